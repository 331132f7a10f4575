"""Which GPUs a sweep on this machine may use, and dealing them out among its jobs."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import inf
from threading import Condition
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


class GpuDealer:
    """Gives each job the GPU that has the most room. A job waits while no GPU has enough of its `memory` left."""

    def __init__(self, gpus: Sequence[str], memory: float = inf) -> None:
        self.gpus, self.memory = gpus, memory
        self.taken = [0] * len(gpus)  # bytes
        self.changed = Condition()

    def has_room(self, need: int) -> bool:
        """An idle GPU takes any job, since the need is only an estimate."""
        least = min(self.taken)
        return least == 0 or least + need <= self.memory

    @contextmanager
    def lend(self, need: int) -> Iterator[dict[str, str]]:
        """The environment variables of a job that needs so many bytes of a GPU. With 0 it trains on the CPU."""
        if not (need and self.gpus):
            yield {}
            return
        with self.changed:
            self.changed.wait_for(lambda: self.has_room(need))
            place = self.taken.index(min(self.taken))
            self.taken[place] += need
        try:
            yield {"CUDA_VISIBLE_DEVICES": self.gpus[place]}
        finally:
            with self.changed:
                self.taken[place] -= need
                self.changed.notify_all()
