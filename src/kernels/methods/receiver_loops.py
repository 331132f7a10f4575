"""The loops of RAVEN's routing and contexts (Eq. 9), forward and backward.

Shapes: m receivers, M senders, D inbox slots, k kept senders, K symbols, H state width, b branches.
`sources` [m, D] and `kept` [m, k] hold senders' rows, with −1 for none. `moments` [M, 2] holds each state's mean
and reciprocal deviation, so that normalised states are never stored.
"""

import numpy as np
from numpy import float32, ndarray

from ..blocks.lanes import LANES, load, repeat, store, total
from ..compiler import compiled, inlined


@inlined
def dot(left: ndarray, row: int, right: ndarray, other: int) -> float32:
    products = repeat(0)
    for unit in range(0, left.shape[1], LANES):
        products += load(left, (row, unit)) * load(right, (other, unit))
    return total(products)


@inlined
def add_scaled(into: ndarray, row: int, scale: float32, rows: ndarray, other: int) -> None:
    for unit in range(0, into.shape[1], LANES):
        store(into, (row, unit), load(into, (row, unit)) + scale * load(rows, (other, unit)))


@compiled
def add(left: ndarray, right: ndarray, out: ndarray) -> None:
    for row in range(len(out)):
        for unit in range(0, out.shape[1], LANES):
            store(out, (row, unit), load(left, (row, unit)) + load(right, (row, unit)))


@compiled
def silence_unreached(kept: ndarray, corrections: ndarray) -> None:
    """An empty inbox gives no correction."""
    for row in range(len(kept)):
        if kept[row, 0] < 0:
            for action in range(corrections.shape[1]):
                corrections[row, action] = 0


@compiled
def measure(states: ndarray, eps: float, moments: ndarray) -> None:
    width = states.shape[1]
    for row in range(len(states)):
        sums, squares = repeat(0), repeat(0)
        for unit in range(0, width, LANES):
            sums += load(states, (row, unit))
        mean = total(sums) / float32(width)
        for unit in range(0, width, LANES):
            centred = load(states, (row, unit)) - mean
            squares += centred * centred
        moments[row, 0], moments[row, 1] = mean, float32(1) / np.sqrt(total(squares) / float32(width) + float32(eps))


@compiled
def route(hidden: ndarray, keys: ndarray, symbols: ndarray, sources: ndarray, kept: ndarray, weights: ndarray) -> None:
    """Fill `kept` with the best senders, and `weights` [m, k] with β."""
    scores, most = np.zeros(len(keys), float32), kept.shape[1]
    for row in range(len(hidden)):
        if sources.shape[1] > 1:  # a lone sender has weight 1 at any score
            for symbol in range(len(keys)):
                scores[symbol] = dot(hidden, row, keys, symbol)
        for rank in range(most):
            kept[row, rank], weights[row, rank] = -1, 0
        count = 0
        for slot in range(sources.shape[1]):
            sender, rank = sources[row, slot], count
            if sender < 0:
                continue
            while rank > 0 and scores[symbols[sender]] > scores[symbols[kept[row, rank - 1]]]:
                if rank < most:  # an insertion sort, in which the earlier slot stays ahead on a tie
                    kept[row, rank] = kept[row, rank - 1]
                rank -= 1
            if rank < most:
                kept[row, rank] = sender
            count = min(count + 1, most)
        weights[row, 0] = summed = float32(count > 0)
        for rank in range(1, count):
            weights[row, rank] = np.exp(scores[symbols[kept[row, rank]]] - scores[symbols[kept[row, 0]]])
            summed += weights[row, rank]
        for rank in range(count):
            weights[row, rank] /= summed


@compiled
def weigh_states(states: ndarray, moments: ndarray, kept: ndarray, weights: ndarray, weighed: ndarray) -> None:
    """Σ β · the senders' normalised states, before LN's weight and bias. [m, H]"""
    for row in range(len(kept)):
        for unit in range(0, states.shape[1], LANES):
            mixed = repeat(0)
            for rank in range(kept.shape[1]):
                sender = kept[row, rank]
                if sender >= 0:
                    mixed += (weights[row, rank] * moments[sender, 1]) * (
                        load(states, (sender, unit)) - moments[sender, 0]
                    )
            store(weighed, (row, unit), mixed)


@compiled
def hear(
    hidden: ndarray,
    values: ndarray,
    symbols: ndarray,
    kept: ndarray,
    weights: ndarray,
    reference: ndarray,
    out: ndarray,
) -> None:
    """[c, h ⊙ c] into `out` [b · m, 2H]: the deployed branch, then that of any `reference` contexts."""
    rows, width = hidden.shape
    for row in range(rows):
        for unit in range(0, width, LANES):
            context = repeat(0)
            for rank in range(kept.shape[1]):
                if kept[row, rank] >= 0:
                    context += weights[row, rank] * load(values, (symbols[kept[row, rank]], unit))
            store(out, (row, unit), context)
            store(out, (row, width + unit), context * load(hidden, (row, unit)))
            if len(reference):
                context = load(reference, (row, unit))
                store(out, (rows + row, unit), context)
                store(out, (rows + row, width + unit), context * load(hidden, (row, unit)))


@compiled
def unhear(hidden: ndarray, heard: ndarray, d_heard: ndarray, d_hidden: ndarray, d_contexts: ndarray) -> None:
    rows, width = hidden.shape
    for first in range(0, len(heard), rows):
        for row in range(rows):
            for unit in range(0, width, LANES):
                own, at = (row, unit), (first + row, unit)
                d_product = load(d_heard, (first + row, width + unit))
                store(d_contexts, at, load(d_heard, at) + d_product * load(hidden, own))
                store(d_hidden, own, load(d_hidden, own) + d_product * load(heard, at))


@compiled
def unweigh_states(
    states: ndarray,
    moments: ndarray,
    kept: ndarray,
    weights: ndarray,
    d_weighed: ndarray,
    d_weights: ndarray,
    d_states: ndarray,
) -> None:
    """Sets `d_weights` to the reference branch's share. LN's backward pass is linear, so it goes pair by pair."""
    width = states.shape[1]
    for row in range(len(kept)):
        sums = repeat(0)
        for unit in range(0, width, LANES):
            sums += load(d_weighed, (row, unit))
        summed = total(sums)
        for rank in range(kept.shape[1]):
            sender = kept[row, rank]
            if sender < 0:
                break
            mean, scale = moments[sender, 0], moments[sender, 1]
            d_weights[row, rank] = along = scale * (dot(d_weighed, row, states, sender) - mean * summed)
            for unit in range(0, width, LANES):
                normalised = (load(states, (sender, unit)) - mean) * scale
                across = load(d_weighed, (row, unit)) - (summed + normalised * along) * (float32(1) / float32(width))
                store(d_states, (sender, unit), load(d_states, (sender, unit)) + (weights[row, rank] * scale) * across)


@compiled
def unroute(
    hidden: ndarray,
    tables: tuple[ndarray, ndarray, ndarray, ndarray],
    symbols: ndarray,
    kept: ndarray,
    weights: ndarray,
    d_context: ndarray,
    d_weights: ndarray,
    gradients: tuple[ndarray, ndarray, ndarray, ndarray],
) -> None:
    """Back through the deployed context and the softmax. `d_weights` arrives with the reference branch's share."""
    (keys, values, key_tangents, value_tangents), (d_hidden, d_keys, d_values, d_messages) = tables, gradients
    for row in range(len(kept)):
        count, mean = 0, float32(0)
        while count < kept.shape[1] and kept[row, count] >= 0:
            symbol = symbols[kept[row, count]]
            d_weights[row, count] += dot(d_context, row, values, symbol)
            add_scaled(d_values, symbol, weights[row, count], d_context, row)
            mean += weights[row, count] * d_weights[row, count]
            count += 1
        for rank in range(count):
            sender, weight = kept[row, rank], weights[row, rank]
            symbol, d_score = symbols[sender], weight * (d_weights[row, rank] - mean)
            for toward in range(len(keys)):
                d_messages[sender, toward] += weight * dot(d_context, row, value_tangents, symbol * len(keys) + toward)
            if count > 1:
                add_scaled(d_hidden, row, d_score, keys, symbol)
                add_scaled(d_keys, symbol, d_score, hidden, row)
                for toward in range(len(keys)):
                    d_messages[sender, toward] += d_score * dot(hidden, row, key_tangents, symbol * len(keys) + toward)
