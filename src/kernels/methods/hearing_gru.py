"""A GRU that hears symbols and says one at every step: the twin of `Symbols` around a GRU.

Shapes: R steps, N agents, M rows (steps × agents), H units, K symbols, and D slots: those of the inbox, then one for
the agent's own symbol.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from torch import Tensor, nn

from ..blocks.lanes import LANES, if_greater, load, store
from ..blocks.products import add_product, add_rows, product, transposed, undo_relu
from ..blocks.tensors import Result, array, empty, run, zeros
from ..blocks.threads import in_parts, summed
from ..compiler import compiled
from ..layers.gru import (
    BLOCK,
    Cell,
    advance,
    as_torch_has_them,
    blocks_of,
    cell_weights,
    forward_cell,
    undo_step,
    zero_gradients,
)
from ..layers.symbols import best_symbols, undo_softmax


class HearingGRU:
    """Runs the relay's recurrence over replayed episodes, or makes the twin that plays new ones."""

    def __init__(self, meanings: Tensor, encoder: nn.Linear, cell: nn.GRUCell) -> None:
        self.weights = meanings, encoder.weight, encoder.bias, *cell_weights(cell)

    def unroll(self, entering: Tensor, sizes: Sequence[int], sources: Tensor, noise: Tensor) -> Tensor:
        """The states [R, N, H], as one autograd node. `sources` [R, N, D] is the row heard in each slot, or −1."""
        rows = {"sources": array(sources.flatten(0, 1)), "noise": array(noise.flatten(0, 1))}
        return run(_sequence, entering, *self.weights, sizes=np.multiply(sizes, entering.shape[1]), **rows)[0]

    def acting(self, n_rows: int) -> "ActingHearingGRU":
        return ActingHearingGRU(n_rows, *map(array, self.weights))


class ActingHearingGRU:
    """One step at each call, from zero. It keeps the states and the last symbols itself."""

    def __init__(self, n_rows: int, meanings: ndarray, w_encoder: ndarray, b_encoder: ndarray, *cell: ndarray) -> None:
        n_symbols, width = w_encoder.shape
        self.cell, self.talk = forward_cell(cell), Talk(meanings, transposed(w_encoder), b_encoder)
        self.alphabet, self.sums = np.arange(n_symbols), empty(2, n_rows, 3 * width)
        slots, none_said = np.empty((n_rows, len(meanings) // n_symbols), np.int64), np.full(n_rows, -1)
        layers = empty(n_rows, width), empty(n_rows, 4, width), zeros(n_rows, width)
        self.now = Trace(slots, none_said, empty(n_rows, n_symbols), *layers)

    def __call__(self, entering: ndarray, heard: ndarray) -> tuple[ndarray, ndarray]:
        """The states and the symbols said, from the symbols `heard` in the inbox's slots, −1 in an empty one."""
        now = self.now
        now.sources[:, :-1], now.sources[:, -1] = heard, now.symbols
        now.logits[:] = self.talk.b_encoder
        _step(self.cell, self.talk, self.alphabet, entering, now.states, self.sums, now)
        return now.states, now.symbols


class Talk(NamedTuple):
    meanings: ndarray  # [D · K, H]
    w_encoder: ndarray
    b_encoder: ndarray


class Trace(NamedTuple):
    """What the forward pass leaves, by row."""

    sources: ndarray  # [M, D]
    symbols: ndarray  # [M]
    logits: ndarray  # [M, K], with their noise
    features: ndarray  # [M, H]
    gates: ndarray  # [M, 4, H]
    states: ndarray  # [M, H]


def _sequence(
    _: Sequence[bool], teams: ndarray, *weights: ndarray, sizes: ndarray, sources: ndarray, noise: ndarray
) -> Result:
    (meanings, w_encoder, b_encoder), (_, n_agents, width) = weights[:3], teams.shape
    entering, cell = teams.reshape(-1, width), forward_cell(weights[3:])
    size = max(1, BLOCK // n_agents) * n_agents  # whole teams, since their members hear each other
    blocks, initial, n_rows = blocks_of(sizes, size), zeros(size, width), len(entering)
    layers = empty(n_rows, width), empty(n_rows, 4, width), empty(n_rows, width)
    trace = Trace(sources, np.empty(n_rows, np.int64), noise + b_encoder, *layers)
    forward = Talk(meanings, transposed(w_encoder), b_encoder)
    in_parts(lambda block: _unroll(cell, forward, entering, trace, block, initial), blocks)

    def backward(d_teams: ndarray) -> list[ndarray]:
        d_entering, d_symbols = empty(n_rows, width), zeros(*noise.shape)
        by_row = d_teams.reshape(n_rows, width), d_entering, d_symbols
        talk = Talk(transposed(meanings), w_encoder, b_encoder)

        def undo(block: ndarray) -> list[ndarray]:
            d_talk, d_cell = Talk(*(zeros(*weight.shape) for weight in weights[:3])), zero_gradients(cell)
            _undo(weights[3:5], talk, trace, block, initial, by_row, d_talk, d_cell)
            return [*d_talk, *d_cell]

        gradients = summed(in_parts(undo, blocks))
        return [d_entering.reshape(teams.shape), *gradients[:3], *as_torch_has_them(gradients[3:])]

    return [trace.states.reshape(teams.shape)], backward


@compiled
def _hear(meanings: ndarray, sources: ndarray, symbols: ndarray, entering: ndarray, features: ndarray) -> None:
    """features = ReLU(entering + the meanings of what has arrived)."""
    n_symbols = len(meanings) // sources.shape[1]
    for row in range(len(features)):
        features[row] = entering[row]
        for slot, source in enumerate(sources[row]):
            if source < 0:
                continue
            for unit in range(0, features.shape[1], LANES):
                meaning = load(meanings, (slot * n_symbols + symbols[source], unit))
                store(features, (row, unit), load(features, (row, unit)) + meaning)
        for unit in range(0, features.shape[1], LANES):
            store(features, (row, unit), if_greater(0, load(features, (row, unit)), 0, load(features, (row, unit))))


@compiled
def _step(
    cell: Cell, talk: Talk, symbols: ndarray, entering: ndarray, before: ndarray, sums: ndarray, now: Trace
) -> None:
    """`now.sources` point into `symbols`, and `now.logits` come with their bias. `talk` has its encoder transposed."""
    _hear(talk.meanings, now.sources, symbols, entering, now.features)
    advance(cell, now.features, before, sums, now.gates, now.states)
    add_product(now.states, talk.w_encoder, now.logits)
    best_symbols(now.logits, now.symbols)


@compiled
def _unroll(cell: Cell, talk: Talk, entering: ndarray, trace: Trace, block: ndarray, before: ndarray) -> None:
    sums = np.empty((2, len(before), 3 * before.shape[1]), np.float32)
    sources, symbols, logits, features, gates, states = trace
    for first, count in block:
        rows = slice(first, first + count)
        now = Trace(sources[rows], symbols[rows], logits[rows], features[rows], gates[rows], states[rows])
        _step(cell, talk, symbols, entering[rows], before[:count], sums, now)
        before = now.states


@compiled
def _undo(
    weights: Any, talk: Talk, trace: Trace, block: ndarray, initial: ndarray, by_row: Any, d_talk: Talk, d_cell: Cell
) -> None:
    """`talk` has its meanings transposed. A row of `d_symbols` is complete once all later steps have been undone."""
    (d_states, d_entering, d_symbols), (size, width) = by_row, initial.shape
    carried, d_sums = np.zeros_like(initial), np.empty((2, size, 3 * width), np.float32)
    d_heard = np.empty((size, talk.meanings.shape[1]), np.float32)
    for t in range(len(block) - 1, -1, -1):
        first, count = block[t]
        rows, before = slice(first, first + count), (trace.states[block[t - 1, 0] :] if t else initial)[:count]
        d_logits, features, d_features = d_symbols[rows], trace.features[rows], d_entering[rows]
        undo_softmax(trace.logits[rows], trace.symbols[rows], d_logits)
        add_product(d_logits, talk.w_encoder, carried[:count])
        add_product(d_logits.T, trace.states[rows], d_talk.w_encoder)
        add_rows(d_logits, d_talk.b_encoder)
        saved = features, trace.gates[rows], before
        undo_step(weights, saved, t > 0, carried, d_sums, d_states[rows], d_features, d_cell)
        undo_relu(features, d_features, d_features)
        product(d_features, talk.meanings, d_heard[:count], d_heard[:0])
        _undo_hearing(trace.sources[rows], trace.symbols, d_features, d_heard, d_talk.meanings, d_symbols)


@compiled
def _undo_hearing(
    sources: ndarray, symbols: ndarray, d_sums: ndarray, d_heard: ndarray, d_meanings: ndarray, d_symbols: ndarray
) -> None:
    n_symbols = d_symbols.shape[1]
    for row in range(len(sources)):
        for slot in range(sources.shape[1]):
            source = sources[row, slot]
            if source >= 0:
                for symbol in range(n_symbols):
                    d_symbols[source, symbol] += d_heard[row, slot * n_symbols + symbol]
                for unit in range(0, d_sums.shape[1], LANES):
                    at = (slot * n_symbols + symbols[source], unit)
                    store(d_meanings, at, load(d_meanings, at) + load(d_sums, (row, unit)))
