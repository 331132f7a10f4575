"""The twin of `straight_through_one_hot`, on the symbols' numbers. Shapes: M rows, K symbols."""

import numpy as np
from numpy import float32, ndarray

from ..compiler import compiled


@compiled
def best_symbols(logits: ndarray, symbols: ndarray) -> None:
    for row in range(len(logits)):
        best = 0
        for symbol in range(1, logits.shape[1]):
            best = symbol if logits[row, symbol] > logits[row, best] else best
        symbols[row] = best


@compiled
def undo_softmax(logits: ndarray, symbols: ndarray, d_messages: ndarray) -> None:
    """The straight-through gradient (Eq. 8): `d_messages` [M, K] becomes the logits' gradient."""
    shares = np.empty(logits.shape[1], float32)
    for row in range(len(logits)):
        summed = mean = float32(0)
        for symbol in range(len(shares)):
            shares[symbol] = np.exp(logits[row, symbol] - logits[row, symbols[row]])
            summed += shares[symbol]
            mean += shares[symbol] * d_messages[row, symbol]
        for symbol in range(len(shares)):
            d_messages[row, symbol] = shares[symbol] / summed * (d_messages[row, symbol] - mean / summed)
