"""ExpoComm's one-peer network (Li et al., ICLR 2025): each step, an agent merges one peer's memory into its own.

An agent's state is [h, m, t]. Shapes: B episodes or replayed steps, N agents, H width, K steps in the schedule.
"""

import torch
from torch import Tensor

from ....components.channel import Channel, Inbox, Message, numbered
from ....components.delivery import AGES
from ....components.steps import Steps
from ....config import Args
from ....kernels.methods.expocomm_memory import relayed_memory
from ...layers.gru import GRU, is_tuned_gru
from ...layers.mlp import MLP, Linear
from ...layers.tuned import unchanged
from ..base import Agent, AgentOutput
from ..rnn_agent import BackboneSettings


def peer_schedule(channel: Channel) -> Tensor:
    """Whom each agent reads at t mod K [K, N]: first itself, then peers 1, 2, 4, … ahead, or its senders in turn."""
    n_agents, agents = len(channel.senders), channel.receivers[:, 0]
    if len(channel.edges) < n_agents * (n_agents - 1):
        return torch.cat([agents[None], channel.senders.T])
    offsets = torch.tensor([0, *(2**power for power in range((n_agents - 1).bit_length()))])
    return (agents + offsets[:, None]) % n_agents


class ExpoCommAgent(Agent):
    """An agent that keeps a second memory for messages, and sends all of it to one peer at each step."""

    reads: Tensor  # [K, sender, receiver] bool
    talking_layers = ("merge", "memory_rnn", "reads")

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = BackboneSettings.read(args)
        self.message_width = width = settings.rnn_hidden_dim
        self.hidden_dim, self.message_bits = 2 * width + 1, 32 * width
        self.fc1, self.rnn = Linear(input_shape, width), GRU(width, width)
        self.merge, self.memory_rnn = Linear(2 * width, width), GRU(width, width)
        self.head = MLP(2 * width, width, settings.n_actions)
        peers = peer_schedule(Channel(args))
        self.register_buffer("reads", peers[:, None] == torch.arange(peers.shape[1])[:, None], persistent=False)

    def silence(self) -> None:
        super().silence()
        self.hidden_dim = self.fc1.out_features  # the state is h alone

    def alone(self, states: Tensor) -> AgentOutput:
        """The silent control's output. The memory is the message, so it has none."""
        return AgentOutput(self.head(torch.cat([states, torch.zeros_like(states)], dim=-1)), states)

    def remember(self, states: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        """Update the memory from this step's h. The output's `utilities` are still the head's input [h, m]."""
        _, memory, time = hidden.split(self.message_width, dim=-1)
        read = torch.where(inbox.arrived.any(dim=-1, keepdim=True), inbox.content.sum(dim=-2), memory)
        memory = self.memory_rnn.step(self.merge.rectified(torch.cat([states, read], dim=-1)), memory)
        readers = self.reads[(time[:, 0, 0].long() + 1) % len(self.reads)]
        both = torch.cat([states, memory], dim=-1)
        return AgentOutput(both, torch.cat([both, time + 1], dim=-1), Message(memory, readers), {"memory": memory})

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        states = self.rnn.step(self.fc1.rectified(inputs), hidden[..., : self.fc1.out_features])
        if self.silenced:
            return self.alone(states)
        output = self.remember(states, hidden, inbox)
        return output._replace(utilities=self.head(output.utilities))

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        states = self.rnn.unroll(self.fc1.rectified(inputs), steps.sizes)
        if self.silenced:
            return self.alone(states)
        if AGES in steps or not self.remembers_tuned():  # the twin reads one memory at most
            output = self.recur(self.remember, states, steps, channel)
            return output._replace(utilities=self.head(output.utilities))
        numbers, time = numbered(*states.shape[:2]), steps.time[:, None, None]
        inbox = channel.deliver(Message(numbers, self.reads[(steps.time + 1) % len(self.reads)]), steps)
        own = numbers[steps.previous] * (time > 0)
        sources = torch.where(inbox.arrived.any(dim=-1, keepdim=True), inbox.content.sum(dim=-2), own)
        memory = relayed_memory(states, sources[..., 0], steps.sizes, self.merge, self.memory_rnn)
        hidden = torch.cat([states, memory, (time + 1.0).expand_as(numbers)], dim=-1)
        return AgentOutput(self.head(torch.cat([states, memory], dim=-1)), hidden, None, {"memory": memory})

    def remembers_tuned(self) -> bool:
        merges_as_defined = unchanged(self.merge, Linear, "forward", "rectified")
        return merges_as_defined and unchanged(self, ExpoCommAgent, "remember") and is_tuned_gru(self.memory_rnn)
