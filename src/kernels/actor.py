"""A batch of episodes played by the backbone or by online RAVEN, with no torch in the loop.

With a few rows a step, calling torch costs several times its arithmetic. An actor copies the weights when it is
built, so each batch of episodes builds its own. Shapes: B episodes, T slots, N agents, m = B · N rows, A actions.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy import ndarray

from . import receiver_loops
from .compiler import compiled, inlined
from .gru import Cell, advance, forward_cell
from .receiver import Folded, Speech, Trace, listen, talk_weights
from .symbol_tables import SymbolTables, TalkWeights
from .tensors import array, empty, zeros
from .vectors.products import product, transposed


class Actor:
    """`RNNAgent.step` and ε-greedy choice, over the arrays of an episode batch."""

    def __init__(self, agent: Any, episodes: Mapping[str, ndarray], appended: ndarray, epsilon: float) -> None:
        """`appended` [N, A + 1, ·] is what follows the observation, by agent and last action (A for none)."""
        self.episodes, self.appended, self.epsilon = episodes, appended, epsilon
        n_episodes, n_slots, n_agents, n_actions = episodes["avail_actions"].shape
        rows, width = n_episodes * n_agents, agent.hidden_dim
        entry, head = ((transposed(array(fc.weight)), array(fc.bias)[None]) for fc in (agent.fc1, agent.fc2))
        self.backbone = entry, forward_cell(map(array, agent.rnn.parameters())), head
        self.room = empty(rows, len(entry[0])), empty(rows, width), empty(2, rows, 3 * width), empty(rows, 4, width)
        self.hidden, self.utilities = zeros(rows, width), empty(rows, n_actions)
        self.draws = torch.rand(n_slots, rows, 2).numpy() if epsilon else np.ones((n_slots, rows, 2), np.float32)
        self.actions = np.empty((n_episodes, n_agents), np.int64)

    def act(self, t: int) -> ndarray:
        """The actions [B, N] at step t, which must follow step t − 1."""
        seen = self.episodes["obs"], self.episodes["actions"], self.appended
        _think(self.backbone, seen, t, self.room, self.hidden, self.utilities)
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
        sent = (np.arange(len(self.symbols))[:, None] < lengths)[..., None] * self.audiences  # [T, B, N]
        symbols = self.symbols.reshape(sent.shape)
        contents = np.stack([(sent * (symbols == k)).sum(axis=(0, 2)) for k in range(self.n_symbols)], axis=1)
        return contents.sum(axis=1), contents


@compiled
def _think(backbone: tuple[Any, Cell, Any], seen: Any, t: int, room: Any, hidden: ndarray, utilities: ndarray) -> None:
    (entry, cell, head), (inputs, features, sums, gates) = backbone, room
    _gather_inputs(seen[0], seen[1], t, seen[2], inputs)
    product(inputs, entry[0], features, entry[1], True)
    advance(cell, features, hidden, sums, gates, hidden)
    product(hidden, head[0], utilities, head[1])


@compiled
def _speak(hidden: ndarray, weight: ndarray, bias: ndarray, logits: ndarray, symbols: ndarray) -> None:
    product(hidden, weight, logits, bias)
    receiver_loops.best_symbols(logits, symbols)


@inlined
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
