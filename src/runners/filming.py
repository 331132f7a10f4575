"""Playing one battle with any team, and filming it."""

import numpy as np
import torch

from ..components.episode_batch import EpisodeBatch
from ..components.streams import Stream, episode_rngs, stream_seed
from ..controllers import BasicController
from ..controllers.actors import SteppingActor
from ..envs.battle import Battle
from ..envs.battle.film import Moment, draw_film
from .rollout import prepare, roll_out


def symbols_said(mac: BasicController, batch: EpisodeBatch, t: int) -> np.ndarray:
    """The symbols [B, N] that the team has just chosen at step t, with −1 for an agent that says none."""
    legal, message = batch.arrays["avail_actions"][:, t], mac.mailbox.posted[t]
    if message is None or not mac.agent.sends_symbols or message.content.ndim == 4:
        return np.full(legal.shape[:2], -1)
    speaks = message.content.any(dim=-1)
    if message.sent is not None:
        speaks &= message.sent.reshape(*speaks.shape, -1).any(dim=-1)
    speaks_aloud = speaks.cpu().numpy() & mac.channel.wiring.can_send(legal) & mac.link.sends_at(t)
    return np.where(speaks_aloud, message.content.argmax(dim=-1).cpu().numpy(), -1)


class FilmedActor(SteppingActor):
    """Plays as the controller does, and keeps each step's moment for the film."""

    def __init__(self, mac: BasicController, batch: EpisodeBatch, env: Battle) -> None:
        super().__init__(mac, batch, t_env=0, test_mode=True)
        self.env = env
        self.moments: list[Moment] = []

    def act(self, t: int) -> np.ndarray:
        actions = super().act(t)
        symbols = symbols_said(self.mac, self.batch, t)[0]
        self.moments.append(Moment(self.env.units[0].copy(), symbols, self.env.sees_enemy()[0]))
        return actions


def film_battle(env: Battle, mac: BasicController, seed: int, stream: Stream) -> bytes:
    """The stream's first episode, as a GIF."""
    batch, transmission = prepare(env, mac, 1, mac.link, episode_rngs(seed, Stream.MESSAGE_LOSS, [0]))
    with torch.random.fork_rng(devices=[mac.device] if mac.device.type == "cuda" else []):
        torch.manual_seed(stream_seed(seed, stream))
        roll_out(env, batch, actor := FilmedActor(mac, batch, env), episode_rngs(seed, stream, [0]), transmission)
    (status,), end = env.status, Moment(env.units[0], np.zeros(0, int), env.sees_enemy()[0])
    outcome = "won" if status["won"] else "out of time" if status["timed_out"] else "lost"
    return draw_film([*actor.moments, end], env.ground["height"][0], outcome)
