"""A GRU over packed episodes as one autograd node, in blocks of rows that stay in the cache.

Shapes: M rows (steps × agents), I inputs, H units. The gates are ordered reset, update, candidate, as in torch.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate

from numpy import ndarray
from torch import Tensor, nn

from .compiler import compiled
from .lane_math import sigmoid, tanh
from .lanes import LANES, load, store
from .products import add_rows, matmul, transposed
from .tensors import Result, empty, run, zeros

BLOCK = 96


def gru_sequence(inputs: Tensor, sizes: Sequence[int], cell: nn.GRUCell) -> Tensor:
    """The states [R, N, H] over `inputs` [R, N, I], starting from zero. `sizes` counts the rows of each step."""
    weights = (cell.weight_ih, cell.weight_hh, cell.bias_ih, cell.bias_hh)
    return run(_sequence, inputs, *weights, sizes=[size * inputs.shape[1] for size in sizes])[0]


class Cell:
    """The weights as the forward products want them, and room for those products."""

    def __init__(self, weights: Iterable[ndarray], rows: int) -> None:
        w_input, w_hidden, b_input, b_hidden = weights
        self.w_input, self.w_hidden = transposed(w_input), transposed(w_hidden)
        self.b_input, self.b_hidden = b_input[None], b_hidden[None]
        self.from_input, self.from_state = empty(2, rows, len(b_input))

    def step(self, inputs: ndarray, before: ndarray, gates: ndarray, after: ndarray) -> None:
        """`after` may be `before`. `gates` [rows, 4, H] keeps what the backward pass needs."""
        from_input = matmul(inputs, self.w_input, self.from_input[: len(inputs)], self.b_input)
        from_state = matmul(before, self.w_hidden, self.from_state[: len(inputs)], self.b_hidden)
        apply_gates(from_input, from_state, before, gates, after)


def _sequence(needs: Sequence[bool], teams: ndarray, *weights: ndarray, sizes: list[int]) -> Result:
    inputs, (w_input, w_hidden, _, _) = teams.reshape(-1, teams.shape[-1]), weights
    width, starts, keep = w_hidden.shape[1], [0, *accumulate(sizes)], any(needs)
    states, initial = empty(len(inputs), width), zeros(BLOCK, width)
    gates = empty(len(inputs) if keep else BLOCK, 4, width)
    blocks = []  # (its rows, the states before them, its rows within a step); a block goes through all its steps
    for first in range(0, sizes[0], BLOCK):
        before = initial
        for start, size in zip(starts, sizes, strict=False):
            if (count := min(size - first, BLOCK)) > 0:
                rows = slice(start + first, start + first + count)
                blocks.append((rows, before[:count], slice(first, first + count)))
                before = states[rows]
    cell = Cell(weights, BLOCK)
    for rows, before, _ in blocks:
        cell.step(inputs[rows], before, gates[rows] if keep else gates, states[rows])

    def backward(d_teams: ndarray) -> list[ndarray]:
        d_states, d_inputs = d_teams.reshape(states.shape), empty(*inputs.shape)
        d_w_input, d_w_hidden, d_b_input, d_b_hidden = (zeros(*weight.shape) for weight in weights)
        d_sums = empty(2, BLOCK, 3 * width)
        carried = zeros(sizes[0], width)  # the gradient that later steps send to this step's states
        for rows, before, within in reversed(blocks):
            d_before, (d_from_input, d_from_state) = carried[within], d_sums[:, : len(before)]
            undo_gates(d_states[rows], gates[rows], before, d_before, d_from_input, d_from_state)
            matmul(d_from_input, w_input, d_inputs[rows])
            matmul(d_from_input.T, inputs[rows], d_w_input, plus=d_w_input)
            add_rows(d_from_input, d_b_input)
            add_rows(d_from_state, d_b_hidden)
            if rows.start >= sizes[0]:
                matmul(d_from_state, w_hidden, d_before, plus=d_before)
                matmul(d_from_state.T, before, d_w_hidden, plus=d_w_hidden)
        return [d_inputs.reshape(teams.shape), d_w_input, d_w_hidden, d_b_input, d_b_hidden]

    return [states.reshape(*teams.shape[:-1], width)], backward


@compiled
def apply_gates(from_input: ndarray, from_state: ndarray, before: ndarray, gates: ndarray, after: ndarray) -> None:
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
def undo_gates(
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
