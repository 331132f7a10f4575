"""One agent of a trained team as a network of its own, which `load_policy` runs and `export` writes.

Shapes: N agents, O observation features, A actions, D inbox slots, W numbers in a message.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ..components.channel import Inbox
from ..controllers import BasicController, RoleController
from ..errors import ConfigError
from ..modules.agents import Agent
from ..modules.agents.offline_agent import OfflineAgent, Role
from ..modules.agents.variants import UnsharedAgent
from ..modules.layers.tuned import use_kernels
from ..run.policy import TrainedTeam
from .courier import NO_SYMBOL


class Thought(NamedTuple):
    """What one deployed agent computes at a step."""

    utilities: Tensor  # [A]
    memory: Tensor
    content: Tensor | None = None  # [W], if the agent has a voice
    sent: Tensor | None = None  # False if it holds back


class AgentNetwork(nn.Module):
    """One agent's whole step: (obs [O], legal [A], received, state) to (action, symbol, next state).

    `received` has one symbol for each of the agent's senders. A symbol is an integer, and `NO_SYMBOL` stands for none.
    If the team `sends_vectors`, a symbol is W numbers, and NaNs stand for none. An episode begins with a zero state.
    """

    network: nn.Module  # the weights, which other agents may share
    state_width = 1  # of an agent with no memory, since ONNX runtimes dislike empty arrays

    def __init__(self, team: TrainedTeam) -> None:
        super().__init__()
        agent, self.wiring = team.mac.agent, team.mac.channel.wiring
        self.is_silent, self.message_width = agent.is_silent, agent.message_width
        self.sends_vectors = not (agent.is_silent or agent.sends_symbols)

    def think(self, obs: Tensor, content: Tensor, arrived: Tensor, state: Tensor) -> Thought:
        """From the inbox's `content` [D, W] and `arrived` [D]."""
        raise NotImplementedError

    def remember(self, memory: Tensor, action: Tensor) -> Tensor:
        return memory

    def forward(self, obs: Tensor, legal: Tensor, received: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        thought = self.think(obs, *self.read(received, legal), state)
        action = torch.where(legal, thought.utilities, -torch.inf).argmax(dim=0)
        return action, self.write(thought, legal), self.remember(thought.memory, action)

    def read(self, received: Tensor, legal: Tensor) -> tuple[Tensor, Tensor]:
        """The inbox's content and which of it has arrived, in as many slots as the team was trained with."""
        if self.sends_vectors:
            content, arrived = received, ~received[:, 0].isnan()
        else:
            content, arrived = (received[:, None] == torch.arange(self.message_width)).float(), received >= 0
        arrived = arrived & self.wiring.can_hear(legal)
        content = torch.where(arrived[:, None], content, 0.0)
        if unused := self.wiring.senders.shape[1] - len(received):
            content = torch.cat([content, content.new_zeros(unused, self.message_width)])
            arrived = torch.cat([arrived, arrived.new_zeros(unused)])
        return content, arrived

    def write(self, thought: Thought, legal: Tensor) -> Tensor:
        if self.is_silent or thought.content is None:
            return torch.full((), NO_SYMBOL)
        sent = self.wiring.can_send(legal)
        if thought.sent is not None:
            sent = sent & thought.sent
        if self.sends_vectors:
            return torch.where(sent, thought.content, torch.nan)
        return torch.where(sent, thought.content.argmax(dim=0), NO_SYMBOL)


class OnlineNetwork(AgentNetwork):
    """The state is the recurrent one, then the last action as a one-hot.

    It runs the team's network as a team of one. A network that needs the team's size gets N copies of this one agent.
    """

    network: Agent
    identity: Tensor  # what follows the last action in the agent's inputs
    senders: Tensor  # [copies, D], for the inbox
    place: Tensor  # [1]: the copy that counts

    def __init__(self, team: TrainedTeam, network: Agent, agent: int, alone: bool) -> None:
        super().__init__(team)
        self.network, settings, senders = network, team.mac.settings, team.mac.channel.senders
        self.action_width = settings.n_actions * settings.obs_last_action
        self.hidden_width = network.init_hidden().shape[-1]
        self.state_width = max(1, self.hidden_width + self.action_width)
        self.register_buffer("identity", team.mac.appended[agent, -1, self.action_width :].clone())
        self.register_buffer("senders", senders[agent, None].clone() if alone else senders)
        self.register_buffer("place", torch.tensor([0 if alone else agent]))

    def think(self, obs: Tensor, content: Tensor, arrived: Tensor, state: Tensor) -> Thought:
        def copies(own: Tensor) -> Tensor:
            return own.expand(1, len(self.senders), *own.shape)

        def own(values: Tensor) -> Tensor:
            return values[0].index_select(0, self.place)[0]

        hidden, last_action = state[: self.hidden_width], state[self.hidden_width :][: self.action_width]
        inputs = torch.cat([obs, last_action, self.identity])
        inbox = Inbox(copies(content), copies(arrived), self.senders)
        utilities, hidden, message, _ = self.network.step(copies(inputs), copies(hidden), inbox)
        if self.is_silent or message is None:
            return Thought(own(utilities), own(hidden))
        sent = None if message.sent is None else own(message.sent)
        return Thought(own(utilities), own(hidden), own(message.content), sent)

    def remember(self, memory: Tensor, action: Tensor) -> Tensor:
        if not self.hidden_width + self.action_width:
            return torch.zeros(self.state_width)
        return torch.cat([memory, (torch.arange(self.action_width) == action).float()])


class OfflineNetwork(AgentNetwork):
    """One agent of offline RAVEN."""

    network: Role

    def __init__(self, team: TrainedTeam, role: Role) -> None:
        super().__init__(team)
        self.network, self.n_actions = role, team.task.n_actions

    def think(self, obs: Tensor, content: Tensor, arrived: Tensor, state: Tensor) -> Thought:
        role = self.network
        utilities = role.decide(obs, content) if role.acts else torch.zeros(self.n_actions)
        logits = role.sender(role.features(obs)) if role.speaks else None
        return Thought(utilities, torch.zeros_like(state), logits)


def networks_of(team: TrainedTeam) -> list[AgentNetwork]:
    """One for each agent."""
    shared, agents = team.mac.agent, range(team.task.n_agents)
    use_kernels(shared, False)
    if isinstance(shared, OfflineAgent):
        return [OfflineNetwork(team, shared.role_of(agent)) for agent in agents]
    if isinstance(shared, UnsharedAgent):
        return [OnlineNetwork(team, member, agent, alone=True) for agent, member in enumerate(shared.members)]
    if reason := _why_inseparable(team.mac):
        raise ConfigError(
            f"{team.args.name} cannot be deployed as separate agents, since {reason}. Give a run of a method "
            "whose agents say one thing to all who hear them, such as raven_relay, or of a silent one, such as qmix."
        )
    alone = _works_alone(team.mac)
    return [OnlineNetwork(team, shared, agent, alone) for agent in agents]


def _sample_step(mac: BasicController) -> tuple[Tensor, Tensor, Inbox]:
    """Arguments for the team's `step`, with random inputs and full inboxes."""
    arrived, generator = mac.channel.permitted[None], torch.Generator().manual_seed(0)
    content = torch.rand(*arrived.shape, mac.agent.message_width, generator=generator) * arrived[..., None]
    inputs = torch.rand(1, mac.n_agents, mac.input_shape, generator=generator)
    return inputs, mac.agent.init_hidden().expand(1, mac.n_agents, -1), Inbox(content, arrived, mac.channel.senders)


@torch.no_grad()
def _why_inseparable(mac: BasicController) -> str | None:
    if isinstance(mac, RoleController):
        return "its controller chooses roles"
    if mac.agent.is_silent:
        return None
    if mac.agent.instant_bits:
        return "its agents read each other within a step"
    message = mac.agent.step(*_sample_step(mac)).message
    if message is not None and (message.content.ndim == 4 or (message.sent is not None and message.sent.ndim == 3)):
        return "its agents address each receiver on its own"
    return None


@torch.no_grad()
def _works_alone(mac: BasicController) -> bool:
    """Whether each agent computes as a team of one what it computes in its team."""
    inputs, hidden, inbox = _sample_step(mac)
    together = mac.agent.step(inputs, hidden, inbox)
    for agent in range(mac.n_agents):
        one = slice(agent, agent + 1)
        own_inbox = Inbox(inbox.content[:, one], inbox.arrived[:, one], inbox.senders[one])
        try:
            alone = mac.agent.step(inputs[:, one], hidden[:, one], own_inbox)
        except (RuntimeError, IndexError, ValueError):  # its layers have a place for every agent
            return False
        pairs = [(alone.utilities, together.utilities), (alone.hidden, together.hidden)]
        if alone.message and together.message:
            pairs.append((alone.message.content, together.message.content))
        if not all(own.shape[1] == 1 and own.allclose(team[:, one], rtol=1e-3, atol=1e-4) for own, team in pairs):
            return False
    return True
