"""Offline RAVEN as deployed: a sender and a receiver for each role, with no memory.

Shapes: B episodes, N agents, O observation features, F of them an agent's own, K symbols, A actions.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...components.channel import Inbox, Message
from ...config import Args, Count, Settings
from ...errors import ConfigError
from ..layers.codec import AlphabetSize, straight_through_one_hot
from ..layers.mlp import MLP
from .base import Agent, AgentOutput

SMALLEST_DEVIATION = 0.1


class TeamLayout(Settings):
    """Who acts, who speaks and to whom, and which features are an agent's own."""

    n_agents: Count
    n_actions: Count
    obs_shape: Count
    edges: Sequence[Any]
    obs_spans: Sequence[Any] = ()
    roles: Sequence[int] = ()
    idle_agents: Sequence[int] = ()

    @property
    def acting(self) -> list[int]:
        return [agent for agent in range(self.n_agents) if agent not in self.idle_agents]

    @property
    def speaking(self) -> list[int]:
        return sorted({sender for sender, receiver in self.edges if receiver not in self.idle_agents})

    def recipients(self, agent: int) -> list[int]:
        return sorted({to for sender, to in self.edges if sender == agent and to not in self.idle_agents})

    def n_senders(self, agent: int) -> int:
        return len({sender for sender, receiver in self.edges if receiver == agent})

    def span(self, agent: int) -> tuple[int, int]:
        return self.obs_spans[agent] if self.obs_spans else (0, self.obs_shape)

    def groups(self) -> list[list[int]]:
        """The agents that share networks: those of one role that only listen, and to the same senders."""
        groups: dict[Any, list[int]] = {}
        for agent in range(self.n_agents):
            heard = frozenset(sender for sender, receiver in self.edges if receiver == agent)
            alike = self.roles and not self.recipients(agent)
            groups.setdefault((self.roles[agent], heard) if alike else agent, []).append(agent)
        return list(groups.values())


class OfflineAgentSettings(Settings):
    variant: str
    n_symbols: AlphabetSize
    sender_hidden_dim: Count
    receiver_hidden_dim: Count


class Role(nn.Module):
    """The networks of some interchangeable agents. One that nobody hears has no sender; an idle one, no receiver."""

    mean: Tensor  # [F]
    deviation: Tensor

    def __init__(self, members: list[int], layout: TeamLayout, settings: OfflineAgentSettings, n_symbols: int) -> None:
        super().__init__()
        first = members[0]
        self.members, self.span, self.slots = members, slice(*layout.span(first)), layout.n_senders(first)
        self.speaks, self.acts = bool(n_symbols and layout.recipients(first)), first in layout.acting
        width, hidden = self.span.stop - self.span.start, settings.sender_hidden_dim
        self.register_buffer("mean", torch.zeros(width))
        self.register_buffer("deviation", torch.ones(width))
        if self.speaks:
            self.sender = MLP(width, hidden, hidden, n_symbols, activation=nn.Tanh)
        if self.acts:
            widths = width + self.slots * n_symbols, settings.receiver_hidden_dim, layout.n_actions
            self.receiver = MLP(*widths, activation=nn.Tanh)

    def silence(self) -> None:
        if self.speaks:
            del self.sender
        self.speaks = False

    def features(self, obs: Tensor) -> Tensor:
        """[..., O] to standardised [..., F]."""
        return (obs[..., self.span] - self.mean) / self.deviation

    def decide(self, obs: Tensor, symbols: Tensor) -> Tensor:
        """The logits [..., A], from obs [..., O] and one-hot symbols [..., D, K], zero where none has arrived."""
        return self.receiver(torch.cat([self.features(obs), symbols[..., : self.slots, :].flatten(-2)], dim=-1))


class OfflineAgent(Agent):
    """A team's senders and receivers, which read only the present observation and inbox."""

    hidden_dim = 0

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        self.layout, settings = TeamLayout.read(args), OfflineAgentSettings.read(args)
        if input_shape != self.layout.obs_shape:
            raise ConfigError("agent=offline reads its observation only. Leave obs_last_action and obs_agent_id False.")
        if settings.variant != "no_messages":
            self.use_symbols(settings.n_symbols)
        roles = [Role(members, self.layout, settings, self.n_symbols) for members in self.layout.groups()]
        self.roles = nn.ModuleList(roles)
        self._role_of = {agent: role for role in roles for agent in role.members}

    def silence(self) -> None:
        """The receivers keep their shapes, and read empty inboxes."""
        super().silence()
        for role in dict.fromkeys(self._role_of.values()):
            role.silence()

    def role_of(self, agent: int) -> Role:
        return self._role_of[agent]

    def weights_of(self, network: str) -> list[nn.Parameter]:
        """Those of every role's "sender", or "receiver"."""
        return [parameter for name, parameter in self.named_parameters() if f".{network}." in name]

    def fit_standardisation(self, obs: Tensor) -> None:
        """From observations [D, N, O]."""
        for role in dict.fromkeys(self._role_of.values()):
            own = obs[:, role.members, role.span].flatten(0, 1)
            role.mean.copy_(own.mean(dim=0))
            role.deviation.copy_(own.std(dim=0, correction=0).clamp(min=SMALLEST_DEVIATION))

    def speak(self, obs: Tensor) -> Tensor:
        """One-hot symbols [B, N, K] (Eq. 1), and zeros from agents that nobody hears."""
        silence = obs.new_zeros(len(obs), self.n_symbols)
        symbols = [
            straight_through_one_hot(role.sender(role.features(obs[:, agent]))) if role.speaks else silence
            for agent, role in sorted(self._role_of.items())
        ]
        return torch.stack(symbols, dim=1)

    def decide(self, obs: Tensor, inbox: Inbox) -> Tensor:
        """The logits [B, N, A]."""
        indifference = obs.new_zeros(len(obs), self.layout.n_actions)
        logits = [
            role.decide(obs[:, agent], inbox.content[:, agent]) if role.acts else indifference
            for agent, role in sorted(self._role_of.items())
        ]
        return torch.stack(logits, dim=1)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        message = Message(self.speak(inputs)) if self.sends_symbols else None
        return AgentOutput(self.decide(inputs, inbox), hidden, message)
