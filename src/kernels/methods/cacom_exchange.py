"""CACOM's requests, replies and states over whole episodes as one autograd node.

Shapes: R steps, N agents, m = R · N rows, S tokens of width W, Q request width, P reply width, H state width.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from torch import Tensor, nn

from ..blocks.tensors import Result, array, empty, run, zeros
from ..layers.stepwise import Attention, Dense, Rectifier, Recurrent, add_at, rows_by_step


def exchanges(
    tokens: Sequence[Tensor],
    layers: Sequence[nn.Module],
    gate: tuple[Tensor, Tensor],
    sources: Tensor,
    sizes: Sequence[int],
) -> tuple[Tensor, ...]:
    """The states, the requests, the replies and whether they are sent, [R, N, ...] each.

    `tokens` and the weights of `layers` are in the order of `_exchanges`. A sender's `gate` is open where
    request · normal [m, Q] + offset [m, 1] > 0. `sources` [R, N, N − 1] is the reply that each agent may hear from
    each teammate, counted from 1; 0 is none.
    """
    weights = [weight for layer in layers for weight in layer.parameters()]
    options = {"sources": sources.flatten(0, 1).numpy(), "sizes": sizes, "gate": tuple(map(array, gate))}
    outputs = run(_exchanges, *(part.flatten(0, 1) for part in tokens), *weights, **options)
    states, requests, replies, sent = (output.unflatten(0, sources.shape[:2]) for output in outputs)
    return states, requests, replies, sent > 0


class _Quantiser:
    def __init__(self, step: ndarray) -> None:
        self.step, self.gradients = step, [np.zeros_like(step)]
        self.calls: list[tuple[ndarray, ndarray]] = []

    def __call__(self, values: ndarray) -> ndarray:
        ratios = values / self.step
        self.calls.append((ratios, levels := np.rint(np.minimum(np.maximum(ratios, -1), 1))))
        return self.step * levels

    def undo(self, d_outputs: ndarray) -> ndarray:
        ratios, levels = self.calls.pop()
        d_outputs = d_outputs.reshape(ratios.shape)
        d_values = d_outputs * (np.abs(ratios) <= 1)
        self.gradients[0] += (d_outputs * levels - d_values * ratios).sum() * ratios.size**-0.5
        return d_values


def _exchanges(
    _: Sequence[bool],
    features: ndarray,  # [m, S, W]
    own: ndarray,  # [m, S, 3 W]: the queries, keys and values that an agent decides with
    offered: ndarray,  # [m, S, 2 W]: the keys and values that it replies from
    *weights: ndarray,
    sources: ndarray,
    sizes: Sequence[int],
    gate: tuple[ndarray, ndarray],
) -> Result:
    ask, round_request, query = Dense(*weights[:2]), _Quantiser(weights[2]), Dense(*weights[3:5])
    widen, narrow, round_reply = Dense(*weights[5:7]), Dense(*weights[7:9]), _Quantiser(weights[9])
    hear, fc1, rnn = Dense(*weights[10:12]), Dense(*weights[12:14]), Recurrent(*weights[14:])
    answer, rectify, weigh = Attention(), Rectifier(leak=0.01), Attention()

    (n_rows, n_tokens, width), n_agents, n_hidden = features.shape, sources.shape[1] + 1, len(fc1.weight)
    states, requests = empty(n_rows, n_hidden), empty(n_rows, len(ask.weight))
    replies, sent = empty(n_rows, n_agents, len(narrow.weight)), empty(n_rows, n_agents)
    posted = zeros(1 + n_rows * n_agents, replies.shape[2])  # what `sources` counts
    by_step, hidden = list(rows_by_step(sizes, n_agents)), zeros(sizes[0] * n_agents, n_hidden)
    for rows in by_step:
        count = rows.stop - rows.start
        requests[rows] = round_request(ask(np.concatenate([hidden[:count], features[rows].reshape(count, -1)], axis=1)))
        answers = answer(query(requests[rows]).reshape(-1, n_agents, width), offered[rows])
        replies[rows] = round_reply(narrow(rectify(widen(answers)))).reshape(count, n_agents, -1)
        normals, asked = (part[rows].reshape(count // n_agents, n_agents, -1) for part in (gate[0], requests))
        sent[rows] = (normals @ asked.swapaxes(1, 2)).reshape(count, n_agents) + gate[1][rows] > 0
        posted[1:].reshape(replies.shape)[rows] = replies[rows] * sent[rows, :, None]

        tokens = np.concatenate(
            [own[rows], hear(posted[sources[rows]]).reshape(count, n_agents - 1, 3 * width)], axis=1
        )
        attended = weigh(tokens[..., :width], tokens[..., width:]).copy()
        attended[:, :n_tokens] += features[rows]
        states[rows] = hidden = rnn(fc1(attended), hidden[:count])

    def backward(d_states: ndarray, d_requests: ndarray, d_replies: ndarray, _: ndarray) -> list[ndarray]:
        d_features, d_own, d_offered = (empty(*part.shape) for part in (features, own, offered))
        d_posted, d_before = zeros(*posted.shape), zeros(0, n_hidden)
        for rows in reversed(by_step):
            count, d_hidden = rows.stop - rows.start, d_states[rows].copy()
            d_hidden[: len(d_before)] += d_before
            d_inputs, d_before = rnn.undo(d_hidden)
            d_attended = fc1.undo(d_inputs).reshape(count, -1, width)
            d_tokens = np.concatenate(weigh.undo(d_attended), axis=-1)
            d_own[rows] = d_tokens[:, :n_tokens]
            add_at(d_posted, sources[rows].ravel(), hear.undo(d_tokens[:, n_tokens:]))

            d_heard = d_posted[1:].reshape(replies.shape)[rows] * sent[rows, :, None]
            d_answers = widen.undo(rectify.undo(narrow.undo(round_reply.undo(d_replies[rows] + d_heard))))
            d_queries, d_offered[rows] = answer.undo(d_answers.reshape(count, n_agents, width))
            d_joined = ask.undo(round_request.undo(d_requests[rows] + query.undo(d_queries)))
            d_before += d_joined[:, :n_hidden]
            d_features[rows] = d_attended[:, :n_tokens] + d_joined[:, n_hidden:].reshape(count, n_tokens, width)
        layers: Any = ask, round_request, query, widen, narrow, round_reply, hear, fc1, rnn
        return [d_features, d_own, d_offered, *(gradient for layer in layers for gradient in layer.gradients)]

    return [states, requests, replies, sent], backward
