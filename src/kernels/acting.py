"""A batch of episodes played by the backbone or by online RAVEN, with no torch in the loop.

With a few rows a step, calling torch costs several times its arithmetic. An actor copies the weights when it is
built, so each batch of episodes builds its own. Shapes: B episodes, T slots, N agents, m = B · N rows, A actions.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy import ndarray

from . import routing
from .compiler import compiled
from .gru import Cell
from .products import matmul, transposed
from .symbol_tables import TalkWeights
from .talking import NO_REFERENCE, Talk, talk_weights
from .tensors import array, empty, zeros


class Actor:
    """`RNNAgent.step` and ε-greedy choice, over the arrays of an episode batch."""

    def __init__(self, agent: Any, episodes: Mapping[str, ndarray], appended: ndarray, epsilon: float) -> None:
        """`appended` [N, A + 1, ·] is what follows the observation, by agent and last action (A for none)."""
        self.episodes, self.appended, self.epsilon = episodes, appended, epsilon
        n_episodes, n_slots, n_agents, n_actions = episodes["avail_actions"].shape
        rows, width = n_episodes * n_agents, agent.hidden_dim
        self.entry, self.head = ((transposed(array(fc.weight)), array(fc.bias)[None]) for fc in (agent.fc1, agent.fc2))
        self.cell = Cell(map(array, agent.rnn.parameters()), rows)
        self.inputs, self.features = empty(rows, len(self.entry[0])), empty(rows, width)
        self.hidden, self.gates, self.utilities = zeros(rows, width), empty(rows, 4, width), empty(rows, n_actions)
        self.draws = torch.rand(n_slots, rows, 2).numpy() if epsilon else np.ones((n_slots, rows, 2), np.float32)
        self.actions = np.empty((n_episodes, n_agents), np.int64)

    def act(self, t: int) -> ndarray:
        """The actions [B, N] at step t, which must follow step t − 1."""
        _gather_inputs(self.episodes["obs"], self.episodes["actions"], t, self.appended, self.inputs)
        matmul(self.inputs, self.entry[0], self.features, self.entry[1], rectify=True)
        self.cell.step(self.features, self.hidden, self.gates, self.hidden)
        matmul(self.hidden, self.head[0], self.utilities, self.head[1])
        self.talk_at(t)
        _choose(self.utilities, self.episodes["avail_actions"], t, self.draws, self.epsilon, self.actions)
        return self.actions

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
        self.talk, self.sources = Talk(weights, agent.receiver.norm.eps, rows), sources.reshape(rows, slots)
        self.audiences = np.bincount(sources[sources >= 0], minlength=rows).reshape(n_episodes, n_agents)
        self.reached = (self.sources >= 0).any(axis=1, keepdims=True)
        self.kept = np.empty((rows, min(agent.receiver.senders_kept, slots)), np.int64)
        self.shares, self.logits = empty(*self.kept.shape), empty(rows, agent.n_symbols)
        self.activations, self.corrections = empty(1, *self.hidden.shape), empty(1, *self.utilities.shape)
        self.symbols = np.zeros((len(self.draws), rows), np.int64)

    def talk_at(self, t: int) -> None:
        talk, hidden = self.talk, self.hidden
        if t > 0:
            arriving = self.symbols[t - 1]
            routing.route(hidden, talk.tables.keys, arriving, self.sources, self.kept, self.shares)
            routing.hear(hidden, talk.tables.values, arriving, self.kept, self.shares, NO_REFERENCE, talk.heard)
            talk.correct(hidden, talk.heard, self.activations, self.corrections)
            np.add(self.utilities, self.corrections[0], out=self.utilities, where=self.reached)
        talk.speak(hidden, self.logits, self.symbols[t])

    def traffic(self, lengths: ndarray) -> tuple[ndarray, ndarray]:
        sent = (np.arange(len(self.symbols))[:, None] < lengths)[..., None] * self.audiences  # [T, B, N]
        symbols = self.symbols.reshape(sent.shape)
        contents = np.stack([(sent * (symbols == k)).sum(axis=(0, 2)) for k in range(self.logits.shape[1])], axis=1)
        return contents.sum(axis=1), contents


@compiled
def _gather_inputs(obs: ndarray, actions: ndarray, t: int, appended: ndarray, inputs: ndarray) -> None:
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
