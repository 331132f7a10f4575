"""The type × condition table of Eq. 5. Shapes: D rows, n types, C conditions, A actions."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray


class Table(NamedTuple):
    """The weight and the mean target of each action, for each type of the sender and condition of the receiver."""

    mass: ndarray  # α [n, C, A]
    means: ndarray  # μ̃ [n, C, A]


def conditional_table(
    types: ndarray, conditions: ndarray, targets: ndarray, legal: ndarray, shape: tuple[int, int], pseudo_count: float
) -> Table:
    """Each cell's mean target, shrunk toward its type's mean as if by `pseudo_count` rows.

    types, conditions: [D], below `shape` = (n, C). targets: Y [D, A]. legal: [D, A] bool.
    """
    weights = legal / legal.sum(axis=1, keepdims=True)  # a row spreads unit weight over its legal actions
    counts, sums = np.zeros((2, *shape, targets.shape[1]))
    np.add.at(counts, (types, conditions), weights)
    np.add.at(sums, (types, conditions), weights * targets)
    type_counts, type_sums = counts.sum(axis=1, keepdims=True), sums.sum(axis=1, keepdims=True)
    prior = pseudo_count * _ratio(type_counts, type_counts.sum(axis=2, keepdims=True))  # λ
    return Table(counts / len(types), _ratio(sums + prior * _ratio(type_sums, type_counts), counts + prior))


def _ratio(numerator: ndarray, denominator: ndarray) -> ndarray:
    return numerator / np.where(denominator > 0, denominator, 1)
