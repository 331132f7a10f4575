"""RAVEN's codec and receiver (Eqs. 8 to 10) as one autograd node, in blocks of rows that stay in the cache.

The branches share one routing and the residual layer's product with the receiver's own state.
Shapes: M states, of which the first m listen; D inbox slots; b branches; H state width; A actions.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from torch import Tensor

from . import routing
from .products import add_rows, matmul, transposed, undo_relu
from .symbol_tables import SymbolTables, TalkWeights
from .tensors import Result, array, empty, run, zeros

BLOCK = 192
NO_REFERENCE = np.empty((0, 0), np.float32)


def corrections(codec: Any, receiver: Any, states: Tensor, sources: Tensor, with_reference: bool) -> Tensor:
    """Δ [b, rows, N, A] for the first rows of `states` [R, N, H], whose inboxes `Channel.sources` describes."""
    options = {"senders_kept": receiver.senders_kept, "eps": receiver.norm.eps, "branches": 1 + with_reference}
    return run(_talk, states, *talk_weights(codec, receiver), sources=array(sources), locked=codec.locked, **options)[0]


def talk_weights(codec: Any, receiver: Any) -> list[Tensor]:
    """In the order of `TalkWeights`."""
    norm, first, last = receiver.norm, receiver.residual_in, receiver.residual_out
    attention = [norm.weight, norm.bias, receiver.query.weight, receiver.key.weight, receiver.value.weight]
    residual = [first.weight, first.bias, last.weight, last.bias]
    return [codec.embedding, codec.encoder.weight, codec.encoder.bias, *attention, *residual]


class Talk:
    """The weights as the forward products want them, and room for a block's work."""

    def __init__(self, weights: TalkWeights, eps: float, rows: int, branches: int = 1) -> None:
        self.weights, self.tables, width = weights, SymbolTables(weights, eps), len(weights.b_in)
        self.w_encoder, self.w_out = transposed(weights.w_encoder), transposed(weights.w_out)
        self.w_private, self.w_heard = transposed(weights.w_in[:, :width]), transposed(weights.w_in[:, width:])
        self.private, self.heard = empty(rows, width), empty(branches * rows, 2 * width)

    def speak(self, states: ndarray, logits: ndarray, symbols: ndarray) -> None:
        routing.best_symbols(matmul(states, self.w_encoder, logits, self.weights.b_encoder[None]), symbols)

    def correct(self, hidden: ndarray, heard: ndarray, activations: ndarray, out: ndarray) -> None:
        """From `heard` [b · rows, 2H] through `activations` [b, rows, H] to `out` [b, rows, A]."""
        rows = len(hidden)
        private = matmul(hidden, self.w_private, self.private[:rows], self.weights.b_in[None])
        for branch in range(len(out)):
            matmul(heard[branch * rows :][:rows], self.w_heard, activations[branch], private, rectify=True)
            matmul(activations[branch], self.w_out, out[branch], self.weights.b_out[None])


def _talk(
    needs: Sequence[bool],
    teams: ndarray,
    *arrays: ndarray,
    sources: ndarray,
    locked: bool,
    senders_kept: int,
    eps: float,
    branches: int,
) -> Result:
    weights, states, slots = TalkWeights(*arrays), teams.reshape(-1, teams.shape[-1]), sources.shape[-1]
    inboxes, width, keep = sources.reshape(-1, slots), states.shape[1], any(needs)
    talk, n_rows = Talk(weights, eps, BLOCK, branches), len(inboxes)
    tables, first = talk.tables, int(np.argmax(inboxes >= 0)) // slots  # nothing arrives at an episode's first step
    blocks = [slice(start, min(start + BLOCK, n_rows)) for start in range(first, n_rows, BLOCK)]

    logits, symbols = empty(len(states), len(weights.b_encoder)), np.empty(len(states), np.int64)
    talk.speak(states, logits, symbols)
    kept, shares = np.full((n_rows, min(senders_kept, slots)), -1), empty(n_rows, min(senders_kept, slots))
    room, out = n_rows if keep else BLOCK, empty(branches, n_rows, len(weights.b_out))
    activations, references, weighed = empty(branches, room, width), empty(room, width), empty(BLOCK, width)
    if branches > 1:  # LN's weight and bias fold into the value projection, since β sums to 1
        w_state, b_state = weights.w_value * weights.w_norm, weights.w_value @ weights.b_norm
        w_state_forward, moments = transposed(w_state), empty(len(states), 2)
        routing.measure(states, eps, moments)

    def hear(rows: slice, saved: slice, again: bool) -> ndarray:
        size, reference = rows.stop - rows.start, NO_REFERENCE
        if branches > 1:
            routing.weigh_states(states, moments, kept[rows], shares[rows], weighed)
            reference = references[saved]
            if not again:
                matmul(weighed[:size], w_state_forward, reference, b_state[None])
        routing.hear(states[rows], tables.values, symbols, kept[rows], shares[rows], reference, talk.heard)
        return talk.heard[: branches * size]

    for rows in blocks:
        saved = rows if keep else slice(rows.stop - rows.start)
        routing.route(states[rows], tables.keys, symbols, inboxes[rows], kept[rows], shares[rows])
        talk.correct(states[rows], hear(rows, saved, again=False), activations[:, saved], out[:, rows])
    unreached = np.flatnonzero(kept[:, 0] < 0)
    out[:, unreached] = 0

    def backward(d_teams: ndarray) -> list[ndarray]:
        d_out = d_teams.reshape(out.shape).copy()
        d_out[:, unreached] = 0
        d = TalkWeights(*(zeros(*weight.shape) for weight in weights))
        d_states, d_messages, (d_keys, d_values) = (
            zeros(*states.shape),
            zeros(*logits.shape),
            zeros(2, *tables.keys.shape),
        )
        d_w_state, d_b_state, d_shares = zeros(width, width), zeros(width), zeros(*shares.shape)
        all_d_sums, all_d_contexts = empty(2, branches * BLOCK, width)
        all_d_heard, d_scratch = empty(branches * BLOCK, 2 * width), empty(BLOCK, width)
        (w_private, w_heard), (d_w_private, d_w_heard) = ((w[:, :width], w[:, width:]) for w in (weights.w_in, d.w_in))
        lookups = (tables.keys, tables.values, *tables.tangents())
        for rows in blocks:
            size, hidden, d_hidden = rows.stop - rows.start, states[rows], d_states[rows]
            d_sums, d_contexts = all_d_sums[: branches * size], all_d_contexts[: branches * size]
            by_branch = d_sums.reshape(branches, size, width)
            for active, d_correction, d_sum in zip(activations[:, rows], d_out[:, rows], by_branch, strict=True):
                matmul(d_correction.T, active, d.w_out, plus=d.w_out)
                undo_relu(active, matmul(d_correction, weights.w_out, d_sum), d_sum)
            d_private = np.add(by_branch[0], by_branch[1], out=d_scratch[:size]) if branches > 1 else d_sums
            add_rows(d_private, d.b_in)
            matmul(d_private.T, hidden, d_w_private, plus=d_w_private)
            matmul(d_private, w_private, d_hidden, plus=d_hidden)
            heard = hear(rows, rows, again=True)  # cheaper than keeping it
            matmul(d_sums.T, heard, d_w_heard, plus=d_w_heard)
            routing.unhear(hidden, heard, matmul(d_sums, w_heard, all_d_heard[: len(heard)]), d_hidden, d_contexts)
            if branches > 1:
                d_reference = d_contexts[size:]
                matmul(d_reference.T, weighed[:size], d_w_state, plus=d_w_state)
                add_rows(d_reference, d_b_state)
                d_weighed = matmul(d_reference, w_state, d_scratch[:size])
                routing.unweigh_states(states, moments, kept[rows], shares[rows], d_weighed, d_shares[rows], d_states)
            gradients = (d_hidden, d_keys, d_values, d_messages)
            routing.unroute(hidden, lookups, symbols, kept[rows], shares[rows], d_contexts, d_shares[rows], gradients)

        add_rows(d_out.reshape(-1, len(d.b_out)), d.b_out)
        if not locked:
            routing.undo_softmax(logits, symbols, d_messages)
            matmul(d_messages.T, states, d.w_encoder)
            add_rows(d_messages, d.b_encoder)
            matmul(d_messages, weights.w_encoder, d_states, plus=d_states)
        d.w_value[:] = d_w_state * weights.w_norm + np.outer(d_b_state, weights.b_norm)
        d.w_norm[:], d.b_norm[:] = (d_w_state * weights.w_value).sum(axis=0), d_b_state @ weights.w_value
        tables.backward(d_keys, d_values, d)
        return [d_states.reshape(teams.shape), *d]

    return [out.reshape(branches, *sources.shape[:2], -1)], backward
