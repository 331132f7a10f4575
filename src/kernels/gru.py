"""A GRU over packed episodes as one autograd node: matrix products by torch, and one compiled pass per step.

Every product is over the rows of one step, so what it reads is still in the cache.
Shapes: M rows (steps × agents), I inputs, H units. The gates are ordered reset, update, candidate, as in torch.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.autograd.function import once_differentiable

from .compiler import compiled
from .scalar_math import ONE, sigmoid, tanh
from .tensors import array


def gru_sequence(inputs: Tensor, sizes: Sequence[int], cell: torch.nn.GRUCell) -> Tensor:
    """The states [M, H] over `inputs` [M, I], starting from zero. `sizes` counts the rows of each step."""
    weights = (cell.weight_ih, cell.weight_hh, cell.bias_ih, cell.bias_hh)
    return _Sequence.apply(inputs.contiguous(), list(sizes), torch.is_grad_enabled(), *weights)


class _Sequence(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, inputs: Tensor, sizes: list[int], keep: bool, *weights: Tensor) -> Tensor:
        w_input, w_hidden, b_input, b_hidden = weights
        width = w_hidden.shape[1]
        states = inputs.new_empty(len(inputs), width)
        gates = np.empty((len(inputs) if keep else sizes[0], 4, width), np.float32)
        sums = inputs.new_zeros(2, sizes[0], 3 * width)  # from the input and from the state
        w_input, w_hidden = w_input.T, w_hidden.T
        sums_, states_ = sums.numpy().reshape(2, -1, 3, width), states.numpy()
        biases = array(torch.stack([b_input, b_hidden])).reshape(2, 3, width)

        (from_input, from_state), start = sums, 0
        before, before_ = None, np.zeros((sizes[0], width), np.float32)
        for size, step_inputs, step_states in zip(sizes, inputs.split(sizes), states.split(sizes), strict=True):
            from_input, from_state = _first(size, from_input), _first(size, from_state)
            torch.mm(step_inputs, w_input, out=from_input)
            if before is not None:
                torch.mm(_first(size, before), w_hidden, out=from_state)
            after_ = states_[start : start + size]
            apply_gates(sums_[0], sums_[1], biases, before_, gates[start * keep :], after_)
            before, before_, start = step_states, after_, start + size

        ctx.save_for_backward(inputs, states, *weights[:2])
        ctx.sizes, ctx.gates = sizes, gates
        return states

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_states: Tensor) -> tuple[Tensor | None, ...]:
        inputs, states, w_input, w_hidden = ctx.saved_tensors
        sizes, width = ctx.sizes, states.shape[1]
        d_inputs, d_w_input, d_w_hidden = (
            torch.empty_like(inputs),
            torch.zeros_like(w_input),
            torch.zeros_like(w_hidden),
        )
        d_biases = states.new_zeros(2, 3 * width)
        d_sums = states.new_empty(2, sizes[0], 3 * width)
        carried = states.new_zeros(sizes[0], width)  # the gradient that later steps send to this step's states
        d_sums_, d_biases_ = d_sums.numpy().reshape(2, -1, 3, width), d_biases.numpy().reshape(2, 3, width)
        d_states_, states_, carried_ = array(d_states), array(states), carried.numpy()
        starts = [0, *accumulate(sizes)]
        by_step = [tensor.split(sizes) for tensor in (inputs, d_inputs, states)]
        views = {size: (*d_sums[:, :size], *d_sums[:, :size].mT, carried[:size]) for size in set(sizes)}

        for t in reversed(range(len(sizes))):
            rows = slice(starts[t], starts[t + 1])
            before_ = states_[starts[t - 1] :] if t else np.zeros_like(carried_)
            _undo_gates(d_states_[rows], ctx.gates[rows], before_, carried_, d_sums_[0], d_sums_[1], d_biases_)
            d_from_input, d_from_state, d_from_input_t, d_from_state_t, step_carried = views[sizes[t]]
            torch.mm(d_from_input, w_input, out=by_step[1][t])
            d_w_input.addmm_(d_from_input_t, by_step[0][t])
            if t:
                step_carried.addmm_(d_from_state, w_hidden)
                d_w_hidden.addmm_(d_from_state_t, _first(sizes[t], by_step[2][t - 1]))
        return d_inputs, None, None, d_w_input, d_w_hidden, d_biases[0], d_biases[1]


def _first(size: int, rows: Tensor) -> Tensor:
    return rows if rows.shape[0] == size else rows[:size]


@compiled
def apply_gates(
    from_input: ndarray, from_state: ndarray, biases: ndarray, before: ndarray, gates: ndarray, after: ndarray
) -> None:
    """One step from its two products [rows, 3, H]. `gates` [rows, 4, H] keeps what the backward pass needs."""
    for row in range(len(after)):
        for gate in range(2):
            for unit in range(after.shape[1]):
                total = from_input[row, gate, unit] + from_state[row, gate, unit]
                gates[row, gate, unit] = sigmoid(total + biases[0, gate, unit] + biases[1, gate, unit])
        for unit in range(after.shape[1]):
            gates[row, 3, unit] = from_state[row, 2, unit] + biases[1, 2, unit]
        for unit in range(after.shape[1]):
            total = from_input[row, 2, unit] + biases[0, 2, unit] + gates[row, 0, unit] * gates[row, 3, unit]
            gates[row, 2, unit] = tanh(total)
        for unit in range(after.shape[1]):
            candidate = gates[row, 2, unit]
            after[row, unit] = candidate + gates[row, 1, unit] * (before[row, unit] - candidate)


@compiled
def _undo_gates(
    d_after: ndarray,
    gates: ndarray,
    before: ndarray,
    carried: ndarray,
    d_from_input: ndarray,
    d_from_state: ndarray,
    d_biases: ndarray,
) -> None:
    """The gradients of one step's two products. `carried` is left with the part that skips them."""
    width = d_after.shape[1]
    for row in range(len(d_after)):
        for unit in range(width):
            carried[row, unit] += d_after[row, unit]
        for unit in range(width):
            update, candidate = gates[row, 1, unit], gates[row, 2, unit]
            d_from_input[row, 2, unit] = carried[row, unit] * (ONE - update) * (ONE - candidate * candidate)
        for unit in range(width):
            update, candidate = gates[row, 1, unit], gates[row, 2, unit]
            d_from_input[row, 1, unit] = carried[row, unit] * (before[row, unit] - candidate) * update * (ONE - update)
        for unit in range(width):
            d_from_state[row, 2, unit] = d_from_input[row, 2, unit] * gates[row, 0, unit]
        for unit in range(width):
            d_from_input[row, 0, unit] = d_from_state[row, 2, unit] * gates[row, 3, unit] * (ONE - gates[row, 0, unit])
        for unit in range(width):
            carried[row, unit] *= gates[row, 1, unit]
        for gate in range(2):
            for unit in range(width):
                d_from_state[row, gate, unit] = d_from_input[row, gate, unit]
        for gate in range(3):
            for unit in range(width):
                d_biases[0, gate, unit] += d_from_input[row, gate, unit]
        for unit in range(width):
            d_biases[1, 2, unit] += d_from_state[row, 2, unit]
    for gate in range(2):
        for unit in range(width):
            d_biases[1, gate, unit] = d_biases[0, gate, unit]
