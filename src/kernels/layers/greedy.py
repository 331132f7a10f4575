"""The best legal choice. Along a short last axis, torch's argmax takes ten times as long."""

import numpy as np
from numpy import ndarray

from ..compiler import compiled

wanted = True  # by the process, since no layer owns the choice. Both ways give the same


@compiled
def best_legal(values: ndarray, legal: ndarray) -> ndarray:
    """[M] from values [M, C] and `legal` [m, C], which repeats if it is shorter. The first wins a tie."""
    best = np.zeros(len(values), np.int64)
    for first in range(0, len(values), len(legal)):
        for row in range(len(legal)):
            highest, winner = np.float32(-np.inf), -1
            for choice in range(values.shape[1]):
                better = legal[row, choice] & ((winner < 0) | (values[first + row, choice] > highest))
                highest, winner = (values[first + row, choice], choice) if better else (highest, winner)
            best[first + row] = max(winner, 0)
    return best
