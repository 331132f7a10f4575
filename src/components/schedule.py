"""When periodic work falls due. No state: a resumed run meets the same moments as an unbroken one."""

from fractions import Fraction


def is_due(before: int, after: int, interval: int) -> bool:
    """Whether a counter passed a multiple of `interval` on its way from `before` to `after`."""
    return before // interval != after // interval


def is_first_or_due(before: int, after: int, interval: int) -> bool:
    """As `is_due`, and also when the counter first leaves zero, as PyMARL tests, logs and saves."""
    return before == 0 < after or is_due(before, after, interval)


def updates_due(episodes_before: int, episodes_after: int, updates_per_episode: float) -> int:
    """How many optimiser steps the episodes since the last round have earned."""
    rate = Fraction(updates_per_episode).limit_denominator(10_000)  # so that ten times 0.1 is one
    return int(episodes_after * rate) - int(episodes_before * rate)
