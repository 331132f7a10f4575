"""A trained team as separate agents that share nothing but their symbols."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ..errors import ConfigError
from ..kernels.process import restoring_process
from ..run.policy import TrainedTeam, load_team
from .courier import NO_SYMBOL, Symbol, is_nothing
from .networks import AgentNetwork, networks_of

INPUTS, OUTPUTS = ("obs", "legal", "received", "state"), ("action", "symbol", "next_state")  # of an agent's network


class Decision(NamedTuple):
    """What a deployed agent does and says at one step."""

    action: int
    symbol: Symbol  # for all of the agent's receivers, or −1 if it says nothing


class DeployedAgent:
    """One trained agent by itself. Hand each `Decision.symbol` to its `receivers`, as a `Courier` does."""

    def __init__(self, index: int, network: AgentNetwork, team: TrainedTeam) -> None:
        self.index, self.network, self.link = index, network, team.mac.link
        self.n_symbols = 0 if network.is_silent else team.mac.agent.n_symbols
        edges = [] if network.is_silent else team.mac.channel.edges
        self.senders = [sender for sender, receiver in edges if receiver == index]
        self.receivers = [receiver for sender, receiver in edges if sender == index]
        self.obs_shape, self.n_actions = team.task.obs_shape, team.task.n_actions
        self.n_slots = max(1, len(self.senders))
        self.reset()

    def reset(self) -> None:
        """Forget the episode so far. Call it between episodes."""
        self.state = torch.zeros(self.network.state_width)

    @torch.no_grad()
    def act(
        self, obs: ArrayLike, legal: ArrayLike | None = None, received: Mapping[int, Symbol] | None = None
    ) -> Decision:
        """Choose this step's action and symbol.

        `legal` is a mask [A], all actions by default. `received` maps senders to the symbols that have arrived.
        """
        action, symbol, self.state = self.network(*self.inputs(obs, legal, received or {}))
        if symbol.ndim == 0:
            return Decision(int(action), int(symbol))
        return Decision(int(action), NO_SYMBOL if symbol.isnan().all() else symbol.numpy())

    def inputs(self, obs: ArrayLike, legal: ArrayLike | None, received: Mapping[int, Symbol]) -> tuple[Tensor, ...]:
        obs = np.array(obs, np.float32)
        legal = np.ones(self.n_actions, bool) if legal is None else np.array(legal, bool)
        if obs.shape != (self.obs_shape,) or not np.isfinite(obs).all():
            raise ConfigError(
                f"Agent {self.index} takes {self.obs_shape} finite numbers, not these, of shape {obs.shape}."
            )
        if legal.shape != (self.n_actions,) or not legal.any():
            raise ConfigError(
                f"`legal` is a mask over agent {self.index}'s {self.n_actions} actions. Allow at least one."
            )
        return torch.from_numpy(obs), torch.from_numpy(legal), torch.from_numpy(self._slots(received)), self.state

    def blank_inputs(self) -> tuple[Tensor, ...]:
        return self.inputs(np.zeros(self.obs_shape), None, {})

    def _slots(self, received: Mapping[int, Symbol]) -> np.ndarray:
        width, vectors = self.network.message_width, self.network.sends_vectors
        slots = np.full((self.n_slots, width), np.nan, np.float32) if vectors else np.full(self.n_slots, NO_SYMBOL)
        for sender, symbol in received.items():
            if is_nothing(symbol) and (self.network.is_silent or sender in self.senders):
                continue
            if sender not in self.senders or not self._can_read(symbol):
                kind = f"vectors of {width} finite numbers" if vectors else f"symbols from 0 to {self.n_symbols - 1}"
                raise ConfigError(
                    f"Agent {self.index} cannot receive symbol {symbol!r} from agent {sender!r}. It hears the agents "
                    f"{self.senders}, and {kind}."
                )
            slots[self.senders.index(sender)] = symbol
        return slots

    def _can_read(self, symbol: Symbol) -> bool:
        if self.network.sends_vectors:
            return np.shape(symbol) == (self.network.message_width,) and bool(np.isfinite(symbol).all())
        return np.ndim(symbol) == 0 and symbol in range(self.n_symbols)


@restoring_process()
def load_policy(run: str | Path, overrides: Mapping[str, Any] | None = None) -> list[DeployedAgent]:
    """One object per agent of a finished run. `overrides` may move it to another map, or change its link."""
    return separate(load_team(Path(run), {**(overrides or {}), "use_cuda": False}))


def separate(team: TrainedTeam) -> list[DeployedAgent]:
    """One object for each agent of the team."""
    return [DeployedAgent(agent, network.eval(), team) for agent, network in enumerate(networks_of(team))]
