"""The exact minimiser of Eq. 6, on plain arrays. This module does not import torch.

The distortion is a sum of one cost per group of types, so a dynamic programme over subsets finds the best partition
in O(K · 3^n) steps. Shapes: n types; the other axes, such as conditions and actions, are the cells of a type.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from ..errors import ConfigError
from ..kernels.compiler import compiled

MOST_TYPES = 20  # each further type triples the time


class Codebook(NamedTuple):
    """Which types share a symbol, and what that loses."""

    symbols: ndarray  # [n]: each type's symbol, numbered in order of first use
    distortion: float


def exact_codebook(mass: ArrayLike, means: ArrayLike, n_symbols: int) -> Codebook:
    """The map from types to at most `n_symbols` symbols that distorts the table least.

    mass: α [n, ...], not negative. means: μ [n, ...]; where the mass is zero it may be anything, NaN too.
    For several recipients, join their tables along any axis but the first.
    """
    mass, means = _checked(mass, means)
    if not isinstance(n_symbols, int | np.integer) or n_symbols < 1:
        raise ConfigError(f"A codebook cannot have {n_symbols!r} symbols. Give a whole number from 1.")
    symbols = np.arange(len(mass))
    if len(mass) > n_symbols:
        check_solvable(len(mass))
        groups = _best_partition(_group_costs(mass.T.copy(), means.T.copy()), n_symbols)
        symbols = (groups[:, None] >> symbols & 1).argmax(axis=0)
    return Codebook(symbols, distortion(mass, means, symbols))


def check_solvable(n_types: int) -> None:
    """Refuse more types than the exact solver can take."""
    if n_types > MOST_TYPES:
        raise ConfigError(
            f"The exact codebook takes time 3^n, and is refused past {MOST_TYPES} types. "
            f"Lower n_types from {n_types} to {MOST_TYPES} or fewer."
        )


def distortion(mass: ArrayLike, means: ArrayLike, symbols: ArrayLike) -> float:
    """D(e) of Eq. 6: the mass-weighted squared error between each cell and its symbol's centroid in that cell."""
    mass, means = _checked(mass, means)
    same_symbol = np.equal.outer(symbols, symbols)
    pooled = same_symbol @ mass
    centroids = same_symbol @ (mass * means) / np.where(pooled > 0, pooled, 1)
    return float((mass * (means - centroids) ** 2).sum())


def _checked(mass: ArrayLike, means: ArrayLike) -> tuple[ndarray, ndarray]:
    """Both as [n, cells], with zero means where there is no mass."""
    mass, means = np.asarray(mass, float), np.asarray(means, float)
    if mass.shape != means.shape or mass.ndim == 0 or mass.size == 0:
        raise ConfigError(
            f"mass has shape {mass.shape} and means {means.shape}. Give two filled arrays of one shape, types first."
        )
    means = np.where(mass > 0, means, 0)
    if not (np.isfinite(mass).all() and np.isfinite(means).all() and (mass >= 0).all()):
        raise ConfigError("The table has a negative mass, or a number that is not finite. Give such cells mass 0.")
    return mass.reshape(len(mass), -1), means.reshape(len(mass), -1)


@compiled
def _group_costs(mass: ndarray, means: ndarray) -> ndarray:
    """The distortion of every subset of the types, as a bit mask, from [cells, n] tables. It grows by merges Δ."""
    n_types = mass.shape[1]
    costs = np.zeros(1 << n_types)
    pooled, centroids, in_cell = np.zeros((3, 1 << n_types))
    for cell in range(len(mass)):
        for newest in range(n_types):
            for others in range(1 << newest):
                group, weight = others | 1 << newest, mass[cell, newest]
                pooled[group] = pooled[others] + weight
                share, gap = weight / pooled[group] if weight > 0 else 0.0, means[cell, newest] - centroids[others]
                centroids[group] = centroids[others] + share * gap
                in_cell[group] = in_cell[others] + pooled[others] * share * gap * gap
        costs += in_cell
    return costs


@compiled
def _best_split(costs: ndarray, rest_costs: ndarray, types: int) -> tuple[float, int]:
    """The cheapest group around the lowest of `types`, with the others costing `rest_costs`; and that total."""
    lowest = types & -types
    others = types ^ lowest
    least, best, rest = costs[types], types, others
    while rest:
        if costs[types ^ rest] + rest_costs[rest] < least:
            least, best = costs[types ^ rest] + rest_costs[rest], types ^ rest
        rest = (rest - 1) & others
    return least, best


@compiled
def _best_partition(costs: ndarray, n_groups: int) -> ndarray:
    """Bit masks [n_groups]. The last ones are empty if fewer groups do as well."""
    least = np.empty((max(n_groups - 1, 1), len(costs)))  # least[k]: of a set split into at most k + 1 groups
    least[0] = costs
    for k in range(1, n_groups - 1):
        for types in range(0, len(costs), 2):  # type 0 is in the first group, so never among the rest
            least[k, types] = _best_split(costs, least[k - 1], types)[0]
    groups, left = np.zeros(n_groups, np.int64), len(costs) - 1
    for place in range(n_groups - 1):
        groups[place] = _best_split(costs, least[n_groups - 2 - place], left)[1]
        left ^= groups[place]
    groups[-1] = left
    return groups
