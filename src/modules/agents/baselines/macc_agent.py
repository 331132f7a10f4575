"""MACC's two policies (Vanneste et al., 2021), with no memory. No gradient passes through its symbols."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ....components.channel import Inbox, Message, count_slots
from ....config import Args, Count, Settings
from ...layers.attention import hard_gumbel
from ...layers.codec import AlphabetSize
from ...layers.mlp import MLP
from ..base import Agent, AgentOutput


class MACCAgentSettings(Settings):
    n_symbols: AlphabetSize
    policy_hidden_dim: Count
    n_actions: Count


class MACCAgent(Agent):
    """An agent with one policy for its actions and another for its symbols."""

    hidden_dim = 0
    talking_layers = ("message_policy",)

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = MACCAgentSettings.read(args)
        self.use_symbols(settings.n_symbols)
        width = settings.policy_hidden_dim
        self.inbox_width = count_slots(args) * settings.n_symbols
        self.action_policy = MLP(input_shape + self.inbox_width, width, width, settings.n_actions)
        self.message_policy = MLP(input_shape, width, width, settings.n_symbols)
        self.recorded = {"symbols": {"vshape": settings.n_symbols, "group": "agents"}}

    def decide(self, inputs: Tensor, symbols: Tensor) -> Tensor:
        """The logits [B, N, A], from the one-hot symbols [B, N, D, K] in the inboxes."""
        return self.action_policy(torch.cat([inputs, symbols.flatten(-2)], dim=-1))

    def decide_alone(self, inputs: Tensor) -> Tensor:
        """The silent control's logits."""
        return self.action_policy(pad(inputs, (0, self.inbox_width)))

    @torch.no_grad()
    def speak(self, inputs: Tensor) -> Tensor:
        """One-hot symbols [B, N, K]: drawn in training, and the likeliest in tests."""
        return hard_gumbel(self.message_policy(inputs), self.training)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        if self.silenced:
            return AgentOutput(self.decide_alone(inputs), hidden)
        symbols = self.speak(inputs)
        return AgentOutput(self.decide(inputs, inbox.content), hidden, Message(symbols), {"symbols": symbols})
