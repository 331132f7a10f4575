"""EPyMARL's two variants of the backbone, under its weight names: with no memory, and with a network for each agent."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from ...components.channel import Channel, Inbox
from ...components.steps import Steps
from ...config import Args
from ..layers.mlp import Linear
from .base import Agent, AgentOutput
from .rnn_agent import BackboneSettings


class FeedForwardAgent(Agent):
    """An agent with no memory, which has a linear layer in the GRU's place."""

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = BackboneSettings.read(args)
        self.hidden_dim = width = settings.rnn_hidden_dim
        self.fc1, self.rnn, self.fc2 = (
            Linear(input_shape, width),
            Linear(width, width),
            Linear(width, settings.n_actions),
        )

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        return self._decide(inputs)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        return self._decide(inputs)

    def _decide(self, inputs: Tensor) -> AgentOutput:
        features = self.rnn.rectified(self.fc1.rectified(inputs))
        return AgentOutput(self.fc2(features), features)


class UnsharedAgent(Agent):
    """Each of the silent `agents` computes a team of one."""

    def __init__(self, agents: list[Agent]) -> None:
        super().__init__()
        self.agents, self.members, self.hidden_dim = nn.ModuleList(agents), agents, agents[0].init_hidden().shape[-1]
        self.silenced = agents[0].silenced

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        team = zip(self.members, inputs.split(1, dim=1), hidden.split(1, dim=1), strict=True)
        return _joined(agent.step(own, state, inbox) for agent, own, state in team)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        team = zip(self.members, inputs.split(1, dim=1), strict=True)
        return _joined(agent.unroll(own, steps, channel) for agent, own in team)


def _joined(outputs: Iterable[AgentOutput]) -> AgentOutput:
    utilities, hidden, *_ = zip(*outputs, strict=True)
    return AgentOutput(torch.cat(utilities, dim=1), torch.cat(hidden, dim=1))
