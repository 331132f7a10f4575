"""Layers on arrays, for recurrences that must walk through time. Each remembers its calls and undoes them last first.

`undo` takes the gradient of a call's output and returns that of its input. `gradients` are the weights', summed over
the calls undone so far. Shapes: m rows.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy import ndarray

from ..blocks.products import add_rows, matmul, transposed
from ..blocks.tensors import Backward, empty, zeros
from ..compiler import compiled
from .attention import attention
from .gru import advance, as_torch_has_them, forward_cell, undo_step, zero_gradients


def rows_by_step(sizes: Sequence[int], per_episode: int = 1) -> Iterator[slice]:
    return (slice(start * per_episode, stop * per_episode) for start, stop in pairwise([0, *accumulate(sizes)]))


@compiled
def add_at(sums: ndarray, places: ndarray, rows: ndarray) -> None:
    """sums[places] += rows, where a place may repeat: the gradient of `messages[places]`."""
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            sums[places[row], column] += rows[row, column]


class Dense:
    def __init__(self, weight: ndarray, bias: ndarray) -> None:
        self.weight, self.factor, self.bias = weight, transposed(weight), bias[None]
        self.gradients = [zeros(*weight.shape), zeros(len(bias))]
        self.calls: list[ndarray] = []

    def __call__(self, inputs: ndarray) -> ndarray:
        """[..., I] to [m, O]."""
        self.calls.append(rows := inputs.reshape(-1, len(self.factor)))
        return matmul(rows, self.factor, empty(len(rows), len(self.weight)), self.bias)

    def undo(self, d_outputs: ndarray) -> ndarray:
        rows, (d_weight, d_bias) = self.calls.pop(), self.gradients
        d_sums = np.ascontiguousarray(d_outputs).reshape(len(rows), -1)
        matmul(d_sums.T, rows, d_weight, plus=d_weight)
        add_rows(d_sums, d_bias)
        return matmul(d_sums, self.weight, empty(*rows.shape))


class Rectifier:
    def __init__(self, leak: float = 0.0) -> None:
        self.leak = np.float32(leak)
        self.calls: list[ndarray] = []

    def __call__(self, sums: ndarray) -> ndarray:
        self.calls.append(sums)
        return np.maximum(sums, self.leak * sums)

    def undo(self, d_outputs: ndarray) -> ndarray:
        return d_outputs * np.maximum(self.calls.pop() > 0, self.leak)


class Recurrent:
    """A GRU cell."""

    def __init__(self, *weights: ndarray) -> None:
        self.matrices, self.cell = weights[:2], forward_cell(weights)
        self.sums = zero_gradients(self.cell)
        self.calls: list[tuple[ndarray, ndarray, ndarray]] = []

    def __call__(self, inputs: ndarray, before: ndarray) -> ndarray:
        n_rows, width = before.shape
        gates, after = empty(n_rows, 4, width), empty(n_rows, width)
        advance(self.cell, inputs, before, empty(2, n_rows, 3 * width), gates, after)
        self.calls.append((inputs, gates, before))
        return after

    def undo(self, d_after: ndarray) -> tuple[ndarray, ndarray]:
        """The gradients of the inputs and of the state before."""
        inputs, _, before = saved = self.calls.pop()
        d_inputs, d_before = empty(*inputs.shape), zeros(*before.shape)
        room = empty(2, len(before), 3 * before.shape[1])
        undo_step(self.matrices, saved, True, d_before, room, d_after, d_inputs, self.sums)
        return d_inputs, d_before

    @property
    def gradients(self) -> list[ndarray]:
        return as_torch_has_them(self.sums)


class Attention:
    def __init__(self) -> None:
        self.calls: list[Backward] = []

    def __call__(self, queries: ndarray, pairs: ndarray) -> ndarray:
        """queries [G, Q, W] over keys and values [G, T, 2 W]."""
        width = queries.shape[-1]
        (attended,), backward = attention((), queries, pairs[..., :width], pairs[..., width:])
        self.calls.append(backward)
        return attended

    def undo(self, d_attended: ndarray) -> tuple[ndarray, ndarray]:
        d_queries, *d_pairs = self.calls.pop()(d_attended)
        return np.asarray(d_queries), np.concatenate(d_pairs, axis=-1)  # type: ignore[arg-type]
