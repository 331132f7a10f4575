"""Layers on arrays, for recurrences that must walk through time. Each remembers its calls and undoes them last first.

`undo` takes the gradient of a call's output and returns that of its input. `gradients` are the weights', summed over
the calls undone so far. Shapes: m rows.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy import ndarray

from .attention import attention
from .gru import apply_gates, undo_gates
from .tensors import Backward, empty, zeros
from .vectors.products import add_rows, matmul, transposed


def rows_by_step(sizes: Sequence[int], per_episode: int = 1) -> Iterator[slice]:
    return (slice(start * per_episode, stop * per_episode) for start, stop in pairwise([0, *accumulate(sizes)]))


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

    def __init__(self, w_input: ndarray, w_hidden: ndarray, b_input: ndarray, b_hidden: ndarray) -> None:
        self.from_input, self.from_state = Dense(w_input, b_input), Dense(w_hidden, b_hidden)
        self.gradients = [layer.gradients[part] for part in (0, 1) for layer in (self.from_input, self.from_state)]
        self.calls: list[tuple[ndarray, ndarray]] = []

    def __call__(self, inputs: ndarray, before: ndarray) -> ndarray:
        gates, after = empty(len(before), 4, before.shape[1]), empty(*before.shape)
        apply_gates(self.from_input(inputs), self.from_state(before), before, gates, after)
        self.calls.append((gates, before))
        return after

    def undo(self, d_after: ndarray) -> tuple[ndarray, ndarray]:
        """The gradients of the inputs and of the state before."""
        gates, before = self.calls.pop()
        d_before, (d_from_input, d_from_state) = zeros(*before.shape), empty(2, len(before), 3 * before.shape[1])
        undo_gates(d_after, gates, before, d_before, d_from_input, d_from_state)
        return self.from_input.undo(d_from_input), d_before + self.from_state.undo(d_from_state)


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
