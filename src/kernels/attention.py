"""RAVEN's routing and both of its contexts (Eq. 9) as one autograd node.

Only K symbols exist, so their norms, keys and values are rows of small tables. The straight-through gradient
stays exact: `tangents[s, k]` is how the normalised embedding moves when symbol s's one-hot leans toward k.

Shapes: M rows (steps × N agents), D inbox slots, k kept senders, K symbols, H state width, b branches.
"""

from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from .compiler import compiled
from .scalar_math import ONE, ZERO, exp
from .tensors import array

MOST_SYMBOLS = 16  # the tangents grow with K², and past this they cost more than they save


def attend(hidden: Tensor, inbox: Any, embedding: Tensor, sender_states: Tensor | None, receiver: Any) -> Tensor:
    """The contexts [M, b, H], zero where nothing arrived. The arguments are those of `Receiver.forward`."""
    decoded = receiver.norm(embedding)
    if torch.is_grad_enabled() and inbox.content.requires_grad:
        with torch.no_grad():
            tangents = _norm_tangents(embedding, receiver.norm)
            tangents = torch.stack([_as_keys(tangents, receiver), receiver.value(tangents)])
    else:
        tangents = embedding.new_empty(2, 0, 0, 0)
    tables = (_as_keys(decoded, receiver), receiver.value(decoded), tangents)
    states = None if sender_states is None else receiver.norm(sender_states).flatten(0, 1)
    mail = (inbox.content.flatten(0, 1), inbox.arrived.flatten(0, 1), inbox.senders)
    return _Attend.apply(hidden.flatten(0, 1), states, receiver.value.weight, *mail, *tables, receiver.senders_kept)


def _as_keys(decoded: Tensor, receiver: Any) -> Tensor:
    """Keys with the query's projection folded in, so that a score is one dot product with the state. [..., H]"""
    return receiver.key(decoded) @ receiver.query.weight * receiver.score_scale


def _norm_tangents(embedding: Tensor, norm: nn.LayerNorm) -> Tensor:
    """The derivative of LN at Φ_s in the direction Φ_k. [K, K, H]"""
    centred = embedding - embedding.mean(dim=-1, keepdim=True)
    scale = (centred.square().mean(dim=-1, keepdim=True) + norm.eps).rsqrt()
    unit = centred * scale
    along = unit @ centred.T / embedding.shape[-1]
    return (centred - along[..., None] * unit[:, None]) * (scale * norm.weight)[:, None]


class _Attend(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, hidden: Tensor, states: Tensor | None, w_value: Tensor, *rest: Any) -> Tensor:
        content, arrived, senders, keys, values, tangents, senders_kept = rest
        rows, width = hidden.shape
        kept = min(senders_kept, arrived.shape[1])
        routing = np.empty((rows, kept, 2), np.int64), np.empty((rows, kept), np.float32)
        route(array(hidden), array(keys), array(content), array(arrived), *routing)
        context = hidden.new_empty(rows, 1 if states is None else 2, width)
        weigh_values(array(values), *routing, context.numpy())
        weighed = None
        if states is not None:
            weighed = torch.empty_like(hidden)
            _weigh_states(array(states), array(senders), *routing, weighed.numpy())
            torch.mm(weighed, w_value.T, out=context[:, 1])
        ctx.save_for_backward(hidden, states, w_value, senders, keys, values, tangents, weighed)
        ctx.routing, ctx.content_shape = routing, content.shape
        return context

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_context: Tensor) -> tuple[Tensor | None, ...]:
        hidden, states, w_value, senders, keys, values, tangents, weighed = ctx.saved_tensors
        d_weights = np.zeros_like(ctx.routing[1])
        d_states = d_w_value = None
        if states is not None:
            d_states, d_w_value, d_weighed = (
                torch.zeros_like(states),
                d_context[:, 1].T @ weighed,
                d_context[:, 1] @ w_value,
            )
            _unweigh_states(array(states), array(senders), *ctx.routing, array(d_weighed), d_weights, d_states.numpy())
        d_hidden, d_keys, d_values = torch.zeros_like(hidden), torch.zeros_like(keys), torch.zeros_like(values)
        d_content = hidden.new_zeros(ctx.content_shape)
        inputs = map(array, (hidden, keys, values, tangents, d_context))
        _unroute(*inputs, *ctx.routing, d_weights, *map(array, (d_hidden, d_keys, d_values, d_content)))
        return d_hidden, d_states, d_w_value, d_content, None, None, d_keys, d_values, None, None


@compiled
def route(hidden: ndarray, keys: ndarray, content: ndarray, arrived: ndarray, kept: ndarray, weights: ndarray) -> None:
    """Fill `kept` [M, k, 2] with the best (slot, symbol) pairs, −1 where there is none, and `weights` with β."""
    scores = np.zeros(len(keys), np.float32)
    for row in range(len(hidden)):
        if arrived.shape[1] > 1:  # a lone sender has weight 1 whatever its score
            for symbol in range(len(keys)):
                score = ZERO
                for unit in range(hidden.shape[1]):
                    score += hidden[row, unit] * keys[symbol, unit]
                scores[symbol] = score
        for rank in range(kept.shape[1]):
            kept[row, rank, 0], kept[row, rank, 1], weights[row, rank] = -1, -1, ZERO
        count = 0
        for slot in range(arrived.shape[1]):
            if not arrived[row, slot]:
                continue
            symbol = 0
            for other in range(1, len(keys)):
                symbol = other if content[row, slot, other] > content[row, slot, symbol] else symbol
            rank = count  # an insertion sort, in which the earlier slot stays ahead on a tie
            while rank > 0 and scores[symbol] > scores[kept[row, rank - 1, 1]]:
                if rank < kept.shape[1]:
                    kept[row, rank, 0], kept[row, rank, 1] = kept[row, rank - 1, 0], kept[row, rank - 1, 1]
                rank -= 1
            if rank < kept.shape[1]:
                kept[row, rank, 0], kept[row, rank, 1] = slot, symbol
            count = min(count + 1, kept.shape[1])
        total = ZERO
        for rank in range(count):
            weights[row, rank] = exp(scores[kept[row, rank, 1]] - scores[kept[row, 0, 1]]) if rank else ONE
            total += weights[row, rank]
        for rank in range(count):
            weights[row, rank] /= total


@compiled
def weigh_values(values: ndarray, kept: ndarray, weights: ndarray, context: ndarray) -> None:
    """The deployed branch's context, into `context[:, 0]`."""
    for row in range(len(kept)):
        for unit in range(values.shape[1]):
            context[row, 0, unit] = ZERO
        for rank in range(kept.shape[1]):
            symbol, weight = kept[row, rank, 1], weights[row, rank]
            if symbol >= 0:
                for unit in range(values.shape[1]):
                    context[row, 0, unit] += weight * values[symbol, unit]


@compiled
def _weigh_states(states: ndarray, senders: ndarray, kept: ndarray, weights: ndarray, weighed: ndarray) -> None:
    for row in range(len(kept)):
        receiver = row % len(senders)
        for unit in range(states.shape[1]):
            weighed[row, unit] = ZERO
        for rank in range(kept.shape[1]):
            if kept[row, rank, 0] >= 0:
                source, weight = row - receiver + senders[receiver, kept[row, rank, 0]], weights[row, rank]
                for unit in range(states.shape[1]):
                    weighed[row, unit] += weight * states[source, unit]


@compiled
def _unweigh_states(
    states: ndarray,
    senders: ndarray,
    kept: ndarray,
    weights: ndarray,
    d_weighed: ndarray,
    d_weights: ndarray,
    d_states: ndarray,
) -> None:
    for row in range(len(kept)):
        receiver = row % len(senders)
        for rank in range(kept.shape[1]):
            if kept[row, rank, 0] >= 0:
                source, weight = row - receiver + senders[receiver, kept[row, rank, 0]], weights[row, rank]
                total = ZERO
                for unit in range(states.shape[1]):
                    total += d_weighed[row, unit] * states[source, unit]
                    d_states[source, unit] += weight * d_weighed[row, unit]
                d_weights[row, rank] += total


@compiled
def _unroute(
    hidden: ndarray,
    keys: ndarray,
    values: ndarray,
    tangents: ndarray,
    d_context: ndarray,
    kept: ndarray,
    weights: ndarray,
    d_weights: ndarray,
    d_hidden: ndarray,
    d_keys: ndarray,
    d_values: ndarray,
    d_content: ndarray,
) -> None:
    """Back through the deployed context and the softmax. `d_weights` arrives with the reference branch's share."""
    width = hidden.shape[1]
    for row in range(len(kept)):
        count, mean = 0, ZERO
        while count < kept.shape[1] and kept[row, count, 0] >= 0:
            symbol, weight, total = kept[row, count, 1], weights[row, count], ZERO
            for unit in range(width):
                total += d_context[row, 0, unit] * values[symbol, unit]
                d_values[symbol, unit] += weight * d_context[row, 0, unit]
            d_weights[row, count] += total
            mean += weight * d_weights[row, count]
            count += 1
        for rank in range(count):
            slot, symbol, weight = kept[row, rank, 0], kept[row, rank, 1], weights[row, rank]
            d_score = weight * (d_weights[row, rank] - mean) if count > 1 else ZERO
            if count > 1:
                for unit in range(width):
                    d_hidden[row, unit] += d_score * keys[symbol, unit]
                for unit in range(width):
                    d_keys[symbol, unit] += d_score * hidden[row, unit]
            for toward in range(tangents.shape[2]):
                total = ZERO
                for unit in range(width):
                    through_key = d_score * hidden[row, unit] * tangents[0, symbol, toward, unit]
                    total += through_key + weight * d_context[row, 0, unit] * tangents[1, symbol, toward, unit]
                d_content[row, slot, toward] = total
