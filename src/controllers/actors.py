"""What plays a batch of episodes: the controller one step at a time, or a tuned twin of it."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import torch

from ..components.action_selectors import EpsilonGreedy
from ..components.channel import PERFECT, SILENT, Link
from ..components.episode_batch import EpisodeBatch
from ..kernels import actor as actor_kernel
from ..modules.agents.aiming_agent import AimingAgent, AimingRelayAgent
from ..modules.agents.gated_agent import GatedAgent, GatedRelayAgent
from ..modules.agents.raven_agent import RavenAgent
from ..modules.agents.relay_agent import DeepHeadAgent, RelayAgent
from ..modules.agents.rnn_agent import RNNAgent
from .basic_controller import BasicController
from .raven_controller import RavenController


class Actor(Protocol):
    def act(self, t: int) -> np.ndarray:
        """The actions [B, N] at step t, from what the batch holds up to then."""

    def traffic(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Mailbox.traffic`."""


class SteppingActor:
    def __init__(self, mac: BasicController, batch: EpisodeBatch, t_env: int, test_mode: bool) -> None:
        self.mac, self.batch, self.t_env, self.test_mode = mac, batch, t_env, test_mode

    def act(self, t: int) -> np.ndarray:
        actions = self.mac.select_actions(self.batch, t, self.t_env, test_mode=self.test_mode)
        for name, record in self.mac.records.items():
            self.batch.arrays[name][:, t] = record.cpu().numpy()
        return actions.cpu().numpy()

    def traffic(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mac.mailbox.traffic(lengths)


def begin_acting(
    mac: BasicController, batch: EpisodeBatch, t_env: int, test_mode: bool, link: Link, rngs: Sequence[Any]
) -> Actor:
    if not _has_twin(mac, link):
        mac.init_hidden(batch.batch_size, link, rngs)
        return SteppingActor(mac, batch, t_env, test_mode)
    selector: Any = mac.action_selector
    epsilon = 0.0 if test_mode else selector.anneal(t_env)
    shape = batch.max_seq_length, batch.batch_size, mac.n_agents, 2
    draws = selector.adjusted(torch.rand(shape)) if epsilon else torch.ones(shape)
    others = batch.arrays, mac.appended.numpy(), epsilon, draws.flatten(1, 2).numpy()
    if mac.agent.is_silent:
        return actor_kernel.Actor(mac.agent, *others)
    channel = mac.channel
    sources = channel.slot_sources(torch.arange(batch.batch_size), channel.permitted & link.messages).numpy()
    if isinstance(mac.agent, RavenAgent):
        return actor_kernel.TalkingActor(mac.agent, sources, *others)
    return actor_kernel.RelayActor(mac.agent, sources, (channel.mutes, channel.settings.has_empty_slots), *others)


def _has_twin(mac: BasicController, link: Link) -> bool:
    """Exact types, since a subclass may act in its own way."""
    agent: Any = mac.agent
    if type(mac) not in (BasicController, RavenController) or type(mac.action_selector) is not EpsilonGreedy:
        return False
    if type(agent) is RavenAgent:
        return agent.talks_tuned(agent.fc1.weight) and link in (PERFECT, SILENT) and not mac.channel.mutes
    relays = type(agent) in (RelayAgent, GatedRelayAgent, AimingRelayAgent) and link in (PERFECT, SILENT)
    if not (relays or type(agent) in (RNNAgent, DeepHeadAgent, GatedAgent, AimingAgent)):
        return False
    widths = [agent.aim.settings.unit_dim] if isinstance(agent, AimingAgent) else []
    return agent.runs_tuned(agent.fc1.weight, agent.hidden_dim, *widths)
