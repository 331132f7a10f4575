"""A trained team as separate agents that share nothing but integer symbols.

Shapes: O observation features, A actions, D inbox slots, K symbols, H state width.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ..components.channel import Inbox
from ..controllers import RoleController
from ..errors import ConfigError
from ..modules.agents import Agent
from ..modules.agents.offline_agent import OfflineAgent, Role
from ..modules.agents.raven_agent import RavenAgent
from ..modules.agents.relay_agent import RelayAgent
from ..modules.agents.variants import UnsharedAgent
from ..modules.layers.tuned import use_kernels
from ..run.policy import TrainedTeam, load_team

NO_SYMBOL = -1


class AgentNetwork(nn.Module):
    """One agent's whole step: (obs [O], legal [A], received [D], state) to (action, symbol, next state).

    `received` has `NO_SYMBOL` in empty slots. The state is zero when an episode begins.
    """

    state_width = 1  # of an agent with no memory, since ONNX runtimes dislike empty arrays

    def __init__(self, team: TrainedTeam) -> None:
        super().__init__()
        self.n_symbols, self.mutes = team.mac.agent.n_symbols, team.mac.channel.mutes
        self.deafens = team.task.has_empty_slots

    def think(self, obs: Tensor, symbols: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The utilities [A], the symbol and what to remember, from one-hot symbols [D, K]."""
        raise NotImplementedError

    def remember(self, memory: Tensor, action: Tensor) -> Tensor:
        return memory

    def forward(self, obs: Tensor, legal: Tensor, received: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        received = torch.where(legal.sum() > 1, received, NO_SYMBOL) if self.deafens else received
        symbols = (received[:, None] == torch.arange(self.n_symbols)).float()
        utilities, symbol, memory = self.think(obs, symbols, state)
        action = torch.where(legal, utilities, -torch.inf).argmax(dim=0)
        symbol = torch.where(legal.sum() > 1, symbol, NO_SYMBOL) if self.mutes else symbol
        return action, symbol, self.remember(memory, action)


class OnlineNetwork(AgentNetwork):
    """The state is the recurrent one, then the last action as a one-hot."""

    identity: Tensor

    def __init__(self, team: TrainedTeam, network: Agent, agent: int) -> None:
        super().__init__(team)
        self.network, settings = network, team.mac.settings
        self.action_width = settings.n_actions * settings.obs_last_action
        self.hidden_width = network.init_hidden().shape[-1]
        self.state_width = self.hidden_width + self.action_width
        self.register_buffer("identity", team.mac.appended[agent, -1, self.action_width :].clone())

    def think(self, obs: Tensor, symbols: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden, last_action = state[: self.hidden_width], state[self.hidden_width :]
        inbox = Inbox(symbols[None, None], symbols.sum(dim=-1)[None, None] > 0, torch.zeros(1, len(symbols)).long())
        output = self.network.step(torch.cat([obs, last_action, self.identity])[None, None], hidden[None, None], inbox)
        symbol = output.message.content[0, 0].argmax(dim=0) if output.message else torch.tensor(NO_SYMBOL)
        return output.utilities[0, 0], symbol, output.hidden[0, 0]

    def remember(self, memory: Tensor, action: Tensor) -> Tensor:
        return torch.cat([memory, (torch.arange(self.action_width) == action).float()])


class OfflineNetwork(AgentNetwork):
    def __init__(self, team: TrainedTeam, role: Role) -> None:
        super().__init__(team)
        self.role, self.n_actions = role, team.task.n_actions

    def think(self, obs: Tensor, symbols: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        role = self.role
        utilities = role.decide(obs, symbols) if role.acts else torch.zeros(self.n_actions)
        symbol = role.sender(role.features(obs)).argmax(dim=0) if role.speaks else torch.tensor(NO_SYMBOL)
        return utilities, symbol, torch.zeros_like(state)


class Decision(NamedTuple):
    action: int
    symbol: int  # for all of the agent's receivers, or −1 if it says nothing


class DeployedAgent:
    """Hand `Decision.symbol` to the agent's `receivers` at the next step, and call `reset` between episodes."""

    def __init__(self, index: int, network: AgentNetwork, team: TrainedTeam) -> None:
        self.index, self.network, self.n_symbols = index, network, network.n_symbols
        edges = team.mac.channel.edges if self.n_symbols else []
        self.senders = [sender for sender, receiver in edges if receiver == index]
        self.receivers = [receiver for sender, receiver in edges if sender == index]
        self.obs_shape, self.n_actions, self.n_slots = (
            team.task.obs_shape,
            team.task.n_actions,
            max(1, len(self.senders)),
        )
        self.reset()

    def reset(self) -> None:
        self.state = torch.zeros(self.network.state_width)

    @torch.no_grad()
    def act(
        self, obs: ArrayLike, legal: ArrayLike | None = None, received: Mapping[int, int] | None = None
    ) -> Decision:
        """`legal` is a mask [A], all actions by default. `received` maps senders to their symbols of the last step."""
        action, symbol, self.state = self.network(*self.inputs(obs, legal, received or {}))
        return Decision(int(action), int(symbol))

    def inputs(self, obs: ArrayLike, legal: ArrayLike | None, received: Mapping[int, int]) -> tuple[Tensor, ...]:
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
        slots = [NO_SYMBOL] * self.n_slots
        for sender, symbol in received.items():
            if symbol == NO_SYMBOL and not self.n_symbols:
                continue
            if sender not in self.senders or symbol not in range(NO_SYMBOL, self.n_symbols):
                raise ConfigError(
                    f"Agent {self.index} cannot receive symbol {symbol!r} from agent {sender!r}. It hears the agents "
                    f"{self.senders}, and symbols from 0 to {self.n_symbols - 1}."
                )
            slots[self.senders.index(sender)] = int(symbol)
        return torch.from_numpy(obs), torch.from_numpy(legal), torch.tensor(slots), self.state


def load_policy(run: str | Path, overrides: Mapping[str, Any] | None = None) -> list[DeployedAgent]:
    """One object per agent of a finished run of RAVEN or of a silent method. `overrides` may move it to another map."""
    return separate(load_team(Path(run), {**(overrides or {}), "use_cuda": False}))


def separate(team: TrainedTeam) -> list[DeployedAgent]:
    shared, agents = team.mac.agent, range(team.task.n_agents)
    use_kernels(shared, False)
    networks: list[AgentNetwork]
    if isinstance(shared, RavenAgent | RelayAgent):
        networks = [OnlineNetwork(team, shared, agent) for agent in agents]
    elif isinstance(shared, OfflineAgent) and shared.is_silent | bool(shared.n_symbols):
        networks = [OfflineNetwork(team, shared.role_of(agent)) for agent in agents]
    elif shared.is_silent and not isinstance(team.mac, RoleController):
        members = shared.members if isinstance(shared, UnsharedAgent) else [shared] * len(agents)
        networks = [OnlineNetwork(team, member, agent) for agent, member in enumerate(members)]
    else:
        raise ConfigError(
            f"{team.args.name} cannot be deployed as separate agents. Give a run of RAVEN or of a silent method "
            "without roles, such as qmix."
        )
    return [DeployedAgent(agent, networks[agent].eval(), team) for agent in agents]
