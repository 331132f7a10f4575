"""A batch of episodes played by the backbone, online RAVEN or its relay, with no torch in the loop.

With a few rows a step, calling torch costs several times its arithmetic. An actor copies the weights when it is
built, so each batch of episodes builds its own. Shapes: B episodes, T slots, N agents, m = B · N rows, A actions.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy import ndarray

from . import receiver_loops
from .aiming import Aiming
from .compiler import compiled
from .gating import gate
from .gru import Cell, advance, forward_cell
from .hearing_gru import hear
from .receiver import Folded, Speech, Trace, listen, talk_weights
from .symbol_tables import SymbolTables, TalkWeights
from .tensors import array, empty, zeros
from .vectors.products import matmul, product, transposed


class Actor:
    """`RNNAgent.step` and ε-greedy choice, over the arrays of an episode batch."""

    rectifies = True  # the first layer's sums, unless more is to be added to them

    def __init__(
        self, agent: Any, episodes: Mapping[str, ndarray], appended: ndarray, epsilon: float, draws: ndarray
    ) -> None:
        """`appended` [N, A + 1, ·] is what follows the observation, by agent and last action (A for none).

        `draws` [T, m, 2] are uniform, for exploring.
        """
        self.episodes, self.appended, self.epsilon = episodes, appended, epsilon
        n_episodes, _, n_agents, n_actions = episodes["avail_actions"].shape
        rows, width = n_episodes * n_agents, agent.hidden_dim
        self.entry, self.cell = _factors(agent.fc1), forward_cell(map(array, agent.rnn.parameters()))
        self.head = tuple(map(_factors, getattr(agent.fc2, "chain", [agent.fc2])))
        gating = (agent.sight, agent.gates, agent.shifts) if hasattr(agent, "gates") else ()
        self.gating = (tuple(map(_factors, gating)), empty(3, rows, width)) if gating else None
        self.room = (
            empty(rows, episodes["obs"].shape[-1] + appended.shape[-1]),
            empty(rows, width),
            empty(2, rows, 3 * width),
            empty(rows, 4, width),
        )
        self.hidden, self.utilities = zeros(rows, width), empty(rows, n_actions)
        self.draws, self.aiming = draws, Aiming(agent.aim, rows) if hasattr(agent, "aim") else None
        self.actions = np.empty((n_episodes, n_agents), np.int64)

    def act(self, t: int) -> ndarray:
        """The actions [B, N] at step t, which must follow step t − 1."""
        seen, inputs, aiming = (
            (self.episodes["obs"], self.episodes["actions"], self.appended),
            self.room[0],
            self.aiming,
        )
        if aiming:
            _gather_inputs(*seen, t, inputs)
            matmul(aiming.features(inputs), self.entry[0], self.room[1], self.entry[1], self.rectifies)
        else:
            _look(self.entry, seen, t, inputs, self.room[1], self.rectifies)
        self.hear_at(t)
        if self.gating:
            _think_gated(self.cell, self.head[0], *self.gating, self.room, self.hidden, self.utilities)
        else:
            _think(self.cell, self.head, self.room, self.hidden, aiming.outputs if aiming else self.utilities)
        if aiming:
            aiming.fill_utilities(inputs, self.utilities)
        self.talk_at(t)
        _choose(self.utilities, self.episodes["avail_actions"], t, self.draws, self.epsilon, self.actions)
        return self.actions

    def hear_at(self, t: int) -> None:
        """The backbone hears nothing."""

    def talk_at(self, t: int) -> None:
        """The backbone says nothing."""

    def traffic(self, lengths: ndarray) -> tuple[ndarray, ndarray]:
        """As `Mailbox.traffic`."""
        return np.zeros(len(lengths)), np.zeros((len(lengths), 0))


class TalkingActor(Actor):
    """`RavenAgent.step`. `sources` [B, N, D] is the channel's, for senders' rows of the step before."""

    def __init__(self, agent: Any, sources: ndarray, *others: Any) -> None:
        super().__init__(agent, *others)
        rows, (n_episodes, n_agents, slots) = len(self.hidden), sources.shape
        weights = TalkWeights(*map(array, talk_weights(agent.codec, agent.receiver)))
        self.folded = Folded.of(weights, SymbolTables(weights, agent.receiver.norm.eps)).forward()
        self.encoder = transposed(weights.w_encoder), weights.b_encoder[None], empty(rows, agent.n_symbols)
        self.sources, self.n_symbols = sources.reshape(rows, slots), agent.n_symbols
        self.audiences = np.bincount(sources[sources >= 0], minlength=rows).reshape(n_episodes, n_agents)
        trace = Trace.of(rows, min(agent.receiver.senders_kept, slots), 1, agent.hidden_dim)
        self.talk_room = trace, empty(5, *self.hidden.shape), empty(1, *self.utilities.shape)
        self.symbols = np.zeros((len(self.draws), rows), np.int64)

    def talk_at(self, t: int) -> None:
        if t > 0:
            speech = Speech(self.hidden, self.symbols[t - 1], self.hidden)  # the last is for the reference alone
            listen(self.folded, speech, self.sources, 0, len(self.hidden), *self.talk_room)
            self.utilities += self.talk_room[-1][0]
        _speak(self.hidden, *self.encoder, self.symbols[t])

    def traffic(self, lengths: ndarray) -> tuple[ndarray, ndarray]:
        return _traffic(self.symbols, self.audiences, lengths, self.n_symbols)


class RelayActor(Actor):
    """`RelayAgent.step`. `absent` says whether agents with one legal action are (mute, deaf)."""

    rectifies = False

    def __init__(self, agent: Any, sources: ndarray, absent: tuple[bool, bool], *others: Any) -> None:
        super().__init__(agent, *others)
        rows, self.absent, self.n_symbols = len(self.hidden), absent, agent.n_symbols
        self.sources = np.column_stack([sources.reshape(rows, -1), np.arange(rows)])
        self.audiences = np.bincount(sources[sources >= 0], minlength=rows).reshape(sources.shape[:2])
        self.meanings, self.encoder = array(agent.meanings()), (*_factors(agent.encoder), empty(rows, self.n_symbols))
        self.symbols, self.there = np.zeros((len(self.draws), rows), np.int64), np.ones((len(self.draws), rows), bool)

    def hear_at(self, t: int) -> None:
        sources = self.sources if t else np.full_like(self.sources, -1)
        if self.absent[0]:
            self.there[t] = self.episodes["avail_actions"][:, t].sum(axis=-1).ravel() > 1
            arrives = self.there[t - 1][sources] & (self.there[t][:, None] | (not self.absent[1]))
            arrives[:, -1] = True
            sources = np.where(arrives, sources, -1)
        hear(self.meanings, sources, self.symbols[t - 1], self.room[1], self.room[1])

    def talk_at(self, t: int) -> None:
        _speak(self.hidden, *self.encoder, self.symbols[t])

    def traffic(self, lengths: ndarray) -> tuple[ndarray, ndarray]:
        audiences = self.there.reshape(-1, *self.audiences.shape) * self.audiences
        return _traffic(self.symbols, audiences, lengths, self.n_symbols)


def _factors(layer: Any) -> tuple[ndarray, ndarray]:
    return transposed(array(layer.weight)), array(layer.bias)[None]


def _traffic(symbols: ndarray, audiences: ndarray, lengths: ndarray, n_symbols: int) -> tuple[ndarray, ndarray]:
    sent = (np.arange(len(symbols))[:, None] < lengths)[..., None] * audiences  # [T, B, N]
    contents = np.stack([(sent * (symbols.reshape(sent.shape) == k)).sum(axis=(0, 2)) for k in range(n_symbols)], 1)
    return contents.sum(axis=1), contents


@compiled
def _look(entry: Any, seen: Any, t: int, inputs: ndarray, features: ndarray, rectify: bool) -> None:
    _gather_inputs(seen[0], seen[1], seen[2], t, inputs)
    product(inputs, entry[0], features, entry[1], rectify)


@compiled
def _think(cell: Cell, head: Any, room: Any, hidden: ndarray, utilities: ndarray) -> None:
    """The head has one layer, or two of which the first is as wide as the state."""
    _, features, sums, gates = room
    advance(cell, features, hidden, sums, gates, hidden)
    if len(head) > 1:
        product(hidden, head[0][0], features, head[0][1], True)
    product(features if len(head) > 1 else hidden, head[-1][0], utilities, head[-1][1])


@compiled
def _think_gated(
    cell: Cell, last: Any, layers: Any, outputs: ndarray, room: Any, hidden: ndarray, utilities: ndarray
) -> None:
    """`layers` and their `outputs` are `GatedAgent`'s sight, gates and shifts."""
    inputs, features, sums, gates = room
    advance(cell, features, hidden, sums, gates, hidden)
    for place, (weight, bias) in enumerate(layers):
        product(hidden if place else inputs, weight, outputs[place], bias)
    gate(outputs[0], outputs[1], outputs[2], features)
    product(features, last[0], utilities, last[1])


@compiled
def _speak(hidden: ndarray, weight: ndarray, bias: ndarray, logits: ndarray, symbols: ndarray) -> None:
    product(hidden, weight, logits, bias)
    receiver_loops.best_symbols(logits, symbols)


@compiled
def _gather_inputs(obs: ndarray, actions: ndarray, appended: ndarray, t: int, inputs: ndarray) -> None:
    n_episodes, _, n_agents, width = obs.shape
    for episode in range(n_episodes):
        for agent in range(n_agents):
            row, last = episode * n_agents + agent, actions[episode, t - 1, agent, 0] if t else appended.shape[1] - 1
            for feature in range(width):
                inputs[row, feature] = obs[episode, t, agent, feature]
            for feature in range(appended.shape[2]):
                inputs[row, width + feature] = appended[agent, last, feature]


@compiled
def _choose(utilities: ndarray, legal: ndarray, t: int, draws: ndarray, epsilon: float, actions: ndarray) -> None:
    """Of an agent's two draws, the first decides whether it explores and the second which legal action it takes."""
    for episode in range(len(actions)):
        for agent in range(actions.shape[1]):
            row, best, count = episode * actions.shape[1] + agent, 0, 0
            for action in range(utilities.shape[1]):
                if legal[episode, t, agent, action]:
                    best = action if count == 0 or utilities[row, action] > utilities[row, best] else best
                    count += 1
            if draws[t, row, 0] < epsilon:
                skip = int(draws[t, row, 1] * count)
                for action in range(utilities.shape[1]):
                    if legal[episode, t, agent, action]:
                        best, skip = action if skip == 0 else best, skip - 1
            actions[episode, agent] = best
