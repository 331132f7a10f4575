"""A GRU over packed episodes as one autograd node, in blocks of rows that stay in the cache.

Shapes: M rows (steps × agents), I inputs, H units. The gates are ordered reset, update, candidate, as in torch.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from torch import Tensor, nn

from ..blocks.lane_math import sigmoid, tanh
from ..blocks.lanes import LANES, load, store
from ..blocks.products import add_product, add_rows, product, transposed
from ..blocks.tensors import Result, array, empty, run, zeros
from ..blocks.threads import in_parts, summed
from ..compiler import compiled

BLOCK = 96  # the most rows of a step that go through time together


def gru_sequence(inputs: Tensor, sizes: Sequence[int], cell: nn.GRUCell) -> Tensor:
    """The states [R, N, H] over `inputs` [R, N, I], starting from zero. `sizes` counts the rows of each step."""
    return run(sequence_kernel, inputs, *cell_weights(cell), sizes=np.multiply(sizes, inputs.shape[1]))[0]


def cell_weights(cell: nn.GRUCell) -> tuple[Tensor, ...]:
    return cell.weight_ih, cell.weight_hh, cell.bias_ih, cell.bias_hh


class ActingGRU:
    """The cell on `n_rows` rows, one step at each call, from zero. It keeps the state itself."""

    def __init__(self, cell: nn.GRUCell, n_rows: int) -> None:
        width = cell.hidden_size
        self.cell, self.states = forward_cell(map(array, cell_weights(cell))), zeros(n_rows, width)
        self.sums, self.gates = empty(2, n_rows, 3 * width), empty(n_rows, 4, width)

    def __call__(self, inputs: ndarray) -> ndarray:
        advance(self.cell, inputs, self.states, self.sums, self.gates, self.states)
        return self.states


class Cell(NamedTuple):
    """The weights as the forward products want them."""

    w_input: ndarray
    w_hidden: ndarray
    b_input: ndarray
    b_hidden: ndarray


def forward_cell(weights: Iterable[ndarray]) -> Cell:
    """A cell's four weights, laid out for `advance`."""
    w_input, w_hidden, b_input, b_hidden = weights
    return Cell(transposed(w_input), transposed(w_hidden), b_input[None], b_hidden[None])


def zero_gradients(cell: Cell) -> Cell:
    """For `undo_step` to add to. That of the input's weight is transposed, so that its sum skips the inputs' zeros."""
    n_sums = cell.w_input.shape[1]
    return Cell(zeros(*cell.w_input.shape), zeros(*cell.w_hidden.T.shape), zeros(n_sums), zeros(n_sums))


def as_torch_has_them(gradients: Sequence[ndarray]) -> list[ndarray]:
    """What `undo_step` has summed, in the shapes of the cell's weights."""
    d_input_weight, *others = gradients
    return [transposed(d_input_weight), *others]


@compiled
def advance(cell: Cell, inputs: ndarray, before: ndarray, sums: ndarray, gates: ndarray, after: ndarray) -> None:
    """`after` may be `before`. `sums` [2, rows, 3H] is room, and `gates` [rows, 4, H] is for the backward pass."""
    product(inputs, cell.w_input, sums[0], cell.b_input)
    product(before, cell.w_hidden, sums[1], cell.b_hidden)
    _apply_gates(sums[0], sums[1], before, gates, after)


def blocks_of(sizes: ndarray, size: int) -> list[ndarray]:
    """The rows that go through time together. [steps, 2] each: the first row and the count of rows."""
    starts, firsts = np.cumsum(sizes) - sizes, range(0, sizes[0], size)
    return [np.stack([starts + first, np.minimum(sizes - first, size)], axis=1)[sizes > first] for first in firsts]


def sequence_kernel(needs: Sequence[bool], teams: ndarray, *weights: ndarray, sizes: ndarray) -> Result:
    """The kernel of `gru_sequence`. `sizes` counts the rows of each step, with one row for each agent."""
    inputs, width, cell = teams.reshape(-1, teams.shape[-1]), weights[1].shape[1], forward_cell(weights)
    size = min(BLOCK, -(-sizes[0] // (6 * -(-sizes[0] // BLOCK))) * 6)  # as even as whole tiles allow
    states, blocks = empty(len(inputs), width), blocks_of(sizes, size)
    gates, initial = empty(len(inputs) * any(needs), 4, width), zeros(size, width)

    def unroll(block: ndarray) -> None:
        _unroll(cell, inputs, block, initial, empty(2, size, 3 * width), empty(size, 4, width), gates, states)

    in_parts(unroll, blocks)

    def backward(d_teams: ndarray) -> list[ndarray]:
        d_states, d_inputs = d_teams.reshape(states.shape), empty(*inputs.shape)

        def undo(block: ndarray) -> Cell:
            d, room = zero_gradients(cell), empty(2, size, 3 * width)
            _undo(weights[:2], (inputs, gates, states), block, initial, zeros(size, width), room, d_states, d_inputs, d)
            return d

        return [d_inputs.reshape(teams.shape), *as_torch_has_them(summed(in_parts(undo, blocks)))]

    return [states.reshape(*teams.shape[:-1], width)], backward


@compiled
def _unroll(
    cell: Cell,
    inputs: ndarray,
    block: ndarray,
    before: ndarray,
    sums: ndarray,
    room: ndarray,
    gates: ndarray,
    states: ndarray,
) -> None:
    for first, count in block:
        rows = slice(first, first + count)
        advance(cell, inputs[rows], before[:count], sums, gates[rows] if len(gates) else room, states[rows])
        before = states[rows]


@compiled
def _undo(
    weights: tuple[ndarray, ...],
    saved: tuple[ndarray, ndarray, ndarray],
    block: ndarray,
    initial: ndarray,
    carried: ndarray,
    d_sums: ndarray,
    d_states: ndarray,
    d_inputs: ndarray,
    d: Cell,
) -> None:
    inputs, gates, states = saved
    for t in range(len(block) - 1, -1, -1):
        first, count = block[t]
        rows, before = slice(first, first + count), (states[block[t - 1, 0] :] if t else initial)[:count]
        own = inputs[rows], gates[rows], before
        undo_step(weights, own, t > 0, carried, d_sums, d_states[rows], d_inputs[rows], d)


@compiled
def undo_step(
    weights: Any, saved: Any, begun: bool, carried: ndarray, d_sums: ndarray, d_after: ndarray, d_in: ndarray, d: Cell
) -> None:
    """`carried` holds the gradient that later steps send to this step's states, and then that for the step before."""
    (w_input, w_hidden), (inputs, gates, before), count = weights, saved, len(d_after)
    d_from_input, d_from_state = d_sums[0][:count], d_sums[1][:count]
    _undo_gates(d_after, gates, before, carried, d_from_input, d_from_state)
    product(d_from_input, w_input, d_in, d_in[:0])
    add_product(inputs.T, d_from_input, d.w_input)
    add_rows(d_from_input, d.b_input)
    add_rows(d_from_state, d.b_hidden)
    if begun:
        add_product(d_from_state, w_hidden, carried[:count])
        add_product(d_from_state.T, before, d.w_hidden)


@compiled
def _apply_gates(from_input: ndarray, from_state: ndarray, before: ndarray, gates: ndarray, after: ndarray) -> None:
    """In two passes over a row, so that the processor has independent work while each function's result is due."""
    width = after.shape[1]
    for row in range(len(after)):
        for gate in range(2):
            for unit in range(0, width, LANES):
                at = (row, gate * width + unit)
                store(gates, (row, gate, unit), sigmoid(load(from_input, at) + load(from_state, at)))
        for unit in range(0, width, LANES):
            recalled = load(from_state, (row, 2 * width + unit))
            candidate = tanh(load(from_input, (row, 2 * width + unit)) + load(gates, (row, 0, unit)) * recalled)
            store(gates, (row, 2, unit), candidate)
            store(gates, (row, 3, unit), recalled)
            store(after, (row, unit), candidate + load(gates, (row, 1, unit)) * (load(before, (row, unit)) - candidate))


@compiled
def _undo_gates(
    d_after: ndarray, gates: ndarray, before: ndarray, carried: ndarray, d_from_input: ndarray, d_from_state: ndarray
) -> None:
    """The gradients of one step's two products. `carried` is left with the part that skips them."""
    width = d_after.shape[1]
    for row in range(len(d_after)):
        for unit in range(0, width, LANES):
            reset, update = load(gates, (row, 0, unit)), load(gates, (row, 1, unit))
            candidate, recalled = load(gates, (row, 2, unit)), load(gates, (row, 3, unit))
            d_state = load(carried, (row, unit)) + load(d_after, (row, unit))
            d_candidate = d_state * (1 - update) * (1 - candidate * candidate)
            d_update = d_state * (load(before, (row, unit)) - candidate) * update * (1 - update)
            d_reset = d_candidate * recalled * reset * (1 - reset)
            store(carried, (row, unit), d_state * update)
            store(d_from_input, (row, unit), d_reset)
            store(d_from_state, (row, unit), d_reset)
            store(d_from_input, (row, width + unit), d_update)
            store(d_from_state, (row, width + unit), d_update)
            store(d_from_input, (row, 2 * width + unit), d_candidate)
            store(d_from_state, (row, 2 * width + unit), d_candidate * reset)
