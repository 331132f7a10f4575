"""Turning what a user's environment returns into plain numbers, whatever lists, dicts, arrays or tensors hold them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from ..errors import ConfigError, RunError

Scalarisation = Literal["sum", "mean"]


def as_numbers(given: Any, what: str) -> np.ndarray:
    """An array of bools, integers or floats. `what` begins the error, as in "step() gave a reward"."""
    if hasattr(given, "detach"):  # a tensor
        given = given.detach().cpu().double().numpy()
    if isinstance(given, Mapping):  # by agent, perhaps with an entry for all of them
        given = [value for key, value in given.items() if key != "__all__"]
    if isinstance(given, np.ndarray) and given.dtype == object:
        given = given.tolist()
    if isinstance(given, list | tuple) and not all(map(np.isscalar, given)):
        given = [as_numbers(part, what) for part in given]
        if len(shapes := {part.shape for part in given}) > 1:
            raise ConfigError(f"{what} of the unequal shapes {sorted(shapes)}. Pad them to one width.")
    numbers = np.asarray(given)
    if numbers.dtype.kind not in "biuf":
        raise ConfigError(f"{what} that is not made of numbers: {str(given)[:80]}. Give numbers.")
    return numbers


def check_finite(numbers: Any, what: str) -> None:
    """Episodes are stored in float32, so a number that is too large for that fails too."""
    with np.errstate(over="ignore"):
        finite = np.isfinite(np.asarray(numbers, np.float32))
    if not finite.all():
        culprit = np.asarray(numbers)[~finite][0]
        raise RunError(f"{what} with the value {culprit}, which is not a finite float32. Mend the environment.")


def as_flags(given: Any, what: str) -> np.ndarray:
    """Masks and endings may be bools, integers or floats."""
    numbers = as_numbers(given, what)
    check_finite(numbers, what)
    return numbers != 0


def team_reward(rewards: Any, scalarisation: Scalarisation) -> float:
    """From one reward, or one for each agent."""
    numbers = as_numbers(rewards, "step() gave a reward").astype(np.float64)
    return float(numbers.mean() if scalarisation == "mean" else numbers.sum())


def team_ending(terminated: Any, truncated: Any) -> tuple[bool, bool]:
    """Whether an episode is terminated or truncated, from one flag of each kind or one for each agent."""
    terminated, truncated = _for_each(terminated), _for_each(truncated)
    if terminated.all():
        return True, False
    return False, bool((terminated | truncated).all())


def _for_each(flags: Any) -> np.ndarray:
    if isinstance(flags, Mapping) and "__all__" in flags and (flags["__all__"] or len(flags) == 1):
        flags = flags["__all__"]
    return as_flags(flags, "step() gave an ending")


def statistics_in(infos: Iterable[Mapping[Any, Any]]) -> dict[str, float]:
    """Every single number or bool in the infos, averaged over those that hold it."""
    found = defaultdict(list)
    for info in infos:
        for key, value in info.items():
            if key == "action_mask" or isinstance(value, Mapping | list | tuple):
                continue
            with suppress(ConfigError):  # text and other objects are no statistics
                numbers = as_numbers(value, "")
                if numbers.size == 1:
                    found[str(key)].append(float(numbers.item()))
    return {key: sum(values) / len(values) for key, values in found.items()}
