"""TarMAC (Das et al., 2019) as a talking method of one's own, with its messages one step late.

raven train --config=examples/tarmac.yaml --env-config=games
"""

import torch
from torch import nn

from raven_marl.components.channel import Message
from raven_marl.config import Settings
from raven_marl.modules import agents
from raven_marl.modules.agents.base import Agent, AgentOutput


class TarMACSettings(Settings):
    rnn_hidden_dim: int
    n_actions: int
    key_width: int
    value_width: int


class TarMAC(Agent):
    """Each agent sends a key and a value. A receiver weighs the values by how well their keys match its query."""

    def __init__(self, input_shape, args):
        super().__init__()
        self.settings = settings = TarMACSettings.read(args)
        self.hidden_dim = settings.rnn_hidden_dim
        self.message_width = settings.key_width + settings.value_width
        self.message_bits = 32 * self.message_width
        self.speak = nn.Linear(input_shape + self.hidden_dim, self.message_width)
        self.query = nn.Linear(input_shape + self.hidden_dim, settings.key_width)
        self.fc1 = nn.Linear(input_shape + settings.value_width, self.hidden_dim)
        self.rnn = nn.GRUCell(self.hidden_dim, self.hidden_dim)
        self.fc2 = nn.Linear(self.hidden_dim, settings.n_actions)

    def step(self, inputs, hidden, inbox):
        """inputs and hidden are [episodes, agents, ·], and inbox.content is [episodes, agents, senders, ·]."""
        own = torch.cat([inputs, hidden.detach()], dim=-1)
        heard = self.attend(self.query(own), inbox)
        features = self.fc1(torch.cat([inputs, heard], dim=-1)).relu()
        hidden = self.rnn(features.flatten(0, 1), hidden.flatten(0, 1)).view_as(features)
        return AgentOutput(self.fc2(hidden), hidden, Message(self.speak(own)))

    def attend(self, query, inbox):
        keys, values = inbox.content.split([self.settings.key_width, self.settings.value_width], dim=-1)
        scores = (keys * query[:, :, None]).sum(dim=-1) / self.settings.value_width**0.5
        weights = scores.masked_fill(~inbox.arrived, -1e9).softmax(dim=-1)
        return (weights[..., None] * values).sum(dim=-2)  # an empty slot holds zeros, so an empty inbox gives zero


agents.REGISTRY["tarmac"] = TarMAC
