"""Playing a team while asking, at every step, what its receiver would have done on each other symbol.

Shapes: M steps played, N agents, U units, O observation features, K symbols, A actions.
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
from ..components.memory import episodes_that_fit
from ..components.streams import Stream, episode_rngs
from ..controllers import BasicController
from ..controllers.actors import SteppingActor
from ..envs.base import BatchedEnv, Edge, Scene
from ..envs.battle import Battle
from ..run.policy import TrainedTeam
from ..runners.filming import symbols_said
from ..runners.rollout import prepare, roll_out

EPISODES = 200


class Probe(NamedTuple):
    """One row per step played."""

    episode: ndarray  # [M]
    time: ndarray  # [M]
    obs: ndarray  # [M, N, O]
    symbols: ndarray  # [M, N]: what each agent said, −1 for nothing
    actions: ndarray  # [M, N]
    places: ndarray  # [M, U, 2] in a battle, with NaN for the dead; otherwise empty
    reactions: ndarray  # [M, K]: the receiver's action if that symbol had arrived on the edge
    scenes: list[Scene]  # of the first episode, if the task can be drawn
    feature_names: list[str]
    action_names: list[str]


class ProbingActor(SteppingActor):
    """Plays as the controller does, and notes what one receiver would do on each of one sender's symbols."""

    def __init__(self, mac: BasicController, env: BatchedEnv, batch: EpisodeBatch, edge: Edge) -> None:
        super().__init__(mac, batch, t_env=0, test_mode=True)
        self.env, self.receiver = env, edge[1]
        self.slot = mac.channel.senders[edge[1]].tolist().index(edge[0])
        self.seen: dict[str, list[ndarray]] = defaultdict(list)
        self.scenes: list[Scene | None] = []

    @torch.no_grad()
    def act(self, t: int) -> ndarray:
        mac, legal = self.mac, self.batch["avail_actions"][:, t]
        self.seen["reactions"].append(np.stack(list(self._reactions(t)), axis=1))
        self.scenes.append(self.env.scene(0))
        self.seen["places"].append(self._places())
        output = mac.advance(self.batch, t, test_mode=True)
        self.seen["symbols"].append(symbols_said(mac, self.batch, t))
        return greedy(output.utilities, legal).numpy()

    def _places(self) -> ndarray:
        if not isinstance(self.env, Battle):
            return np.zeros((self.batch.batch_size, 0, 2))
        units = self.env.units
        return np.where(units["life"][..., None] > 0, np.stack([units["x"], units["y"]], axis=-1), np.nan)

    def _reactions(self, t: int) -> Iterator[ndarray]:
        mac, legal = self.mac, self.batch["avail_actions"][:, t]
        inbox, hears = mac.inbox_at(self.batch, t), mac.channel.wiring.can_hear(legal[:, self.receiver])
        for symbol in torch.eye(mac.agent.n_symbols):
            content, arrived = inbox.content.clone(), inbox.arrived.clone()
            content[hears, self.receiver, self.slot], arrived[hears, self.receiver, self.slot] = symbol, True
            changed = inbox._replace(content=content, arrived=arrived)
            utilities = mac.agent.step(mac.inputs_at(self.batch, t), mac.hidden_states, changed).utilities
            yield greedy(utilities, legal)[:, self.receiver].numpy()


def _final_rngs(team: TrainedTeam, episodes: range) -> list[list[np.random.Generator]]:
    """Those of the episodes, and those that decide which of their messages are lost."""
    return [episode_rngs(team.args.seed, stream, episodes) for stream in (Stream.FINAL, Stream.MESSAGE_LOSS)]


def watch(team: TrainedTeam) -> tuple[list[Scene], int]:
    """The scenes of any team's first final episode, if the task can be drawn, and its length."""
    scenes: list[Scene | None] = []

    class Watching(SteppingActor):
        def act(self, t: int) -> ndarray:
            scenes.append(env.scene(0))
            return super().act(t)

    with closing(team.make_env()) as env:
        rngs, loss_rngs = _final_rngs(team, range(1))
        batch, transmission = prepare(env, team.mac, 1, team.mac.link, loss_rngs)
        roll_out(env, batch, Watching(team.mac, batch, 0, True), rngs, transmission)
    return [scene for scene in scenes if scene], len(scenes)


def probe(team: TrainedTeam, edge: Edge, n_episodes: int | None) -> Probe:
    """On the run's first final episodes."""
    parts = []
    scenes: list[Scene] = []
    with closing(team.make_env()) as env:
        n_episodes = n_episodes or (8 if env.external else EPISODES)
        at_once = 1 if env.external else episodes_that_fit(env.task, EPISODES)
        for first in range(0, n_episodes, at_once):
            rngs, loss_rngs = _final_rngs(team, range(first, min(first + at_once, n_episodes)))
            batch, transmission = prepare(env, team.mac, len(rngs), team.mac.link, loss_rngs)
            roll_out(env, batch, actor := ProbingActor(team.mac, env, batch, edge), rngs, transmission)
            episode, time = np.nonzero(batch.arrays["filled"][:, 1:, 0])
            symbols, places, reactions = (
                np.stack(actor.seen[name])[time, episode] for name in ("symbols", "places", "reactions")
            )
            obs, chosen = batch.arrays["obs"][episode, time], batch.arrays["actions"][episode, time, :, 0]
            parts.append((first + episode, time, obs, symbols, chosen, places, reactions))
            scenes = scenes or [scene for scene in actor.scenes[: np.count_nonzero(episode == 0)] if scene]
    features = list(env.feature_names) or [f"feature {place}" for place in range(team.task.obs_shape)]
    actions = list(env.action_names) or [f"action {place}" for place in range(team.task.n_actions)]
    episode, time, obs, symbols, chosen, places, reactions = map(np.concatenate, zip(*parts, strict=True))
    return Probe(episode, time, obs, symbols, chosen, places, reactions, scenes, features, actions)
