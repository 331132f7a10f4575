"""A stand-in for SLIM (Canesse et al., 2026): a policy that attends over a cache of all symbols said and heard.

A token is fixed by its age, origin and symbol, so the cache is a count of each: an agent's state is [L, 2, K],
whatever the team's size. Shapes: B episodes or replayed steps, N agents, L ages, K symbols, W width.
"""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from ....components.channel import Channel, Inbox, Message
from ....components.steps import Steps
from ....config import Args, Count, Settings
from ...layers.attention import QueryBlock
from ...layers.codec import AlphabetSize, straight_through_one_hot
from ...layers.mlp import MLP, Linear
from ..base import Agent, AgentOutput

HEADS = 4


class SLIMAgentSettings(Settings):
    n_symbols: AlphabetSize
    slim_width: Annotated[Count, Field(multiple_of=HEADS)]
    cache_length: Count
    n_actions: Count


class SLIMAgent(Agent):
    """A policy that reads its observation and the recent symbols, and says one symbol at each step."""

    talking_layers = ("message_head", "ages", "origins", "symbols", "block")

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = SLIMAgentSettings.read(args)
        width, self.cache_shape = settings.slim_width, (settings.cache_length, 2, settings.n_symbols)
        self.use_symbols(settings.n_symbols)
        self.hidden_dim = 2 * settings.cache_length * settings.n_symbols
        self.encoder = nn.Sequential(MLP(input_shape, width, width), nn.ReLU())
        self.message_head = Linear(width, settings.n_symbols)
        self.ages, self.origins, self.symbols = (nn.Parameter(torch.randn(size, width)) for size in self.cache_shape)
        self.block = QueryBlock(width, HEADS, 2 * width, bias=True)
        self.policy = MLP(2 * width, width, settings.n_actions)

    def silence(self) -> None:
        super().silence()
        self.hidden_dim = 0  # it has no cache

    def alone(self, latent: Tensor) -> AgentOutput:
        """The silent control's output."""
        return AgentOutput(self.policy(torch.cat([latent, torch.zeros_like(latent)], dim=-1)), latent[..., :0])

    def file(self, symbols: Tensor, cache: Tensor, inbox: Inbox) -> AgentOutput:
        """Add what has arrived, then age the cache and add what is said. `utilities` is the cache in between."""
        none = torch.zeros_like(symbols)
        newest, older = cache.split([2 * self.n_symbols, self.hidden_dim - 2 * self.n_symbols], dim=-1)
        cache = torch.cat([newest + torch.cat([none, inbox.content.sum(dim=-2)], dim=-1), older], dim=-1)
        return AgentOutput(cache, torch.cat([symbols, none, cache[..., : older.shape[-1]]], dim=-1), Message(symbols))

    def decide(self, latent: Tensor, cache: Tensor) -> Tensor:
        tokens = (self.ages[:, None, None] + self.origins[:, None] + self.symbols).flatten(0, 2)
        return self.policy(torch.cat([latent, self.block(latent, tokens, cache)], dim=-1))

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        latent = self.encoder(inputs)
        if self.silenced:
            return self.alone(latent)
        output = self.file(straight_through_one_hot(self.message_head(latent)), hidden, inbox)
        return output._replace(utilities=self.decide(latent, output.utilities))

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        latent = self.encoder(inputs)
        if self.silenced:
            return self.alone(latent)
        output = self.recur(self.file, straight_through_one_hot(self.message_head(latent)), steps, channel)
        return output._replace(utilities=self.decide(latent, output.utilities))
