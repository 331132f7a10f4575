"""Playing a team while asking, at every step, what its receiver would have done on each other symbol.

Shapes: M steps played, N agents, O observation features, K symbols, A actions.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np
import torch
from numpy import ndarray

from ..components.action_selectors import greedy
from ..components.episode_batch import EpisodeBatch
from ..components.streams import Stream, episode_rngs
from ..controllers import BasicController
from ..controllers.actors import SteppingActor
from ..envs.base import BatchedEnv, Edge, Scene
from ..run.policy import TrainedTeam
from ..runners.rollout import empty_batch, roll_out

EPISODES = 200


class Probe(NamedTuple):
    """One row per step played."""

    episode: ndarray  # [M]
    time: ndarray  # [M]
    obs: ndarray  # [M, N, O]
    symbols: ndarray  # [M, N]: what each agent said, −1 for nothing
    reactions: ndarray  # [M, K]: the receiver's action if that symbol had arrived on the edge
    scenes: list[Scene]  # of the first episode, if the task can be drawn
    feature_names: list[str]
    action_names: list[str]


class ProbingActor:
    def __init__(self, mac: BasicController, env: BatchedEnv, batch: EpisodeBatch, edge: Edge) -> None:
        self.mac, self.env, self.batch, self.receiver = mac, env, batch, edge[1]
        self.slot = mac.channel.senders[edge[1]].tolist().index(edge[0])
        self.seen: dict[str, list[ndarray]] = defaultdict(list)
        self.scenes: list[Scene | None] = []
        mac.init_hidden(batch.batch_size)

    @torch.no_grad()
    def act(self, t: int) -> ndarray:
        mac, legal = self.mac, self.batch["avail_actions"][:, t]
        self.seen["reactions"].append(np.stack(list(self._reactions(t)), axis=1))
        self.scenes.append(self.env.scene(0))
        output = mac.advance(self.batch, t, test_mode=True)
        assert output.message
        said = output.message.content
        sent = said.any(dim=-1) & ((legal.sum(dim=-1) > 1) | (not mac.channel.mutes))
        self.seen["symbols"].append(torch.where(sent, said.argmax(dim=-1), -1).numpy())
        return greedy(output.utilities, legal).numpy()

    def _reactions(self, t: int) -> Iterator[ndarray]:
        mac, inbox = self.mac, self.mac.mailbox.inbox
        for symbol in torch.eye(mac.agent.n_symbols):
            content, arrived = inbox.content.clone(), inbox.arrived.clone()
            content[:, self.receiver, self.slot], arrived[:, self.receiver, self.slot] = symbol, True
            changed = inbox._replace(content=content, arrived=arrived)
            changed = mac.channel.hand_over(changed, self.batch["avail_actions"][:, t])
            utilities = mac.agent.step(mac.inputs_at(self.batch, t), mac.hidden_states, changed).utilities
            yield greedy(utilities, self.batch["avail_actions"][:, t])[:, self.receiver].numpy()

    def traffic(self, lengths: ndarray) -> tuple[ndarray, ndarray]:
        return self.mac.mailbox.traffic(lengths)


def watch(team: TrainedTeam) -> tuple[list[Scene], int]:
    """The scenes of any team's first final episode, if the task can be drawn, and its length."""
    scenes: list[Scene | None] = []

    class Watching(SteppingActor):
        def act(self, t: int) -> ndarray:
            scenes.append(env.scene(0))
            return super().act(t)

    with closing(team.make_env()) as env:
        team.mac.init_hidden(1)
        batch = empty_batch(team.task, 1, team.mac.recorded)
        roll_out(env, batch, Watching(team.mac, batch, 0, True), episode_rngs(team.args.seed, Stream.FINAL, [0]))
    return [scene for scene in scenes if scene], len(scenes)


def probe(team: TrainedTeam, edge: Edge, n_episodes: int | None) -> Probe:
    """On the run's first final episodes."""
    parts = []
    scenes: list[Scene] = []
    with closing(team.make_env()) as env:
        n_episodes = n_episodes or (8 if env.external else EPISODES)
        for first in range(0, n_episodes, at_once := 1 if env.external else 200):
            rngs = episode_rngs(team.args.seed, Stream.FINAL, range(first, min(first + at_once, n_episodes)))
            batch = empty_batch(team.task, len(rngs), team.mac.recorded)
            roll_out(env, batch, actor := ProbingActor(team.mac, env, batch, edge), rngs)
            episode, time = np.nonzero(batch.arrays["filled"][:, 1:, 0])
            seen = (np.stack(actor.seen[name])[time, episode] for name in ("symbols", "reactions"))
            parts.append((first + episode, time, batch.arrays["obs"][episode, time], *seen))
            scenes = scenes or [scene for scene in actor.scenes[: np.count_nonzero(episode == 0)] if scene]
    features = list(env.feature_names) or [f"feature {place}" for place in range(team.task.obs_shape)]
    actions = list(env.action_names) or [f"action {place}" for place in range(team.task.n_actions)]
    episode, time, obs, symbols, reactions = map(np.concatenate, zip(*parts, strict=True))
    return Probe(episode, time, obs, symbols, reactions, scenes, features, actions)
