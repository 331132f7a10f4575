"""RAVEN's codec and receiver (Eqs. 8 to 10) as one autograd node, in blocks of rows that stay in the cache.

The branches share one routing and the residual layer's product with the receiver's own state.
Shapes: M states, of which the first m listen; D inbox slots; b branches; H state width; A actions.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from torch import Tensor

from ..blocks.products import add_product, add_rows, matmul, product, transposed, undo_relu
from ..blocks.tensors import Result, array, empty, run, zeros
from ..blocks.threads import in_parts, split, summed
from ..compiler import compiled, inlined
from ..layers.dense import ActingChain
from ..layers.symbols import best_symbols, undo_softmax
from . import receiver_loops
from .symbol_tables import SymbolTables, TalkWeights

BLOCK = 96


def corrections(codec: Any, receiver: Any, states: Tensor, sources: Tensor, with_reference: bool) -> Tensor:
    """Δ [b, rows, N, A] for the first rows of `states` [R, N, H], whose inboxes `Channel.sources` describes."""
    options = {"senders_kept": receiver.senders_kept, "eps": receiver.norm.eps, "branches": 1 + with_reference}
    weights = _talk_weights(codec, receiver)
    return run(_talk, states, *weights, sources=array(sources), locked=codec.locked, **options)[0]


class ActingReceiver:
    """The deployed branch on `n_rows` rows at a time. Each call overwrites the last one's results."""

    def __init__(self, codec: Any, receiver: Any, n_rows: int, n_slots: int) -> None:
        weights = TalkWeights(*map(array, _talk_weights(codec, receiver)))
        n_symbols, width = weights.embedding.shape
        self.folded = Folded.of(weights, SymbolTables(weights, receiver.norm.eps)).forward()
        self.encoder, self.alphabet = ActingChain([codec.encoder], n_rows), np.arange(n_symbols)
        self.trace = Trace.of(n_rows, min(receiver.senders_kept, n_slots), 1, width)
        self.room, self.corrections = empty(5, n_rows, width), empty(1, n_rows, len(weights.b_out))
        self.said = np.empty(n_rows, np.int64)

    def __call__(self, states: ndarray, heard: ndarray) -> tuple[ndarray, ndarray]:
        """Δ [m, A] and the symbols said [m], from the symbols `heard` [m, D], −1 in an empty slot."""
        speech = Speech(states, self.alphabet, moments=states)  # only the reference branch reads the moments
        _listen(self.folded, speech, heard, 0, len(states), self.trace, self.room, self.corrections)
        best_symbols(self.encoder(states), self.said)
        return self.corrections[0], self.said


def _talk_weights(codec: Any, receiver: Any) -> list[Tensor]:
    """In the order of `TalkWeights`."""
    norm, first, last = receiver.norm, receiver.residual_in, receiver.residual_out
    attention = [norm.weight, norm.bias, receiver.query.weight, receiver.key.weight, receiver.value.weight]
    residual = [first.weight, first.bias, last.weight, last.bias]
    return [codec.embedding, codec.encoder.weight, codec.encoder.bias, *attention, *residual]


class Folded(NamedTuple):
    """The receiver as the loops use it, or its gradients."""

    keys: ndarray  # [K, H], by symbol
    values: ndarray
    w_state: ndarray  # the value projection with LN's weight and bias folded in, since β sums to 1
    b_state: ndarray
    w_private: ndarray  # the residual layer, on the receiver's own state
    w_heard: ndarray  # and on [c, h ⊙ c]
    b_in: ndarray
    w_out: ndarray
    b_out: ndarray

    @classmethod
    def of(cls, weights: TalkWeights, tables: SymbolTables) -> "Folded":
        value, width = weights.w_value, len(weights.b_in)
        state = value * weights.w_norm, (value @ weights.b_norm)[None]
        residual = weights.w_in[:, :width].copy(), weights.w_in[:, width:].copy(), weights.b_in[None]
        return cls(tables.keys, tables.values, *state, *residual, weights.w_out, weights.b_out[None])

    def forward(self) -> "Folded":
        return self._replace(**{name: transposed(getattr(self, name)) for name in self._fields if name[:2] == "w_"})


class Speech(NamedTuple):
    states: ndarray  # [M, H]
    symbols: ndarray  # [M]
    moments: ndarray  # [M, 2] for the reference branch, as `receiver_loops.measure` gives them


class Trace(NamedTuple):
    """What the backward pass needs of some listeners; or room for one block of them, if there will be none."""

    kept: ndarray  # [m, k]
    shares: ndarray  # [m, k]: β
    references: ndarray  # [m, H]: the reference branch's context
    activations: ndarray  # [b, m, H]

    @classmethod
    def of(cls, rows: int, n_kept: int, branches: int, width: int) -> "Trace":
        contexts = empty(rows * (branches - 1), width)
        return cls(np.empty((rows, n_kept), np.int64), empty(rows, n_kept), contexts, empty(branches, rows, width))


@inlined
def _hear(values: ndarray, speech: Speech, hidden: ndarray, trace: Trace, saved: slice, heard: ndarray) -> None:
    receiver_loops.hear(
        hidden, values, speech.symbols, trace.kept[saved], trace.shares[saved], trace.references[saved], heard
    )


@compiled
def _listen(
    folded: Folded, speech: Speech, inboxes: ndarray, first: int, stop: int, trace: Trace, room: ndarray, out: ndarray
) -> None:
    """Rows `first` to `stop` of `out` [b, m, A]. `room` is [5, a block, H]."""
    block, width = room.shape[1:]
    private, heard = room[0], room[1:].reshape(2 * block, 2 * width)
    for start in range(first, stop, block):
        size, at = min(block, stop - start), (start - first) * (len(trace.kept) > block)
        rows, saved = slice(start, start + size), slice(at, at + size)
        hidden, kept, shares = speech.states[rows], trace.kept[saved], trace.shares[saved]
        receiver_loops.route(hidden, folded.keys, speech.symbols, inboxes[rows], kept, shares)
        if len(out) > 1:
            receiver_loops.weigh_states(speech.states, speech.moments, kept, shares, private)
            product(private[:size], folded.w_state, trace.references[saved], folded.b_state)
        _hear(folded.values, speech, hidden, trace, saved, heard)
        product(hidden, folded.w_private, private, folded.b_in)
        for branch in range(len(out)):
            active, correction = trace.activations[branch][saved], out[branch][rows]
            product(heard[branch * size :][:size], folded.w_heard, active, private, True)
            product(active, folded.w_out, correction, folded.b_out)
            receiver_loops.silence_unreached(kept, correction)


@compiled
def _unlisten(
    folded: Folded,
    tangents: tuple[ndarray, ndarray],
    speech: Speech,
    first: int,
    trace: Trace,
    room: ndarray,
    d_out: ndarray,
    d_speech: tuple[ndarray, ndarray, ndarray],
    d: Folded,
) -> None:
    """`d_speech` takes the gradients of the states as listeners and as senders, and of the messages."""
    (d_states, d_sent, d_messages), (block, width), branches = d_speech, room.shape[1:], len(d_out)
    heard, d_heard = room[:4].reshape(2 * block, 2 * width), room[4:8].reshape(2 * block, 2 * width)
    d_sums, d_contexts = room[8:10].reshape(2 * block, width), room[10:12].reshape(2 * block, width)
    tables, none = (folded.keys, folded.values, tangents[0], tangents[1]), d_sums[:0]
    for at in range(0, len(trace.kept), block):
        size = min(block, len(trace.kept) - at)
        rows, saved, both = slice(first + at, first + at + size), slice(at, at + size), slice(0, branches * size)
        hidden, d_hidden, kept, shares = speech.states[rows], d_states[rows], trace.kept[saved], trace.shares[saved]
        d_private, d_shares, scratch = d_sums[:size], np.zeros_like(shares), room[12][:size]
        for branch in range(branches):
            active, d_sum = trace.activations[branch][saved], d_sums[branch * size :][:size]
            d_correction = d_out[branch][rows].copy()
            receiver_loops.silence_unreached(kept, d_correction)
            add_product(d_correction.T, active, d.w_out)
            add_rows(d_correction, d.b_out[0])
            product(d_correction, folded.w_out, d_sum, none)
            undo_relu(active, d_sum, d_sum)
        if branches > 1:
            receiver_loops.add(d_private, d_sums[size:], scratch)
            d_private = scratch
        add_rows(d_private, d.b_in[0])
        add_product(d_private.T, hidden, d.w_private)
        product(d_private, folded.w_private, d_hidden, none)
        _hear(folded.values, speech, hidden, trace, saved, heard)  # cheaper than keeping it
        add_product(d_sums[both].T, heard[both], d.w_heard)
        product(d_sums[both], folded.w_heard, d_heard, none)
        receiver_loops.unhear(hidden, heard[both], d_heard, d_hidden, d_contexts)
        if branches > 1:
            d_reference = d_contexts[size:][:size]
            receiver_loops.weigh_states(speech.states, speech.moments, kept, shares, scratch)
            add_product(d_reference.T, scratch, d.w_state)
            add_rows(d_reference, d.b_state[0])
            product(d_reference, folded.w_state, scratch, none)
            receiver_loops.unweigh_states(speech.states, speech.moments, kept, shares, scratch, d_shares, d_sent)
        gradients = d_hidden, d.keys, d.values, d_messages
        receiver_loops.unroute(hidden, tables, speech.symbols, kept, shares, d_contexts, d_shares, gradients)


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
    weights, states, (_, n_agents, slots) = TalkWeights(*arrays), teams.reshape(-1, teams.shape[-1]), sources.shape
    inboxes, width, tables = sources.reshape(-1, slots), states.shape[1], SymbolTables(weights, eps)
    folded, w_encoder, logits = (
        Folded.of(weights, tables),
        transposed(weights.w_encoder),
        empty(len(states), len(tables.keys)),
    )
    speech, forward = Speech(states, np.empty(len(states), np.int64), empty(len(states), 2)), folded.forward()
    speakers = split(len(states), weights.w_in.size // 4)
    # Nothing arrives at an episode's first step. Parts hold whole teams, so two seldom hear the same sender.
    first = int(np.argmax(inboxes.ravel() >= 0)) // slots // n_agents * n_agents
    listeners = split(len(inboxes), branches * weights.w_in.size, first, n_agents)
    out = empty(branches, len(inboxes), len(weights.b_out))
    out[:, :first] = 0

    def speak(part: slice) -> None:
        best_symbols(matmul(states[part], w_encoder, logits[part], weights.b_encoder[None]), speech.symbols[part])
        if branches > 1:
            receiver_loops.measure(states[part], eps, speech.moments[part])

    def hear(part: slice) -> tuple[slice, Trace]:
        trace = Trace.of(part.stop - part.start if any(needs) else BLOCK, min(senders_kept, slots), branches, width)
        _listen(forward, speech, inboxes, part.start, part.stop, trace, empty(5, BLOCK, width), out)
        return part, trace

    in_parts(speak, speakers)
    traces = in_parts(hear, listeners)

    def backward(d_teams: ndarray) -> list[ndarray]:
        d_states, d_sent, d_messages = empty(*states.shape), empty(*states.shape), zeros(*logits.shape)
        d_states[:first] = d_states[len(inboxes) :] = 0
        d_speech, tangents, d_out = (d_states, d_sent, d_messages), tables.tangents(), d_teams.reshape(out.shape)

        def unhear(traced: tuple[slice, Trace]) -> Folded:
            d, room = Folded(*(zeros(*part.shape) for part in folded)), empty(13, BLOCK, width)
            _unlisten(folded, tangents, speech, traced[0].start, traced[1], room, d_out, d_speech, d)
            return d

        def unspeak(part: slice) -> tuple[ndarray, ndarray]:
            d_weight, d_bias, d_logits = (
                zeros(*weights.w_encoder.shape),
                zeros(len(weights.b_encoder)),
                d_messages[part],
            )
            if branches > 1:
                receiver_loops.add(d_states[part], d_sent[part], d_states[part])
            if not locked:
                undo_softmax(logits[part], speech.symbols[part], d_logits)
                matmul(d_logits.T, states[part], d_weight)
                add_rows(d_logits, d_bias)
                matmul(d_logits, weights.w_encoder, d_states[part], plus=d_states[part])
            return d_weight, d_bias

        if branches > 1:
            in_parts(lambda part: d_sent[part].fill(0), speakers)
        if _share_a_sender(inboxes, np.array([part.stop for part in listeners]), len(states)):
            d_folded = Folded(*summed(map(unhear, traces)))  # in turn, since they add to the same rows
        else:
            d_folded = Folded(*summed(in_parts(unhear, traces)))
        d = _unfolded(d_folded, *summed(in_parts(unspeak, speakers)), weights=weights)
        tables.backward(d_folded.keys, d_folded.values, d)
        return [d_states.reshape(teams.shape), *d]

    return [out.reshape(branches, *sources.shape[:2], -1)], backward


@compiled
def _share_a_sender(inboxes: ndarray, stops: ndarray, n_senders: int) -> bool:
    """Whether two of the parts that end at `stops` hear one sender, as they may when a message is read again."""
    heard_in, part = np.full(n_senders, -1), 0
    for row in range(len(inboxes)):
        if row == stops[part]:
            part += 1
        for sender in inboxes[row]:
            if sender >= 0:
                if 0 <= heard_in[sender] < part:
                    return True
                heard_in[sender] = part
    return False


def _unfolded(d: Folded, *d_encoder: ndarray, weights: TalkWeights) -> TalkWeights:
    """The weights' gradients, but for the share that comes through the symbols' tables."""
    embedding, query, key = map(np.zeros_like, (weights.embedding, weights.w_query, weights.w_key))
    norm = (d.w_state * weights.w_value).sum(axis=0), d.b_state[0] @ weights.w_value
    value = d.w_state * weights.w_norm + d.b_state.T * weights.b_norm
    residual = np.hstack([d.w_private, d.w_heard]), d.b_in[0], d.w_out, d.b_out[0]
    return TalkWeights._make((embedding, *d_encoder, *norm, query, key, value, *residual))
