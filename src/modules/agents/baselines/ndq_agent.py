"""NDQ (Wang et al., ICLR 2020): a noisy real vector for each receiver, encoded with no memory.

Shapes: B episodes or replayed steps, N agents, W message width.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ....components.channel import Channel, Inbox, Message
from ....components.steps import Steps
from ....config import Args, Count, Settings
from ...layers.mlp import MLP
from ..base import AgentOutput
from ..rnn_agent import RNNAgent


class NDQAgentSettings(Settings):
    comm_embed_dim: Count
    n_agents: Count


class NDQAgent(RNNAgent):
    """The recurrent agent, with its inbox joined to its inputs."""

    talking_layers = ("encoder",)

    def __init__(self, input_shape: int, args: Args) -> None:
        settings = NDQAgentSettings.read(args)
        inbox_width = settings.n_agents * settings.comm_embed_dim
        super().__init__(input_shape + inbox_width, args)
        self.inbox_width = inbox_width
        self.message_width, self.message_bits = settings.comm_embed_dim, 32 * settings.comm_embed_dim
        self.encoder = MLP(input_shape, self.hidden_dim, self.hidden_dim, inbox_width)

    def encode(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """The means and the samples, [B, sender, receiver, W] each. Tests draw the noise too."""
        means = self.encoder(inputs).unflatten(-1, (-1, self.message_width))
        return means, means + torch.randn_like(means)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        if self.silenced:
            return super().step(pad(inputs, (0, self.inbox_width)), hidden, inbox)
        means, samples = self.encode(inputs)
        informed = torch.cat([inputs, inbox.by_sender().flatten(2)], dim=-1)
        extras = {"means": means, "samples": samples, "informed": informed}
        return super().step(informed, hidden, inbox)._replace(message=Message(samples), extras=extras)

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        if self.silenced:
            return super().unroll(pad(inputs, (0, self.inbox_width)), steps, channel)
        means, samples = self.encode(inputs)
        informed = torch.cat([inputs, channel.deliver(Message(samples), steps).by_sender().flatten(2)], dim=-1)
        extras = {"means": means, "samples": samples, "informed": informed}
        return super().unroll(informed, steps, channel)._replace(extras=extras)
