"""The statistics of the paper's protocol, on plain arrays. The seed is the unit."""

import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from itertools import combinations
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .runs import Curve

RESAMPLES = 2000
Limits = tuple[float, float]
UNLIMITED = (-inf, inf)


class Estimate(NamedTuple):
    """A value with its 95% interval, which one seed does not have."""

    value: float
    low: float | None = None
    high: float | None = None


class Comparison(NamedTuple):
    """The difference between two methods' seeds, and the test of it."""

    difference: Estimate
    p: float | None
    paired: bool
    wins: int | None = None
    losses: int | None = None
    constant: bool = False  # the seeds do not vary, so there is no error to test against


def deviation(values: Sequence[float]) -> float | None:
    """The sample standard deviation, or None for a single value."""
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def mean_interval(values: Sequence[float], limits: Limits = UNLIMITED) -> Estimate:
    """With Student's t, cut off at the `limits` of what the mean can be."""
    mean = float(np.mean(values))
    if len(values) < 2:
        return Estimate(mean)
    return Estimate(mean, *map(float, t_bounds(np.asarray(values), limits)))


def t_bounds(values: np.ndarray, limits: Limits) -> np.ndarray:
    """The two ends of the 95% interval of the mean over the first axis."""
    mean = values.mean(axis=0)
    half = stats.t.ppf(0.975, len(values) - 1) * values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return np.clip([mean - half, mean + half], *limits)


def limits_of(metric: str, values: ArrayLike) -> Limits:
    """A rate lies within 0 and 1. A success that some environment logs as a count or in percent is no rate."""
    is_rate = metric != "return" and np.min(values) >= 0 and np.max(values) <= 1
    return (0, 1) if is_rate else UNLIMITED


def bootstrap(samples: Sequence[Sequence[float]], statistic: Callable[..., Any]) -> list[Any]:
    """The statistic, and the ends of its seeded 95% percentile interval unless a sample has one seed.

    The bootstrap is stratified: each sample is drawn from on its own.
    """
    ordered = [np.sort(sample) for sample in samples]  # so that the order in which runs were found has no effect
    value = statistic(*ordered)
    if min(map(len, samples)) < 2:
        return [value]
    seeded = np.random.default_rng(0)
    found = stats.bootstrap(ordered, statistic, n_resamples=RESAMPLES, method="percentile", random_state=seeded)
    return [value, *found.confidence_interval]


def interquartile_mean(values: Sequence[float]) -> Estimate:
    """The mean without the lowest and the highest quarter."""
    return Estimate(*map(float, bootstrap([values], partial(stats.trim_mean, proportiontocut=0.25))))


def share_above(*tasks: np.ndarray, thresholds: np.ndarray, axis: int = -1) -> np.ndarray:
    """A performance profile: the share of seeds that score above each threshold, averaged over `tasks`."""
    return np.mean([np.greater.outer(seeds, thresholds).mean(axis=axis % seeds.ndim).T for seeds in tasks], axis=0)


def chance_to_beat(*samples: np.ndarray, axis: int = -1) -> np.ndarray:
    """The probability of improvement, averaged over tasks. `samples` are the two methods' seeds, task after task."""
    chances = []
    for first, second in zip(samples[::2], samples[1::2], strict=True):
        gaps = np.moveaxis(first, axis, -1)[..., :, None] - np.moveaxis(second, axis, -1)[..., None, :]
        chances.append((1 + np.sign(gaps).mean(axis=(-2, -1))) / 2)
    return np.mean(chances, axis=0)


def compare(first: Mapping[Hashable, float], second: Mapping[Hashable, float], most: float = inf) -> Comparison:
    """First less second, by seed. Two-sided: a paired t-test if the seeds are the same, and otherwise Welch's.

    The interval is cut off at `most`, the largest difference that there can be.
    """
    ours, theirs = list(first.values()), list(second.values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about seeds that all score alike
        if first.keys() == second.keys():
            gaps = [first[seed] - second[seed] for seed in first]
            counts = sum(gap > 0 for gap in gaps), sum(gap < 0 for gap in gaps)
            if len(gaps) < 2 or _is_constant(gaps):
                return Comparison(Estimate(float(np.mean(gaps))), None, True, *counts, constant=len(gaps) > 1)
            p = float(stats.ttest_1samp(gaps, 0).pvalue)
            return Comparison(mean_interval(gaps, (-most, most)), p, True, *counts)
        gap = float(np.mean(ours) - np.mean(theirs))
        if min(len(ours), len(theirs)) < 2:
            return Comparison(Estimate(gap), None, False)
        if _is_constant(ours) and _is_constant(theirs):
            return Comparison(Estimate(gap), None, False, constant=True)
        test = stats.ttest_ind(ours, theirs, equal_var=False)
        bounds = np.nan_to_num(test.confidence_interval(), nan=gap).clip(-most, most).tolist()
        return Comparison(Estimate(gap, *bounds), float(np.nan_to_num(test.pvalue, nan=1)), False)


def _is_constant(values: Sequence[float]) -> bool:
    return bool(np.ptp(values) <= 1e-9 * max(1, np.abs(values).max()))


def holm(p_values: Sequence[float]) -> list[float]:
    """The p-values, adjusted by Holm's method for being tested together."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def scores_and_ranks(means: Mapping[str, float]) -> dict[str, tuple[float, int]]:
    """Each method's min–max score and rank on one task. Ties take the lowest rank, and a tie of all scores 1."""
    low, high = min(means.values()), max(means.values())
    ranks = stats.rankdata([-mean for mean in means.values()], method="min")
    return {
        method: ((mean - low) / (high - low) if high > low else 1.0, int(rank))
        for (method, mean), rank in zip(means.items(), ranks, strict=True)
    }


def agreement(diagnostics: Sequence[float], returns: Sequence[float]) -> tuple[float, float | None]:
    """How well a lower diagnostic predicts a higher return: the share of concordant pairs, and Spearman's ρ."""
    pairs = combinations(zip(diagnostics, returns, strict=True), 2)
    concordance = float(np.mean([(1 + np.sign(b[0] - a[0]) * np.sign(a[1] - b[1])) / 2 for a, b in pairs]))
    varied = len(set(diagnostics)) > 1 and len(set(returns)) > 1
    return concordance, -float(stats.spearmanr(diagnostics, returns).statistic) if varied else None


def value_at(curve: Curve, step: float) -> float | None:
    place = place_at(curve, step)
    return None if place is None else float(curve.values[place])


def place_at(curve: Curve, step: float) -> int | None:
    """The last test by `step`. Tests come at the end of an episode, so one that is up to 1% late counts."""
    due = np.searchsorted(curve.steps, step)
    on_time = due < len(curve.steps) and curve.steps[due] <= step * 1.01
    return int(due) if on_time else int(due - 1) if due else None


def time_average(curve: Curve, until: float) -> float | None:
    """The area under the curve from its first test to `until`, divided by that length."""
    steps = np.append(curve.steps[curve.steps < until], until)
    values = np.interp(steps, *curve)
    return float(np.diff(steps) @ (values[1:] + values[:-1]) / 2 / (until - steps[0])) if len(steps) > 1 else None


def on_common_steps(curves: Sequence[Curve]) -> tuple[np.ndarray, np.ndarray]:
    """The steps [T] of the shortest curve, and all curves' values there [seeds, T]."""
    steps = min(curves, key=lambda curve: curve.steps[-1]).steps
    return steps, np.stack([np.interp(steps, *curve) for curve in curves])


def steps_to(curves: Sequence[Curve], threshold: float) -> int | None:
    """When the mean curve first reaches `threshold`."""
    steps, values = on_common_steps(curves)
    return next((int(step) for step in steps[values.mean(axis=0) >= threshold]), None)
