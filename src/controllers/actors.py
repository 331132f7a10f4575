"""What plays a batch of episodes: the controller one step at a time, or the agent's tuned twin.

Shapes: B episodes, T steps, N agents, D inbox slots, K symbols.
"""

from typing import Protocol, cast

import numpy as np
import torch

from ..components.action_selectors import EpsilonGreedy
from ..components.episode_batch import EpisodeBatch
from ..kernels.blocks.tensors import empty
from ..kernels.layers.acting import choose, gather_inputs
from ..modules.agents.base import ActingTwin, Agent
from ..modules.layers.tuned import runs_tuned, unchanged, uses_kernels
from .basic_controller import BasicController
from .copies import agent_on_cpu, controller_on_cpu, is_all_ours

# The controller's methods between an episode batch and the agent's `step`.
STEPPING = ("init_hidden", "select_actions", "forward", "advance", "inbox_at", "inputs_at", "build_inputs")


class Actor(Protocol):
    """Chooses a team's actions through one batch of episodes."""

    def act(self, t: int) -> np.ndarray:
        """The actions [B, N] at step t, from what the batch holds up to then."""

    def said(self) -> tuple[np.ndarray, np.ndarray | None]:
        """As `Mailbox.said`."""


class SteppingActor:
    """Plays by calling the controller at every step, which works for any agent on any device."""

    def __init__(self, mac: BasicController, batch: EpisodeBatch, t_env: int, test_mode: bool) -> None:
        self.mac, self.batch, self.t_env, self.test_mode = mac, batch, t_env, test_mode
        mac.init_hidden(batch.batch_size)

    def act(self, t: int) -> np.ndarray:
        actions = self.mac.select_actions(self.batch, t, self.t_env, test_mode=self.test_mode)
        for name, record in self.mac.records.items():
            self.batch.arrays[name][:, t] = record.cpu().numpy()
        return actions.cpu().numpy()

    def said(self) -> tuple[np.ndarray, np.ndarray | None]:
        return self.mac.mailbox.said()


class ShippedActor(SteppingActor):
    """Steps a shipped method that has no twin. It plays on the CPU and in inference mode, which both save time."""

    def __init__(self, mac: BasicController, batch: EpisodeBatch, t_env: int, test_mode: bool) -> None:
        super().__init__(mac if mac.device.type == "cpu" else controller_on_cpu(mac), batch, t_env, test_mode)
        self.original = mac

    def act(self, t: int) -> np.ndarray:
        with torch.inference_mode():
            actions = super().act(t)
        self.original.action_selector.epsilon = self.mac.action_selector.epsilon  # which the runner logs
        return actions


class TunedActor:
    """Plays ε-greedily with no torch, since with a few rows a step, calling torch costs more than its arithmetic."""

    def __init__(
        self, twin: ActingTwin, mac: BasicController, batch: EpisodeBatch, t_env: int, test_mode: bool
    ) -> None:
        selector = cast(EpsilonGreedy, mac.action_selector)
        self.twin, self.mac, self.episodes = twin, mac, batch.arrays
        self.epsilon = 0.0 if test_mode else selector.anneal(t_env)
        self.shape = n_steps, n_episodes, n_agents = batch.max_seq_length, batch.batch_size, mac.n_agents
        n_rows = n_episodes * n_agents
        draws = selector.adjusted(torch.rand(*self.shape, 2)) if self.epsilon else torch.ones(*self.shape, 2)
        self.draws, self.appended = draws.flatten(1, 2).numpy(), mac.appended.numpy()
        self.inputs, self.actions = empty(n_rows, mac.input_shape), np.empty((n_episodes, n_agents), np.int64)
        self.listens, self.heard = not mac.agent.is_silent, np.empty((n_rows, 0), np.int64)
        self.everything_said = np.full(n_steps * n_rows + 1, -1)  # an empty slot's source, −1, reads the last
        self.symbols = self.everything_said[:-1].reshape(n_steps, n_rows)

    def act(self, t: int) -> np.ndarray:
        gather_inputs(self.episodes["obs"], self.episodes["actions"], self.appended, t, self.inputs)
        if self.listens:
            self.heard = self.everything_said[self.mac.channel.sources_at(self.episodes, t)]
        self.utilities, said = self.twin(self.inputs, self.heard)
        if said is not None:
            self.symbols[t] = said
        choose(self.utilities, self.episodes["avail_actions"], t, self.draws, self.epsilon, self.actions)
        return self.actions

    def said(self) -> tuple[np.ndarray, np.ndarray | None]:
        """One-hot symbols [T, B, N, K]."""
        return np.eye(self.mac.agent.n_symbols, dtype=np.float32)[self.symbols.reshape(self.shape)], None


def begin_acting(mac: BasicController, batch: EpisodeBatch, t_env: int, test_mode: bool) -> Actor:
    """A twin copies the weights, so each batch of episodes gets an actor of its own.

    It plays on the CPU even if the team learns on a GPU, where each step would have to wait for the device.
    """
    agent, selector = mac.agent, mac.action_selector
    if not uses_kernels(agent):
        return SteppingActor(mac, batch, t_env, test_mode)
    if agent.training == test_mode:
        agent.train(not test_mode)
    as_defined = unchanged(mac, BasicController, *STEPPING) and unchanged(selector, EpsilonGreedy, "select_action")
    if as_defined and not unchanged(agent, Agent, "twin"):
        player = agent if mac.device.type == "cpu" else agent_on_cpu(agent)
        if runs_tuned(player, player.init_hidden()):
            twin = player.twin((batch.batch_size, mac.n_agents), mac.channel)
            if twin is not None:
                return TunedActor(twin, mac, batch, t_env, test_mode)
    if is_all_ours(mac):
        return ShippedActor(mac, batch, t_env, test_mode)
    return SteppingActor(mac, batch, t_env, test_mode)
