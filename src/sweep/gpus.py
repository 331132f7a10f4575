"""Which GPUs a sweep on this machine may deal out."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import ConfigError


def gpus_to_deal(asked: Sequence[str], n_usable: int, say: Callable[[str], Any]) -> list[str]:
    """Values for each run's CUDA_VISIBLE_DEVICES. Where that is set already, `asked` names or counts within it."""
    allowed = os.environ.get("CUDA_VISIBLE_DEVICES")
    ours = (
        list(map(str, range(n_usable)))
        if allowed is None
        else [one.strip() for one in allowed.split(",") if one.strip()]
    )
    if not asked:
        return ours[:n_usable]
    if allowed and not set(asked) <= set(ours):
        if not all(one.isdecimal() and int(one) < len(ours) for one in asked):
            raise ConfigError(
                f"--gpus={','.join(asked)} is outside CUDA_VISIBLE_DEVICES={allowed}. Name GPUs from that list, or "
                "count within it from 0."
            )
        asked = [ours[int(one)] for one in asked]
    if missing := [one for one in asked if not n_usable or (one.isdecimal() and one not in ours)]:
        say(f"warning: there is no usable GPU {', '.join(missing)} here (--gpus), so its runs train on the CPU.")
    return ["" if allowed == "" else one for one in asked]
