"""The recurrence of `RelayAgent` as one autograd node: a GRU that hears symbols, and says one at every step.

Shapes: M rows (steps × agents), H units, K symbols, D slots: those of the inbox, then one for the agent's own symbol.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from torch import Tensor

from .compiler import compiled
from .gru import BLOCK, Cell, advance, blocks_of, forward_cell, undo_step
from .receiver_loops import best_symbols, undo_softmax
from .tensors import Result, array, empty, run, zeros
from .threads import in_parts, summed
from .vectors.lanes import LANES, if_greater, load, store
from .vectors.products import add_product, add_rows, product, transposed, undo_relu


def hearing_sequence(agent: Any, entering: Tensor, sizes: Sequence[int], sources: Tensor, noise: Tensor) -> Tensor:
    """The states [R, N, H]. `sources` [R, N, D] holds the row that speaks in each slot, or −1."""
    weights = agent.meanings(), agent.encoder.weight, agent.encoder.bias, *agent.rnn.parameters()
    rows = {"sources": array(sources.flatten(0, 1)), "noise": array(noise.flatten(0, 1))}
    return run(_sequence, entering, *weights, sizes=np.multiply(sizes, entering.shape[1]), **rows)[0]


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
    trace, factor = Trace(sources, np.empty(n_rows, np.int64), noise + b_encoder, *layers), transposed(w_encoder)
    in_parts(lambda block: _unroll(cell, meanings, factor, entering, trace, block, initial), blocks)

    def backward(d_teams: ndarray) -> list[ndarray]:
        d_entering, d_symbols = empty(n_rows, width), zeros(*noise.shape)
        by_row = d_teams.reshape(n_rows, width), d_entering, d_symbols
        talk = Talk(transposed(meanings), w_encoder, b_encoder)

        def undo(block: ndarray) -> list[ndarray]:
            d = [zeros(*weight.shape) for weight in weights]
            _undo(weights[3:5], talk, trace, block, initial, by_row, Talk(*d[:3]), Cell(*d[3:]))
            return d

        return [d_entering.reshape(teams.shape), *summed(in_parts(undo, blocks))]

    return [trace.states.reshape(teams.shape)], backward


@compiled
def hear(meanings: ndarray, sources: ndarray, symbols: ndarray, entering: ndarray, features: ndarray) -> None:
    """features = ReLU(entering + the meanings of what has arrived). They may be the same array."""
    n_symbols = len(meanings) // sources.shape[1]
    for row in range(len(features)):
        features[row] = entering[row]
        for slot, source in enumerate(sources[row]):
            for unit in range(0, features.shape[1] if source >= 0 else 0, LANES):
                meaning = load(meanings, (slot * n_symbols + symbols[source], unit))
                store(features, (row, unit), load(features, (row, unit)) + meaning)
        for unit in range(0, features.shape[1], LANES):
            store(features, (row, unit), if_greater(0, load(features, (row, unit)), 0, load(features, (row, unit))))


@compiled
def _unroll(
    cell: Cell, meanings: ndarray, encoder: ndarray, entering: ndarray, trace: Trace, block: ndarray, before: ndarray
) -> None:
    sums = np.empty((2, len(before), 3 * before.shape[1]), np.float32)
    for first, count in block:
        rows = slice(first, first + count)
        hear(meanings, trace.sources[rows], trace.symbols, entering[rows], trace.features[rows])
        advance(cell, trace.features[rows], before[:count], sums, trace.gates[rows], trace.states[rows])
        before = trace.states[rows]
        add_product(before, encoder, trace.logits[rows])
        best_symbols(trace.logits[rows], trace.symbols[rows])


@compiled
def _undo(
    weights: Any, talk: Talk, trace: Trace, block: ndarray, initial: ndarray, by_row: Any, d_talk: Talk, d_cell: Cell
) -> None:
    """`talk` has its meanings transposed. A row of `d_symbols` is complete once the step after it has been undone."""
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
