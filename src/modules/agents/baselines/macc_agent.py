"""MACC's two policies (Vanneste et al., 2021), with no memory. No gradient passes through its symbols."""

import torch
from torch import Tensor

from ....components.channel import Channel, Inbox, Message
from ....config import Args, Count, Settings
from ...layers.attention import hard_gumbel
from ...layers.mlp import MLP
from ..base import Agent, AgentOutput, AlphabetSize


class MACCAgentSettings(Settings):
    n_symbols: AlphabetSize
    policy_hidden_dim: Count
    n_actions: Count


class MACCAgent(Agent):
    hidden_dim = 0

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = MACCAgentSettings.read(args)
        self.use_symbols(settings.n_symbols)
        width, heard = settings.policy_hidden_dim, Channel(args).senders.shape[1] * settings.n_symbols
        self.action_policy = MLP(input_shape + heard, width, width, settings.n_actions)
        self.message_policy = MLP(input_shape, width, width, settings.n_symbols)
        self.recorded = {"symbols": {"vshape": settings.n_symbols, "group": "agents"}}

    def decide(self, inputs: Tensor, symbols: Tensor) -> Tensor:
        """The logits [B, N, A], from the one-hot symbols [B, N, D, K] in the inboxes."""
        return self.action_policy(torch.cat([inputs, symbols.flatten(-2)], dim=-1))

    @torch.no_grad()
    def speak(self, inputs: Tensor) -> Tensor:
        """One-hot symbols [B, N, K]: drawn in training, and the likeliest in tests."""
        return hard_gumbel(self.message_policy(inputs), self.training)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        symbols = self.speak(inputs)
        return AgentOutput(self.decide(inputs, inbox.content), hidden, Message(symbols), {"symbols": symbols})
