"""Playing one battle with any team, and filming it."""

import numpy as np
import torch

from ..components.episode_batch import EpisodeBatch
from ..components.streams import Stream, episode_rngs, stream_seed
from ..controllers import BasicController
from ..controllers.actors import SteppingActor
from ..envs.battle import Battle
from ..envs.battle.film import Moment, draw_film
from .rollout import empty_batch, roll_out


class FilmedActor(SteppingActor):
    def __init__(self, mac: BasicController, batch: EpisodeBatch, env: Battle) -> None:
        super().__init__(mac, batch, t_env=0, test_mode=True)
        self.env = env
        self.moments: list[Moment] = []
        mac.init_hidden(1)

    def act(self, t: int) -> np.ndarray:
        actions, symbols = super().act(t), np.full(self.mac.n_agents, -1)
        if self.mac.agent.n_symbols and (posted := self.mac.mailbox.posted[-1]) is not None:
            arrived = posted.arrived[0]
            symbols[posted.senders[arrived].cpu().numpy()] = posted.content[0, arrived].argmax(dim=-1).cpu().numpy()
        self.moments.append(Moment(self.env.units[0].copy(), symbols))
        return actions


def film_battle(env: Battle, mac: BasicController, seed: int, stream: Stream) -> bytes:
    """The stream's first episode, as a GIF."""
    batch = empty_batch(env.task, 1, mac.recorded)
    with torch.random.fork_rng(devices=[mac.device] if mac.device.type == "cuda" else []):
        torch.manual_seed(stream_seed(seed, stream))
        roll_out(env, batch, actor := FilmedActor(mac, batch, env), episode_rngs(seed, stream, [0]))
    (status,), end = env.status, Moment(env.units[0], np.zeros(0, int))
    outcome = "won" if status["won"] else "out of time" if status["timed_out"] else "lost"
    return draw_film([*actor.moments, end], env.kinds, env.ground["height"][0], outcome)
