"""CACOM (Li and Zhang, AAMAS 2024): a short request, answered by each sender with a gated reply of its own.

Request and reply are computed within a step, and the reply arrives at the next. A request shapes nothing but the
replies to it. Shapes: B episodes or replayed steps, N agents, S tokens of width 8, P reply width, H state width.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu, pad

from ....components.channel import Channel, Inbox, Message, numbered
from ....components.steps import Steps
from ....config import Args, Count, Settings
from ....kernels.methods.cacom_exchange import exchanges
from ...layers.attention import NarrowAttention, attend
from ...layers.gru import GRU, is_tuned_gru
from ...layers.mlp import MLP, Linear
from ...layers.tuned import built_of, unchanged
from ..base import Agent, AgentOutput

TOKEN = 8
BITS_PER_VALUE = 2


class CACOMAgentSettings(Settings):
    request_dim: Count
    reply_dim: Count
    rnn_hidden_dim: Count
    obs_last_action: bool
    obs_agent_id: bool
    n_agents: Count
    n_actions: Count
    obs_shape: Count
    obs_groups: Sequence[Any] = ()

    def token_groups(self) -> list[tuple[int, int]]:
        """(count, length) of each kind of token in an agent's inputs."""
        appended = [(1, self.n_actions)] * self.obs_last_action + [(1, self.n_agents)] * self.obs_agent_id
        return [*(self.obs_groups or [(1, self.obs_shape)]), *appended]


class Quantiser(nn.Module):
    """Three levels, −s, 0 and s, with a learned step s and a straight-through rounding."""

    def __init__(self) -> None:
        super().__init__()
        self.step = nn.Parameter(torch.ones(()))

    def forward(self, values: Tensor) -> Tensor:
        step = self.step.detach() + (self.step - self.step.detach()) * values.numel() ** -0.5
        levels = (values / step).clamp(-1, 1)
        return step * (levels.detach().round() + (levels - levels.detach()))


class Gate(nn.Module):
    """Decides for each receiver whether a reply is worth sending."""

    def __init__(self, request_dim: int, n_tokens: int) -> None:
        super().__init__()
        self.query, self.key, self.out = Linear(request_dim, TOKEN), Linear(TOKEN, TOKEN), Linear(n_tokens, 2)

    def forward(self, requests: Tensor, features: Tensor) -> Tensor:
        """The logits (send, withhold) [B, sender, receiver, 2]. No gradient passes on to the agent."""
        return self.out(self.query(requests.detach())[:, None] @ self.key(features.detach()).mT)

    @torch.no_grad()
    def as_plane(self, features: Tensor, all_open: Tensor) -> tuple[Tensor, Tensor]:
        """It is affine in the request: open where request · normal [R · N, Q] + offset [R · N, 1] > 0."""
        query, out = self.query, self.out
        keys = (self.key(features).flatten(0, 1) * (out.weight[0] - out.weight[1])[:, None]).sum(dim=1)
        offsets = (keys @ query.bias + out.bias[0] - out.bias[1]).masked_fill(all_open, torch.inf)
        return keys @ query.weight, offsets[:, None]


class CACOMAgent(Agent):
    """An agent that asks its teammates for what it needs, and answers each of them separately."""

    warming_up: Tensor  # all gates are open until the learner clears this
    talking_layers = ("request", "reply_query", "reply_attention", "reply", "gate", "heard_attention", "warming_up")

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__()
        settings = CACOMAgentSettings.read(args)
        self.groups, self.hidden_dim = settings.token_groups(), settings.rnn_hidden_dim
        n_tokens, request, reply = sum(count for count, _ in self.groups), settings.request_dim, settings.reply_dim
        self.message_width, self.message_bits = reply, BITS_PER_VALUE * reply
        self.instant_bits = BITS_PER_VALUE * request
        self.tokenisers = nn.ModuleList(Linear(length, TOKEN) for _, length in self.groups)
        self.token_attention, self.attend = Linear(TOKEN, 3 * TOKEN), NarrowAttention()
        self.feed_forward = MLP(TOKEN, 32, TOKEN, activation=nn.LeakyReLU)
        self.request = nn.Sequential(Linear(self.hidden_dim + TOKEN * n_tokens, request), Quantiser())
        self.reply_query, self.reply_attention = Linear(request, TOKEN), Linear(TOKEN, 2 * TOKEN)
        self.reply = nn.Sequential(MLP(TOKEN, 32, reply, activation=nn.LeakyReLU), Quantiser())
        self.gate = Gate(request, n_tokens)
        self.own_attention, self.heard_attention = Linear(TOKEN, 3 * TOKEN), Linear(reply, 3 * TOKEN)
        self.fc1 = Linear(TOKEN * (n_tokens + settings.n_agents - 1), self.hidden_dim)
        self.rnn, self.fc2 = GRU(self.hidden_dim, self.hidden_dim), Linear(self.hidden_dim, settings.n_actions)
        self.register_buffer("warming_up", torch.tensor(True))

    def features(self, inputs: Tensor) -> Tensor:
        """F [B, N, S, 8]."""
        parts = zip(
            inputs.split([n * length for n, length in self.groups], -1), self.groups, self.tokenisers, strict=True
        )
        tokens = torch.cat([layer(part.unflatten(-1, group)) for part, group, layer in parts], dim=-2)
        tokens = tokens + self.attend(*self.token_attention(tokens).chunk(3, dim=-1))
        return tokens + self.feed_forward(tokens)

    def decide(self, features: Tensor, hidden: Tensor, inbox: Inbox) -> tuple[Tensor, Tensor]:
        """The utilities and the next state. A missing reply is a zero vector that still fills its slot."""
        heard = self.heard_attention(inbox.by_teammate())
        attended = attend(*torch.cat([self.own_attention(leaky_relu(features)), heard], dim=-2).chunk(3, dim=-1))
        attended = attended + pad(features, (0, 0, 0, heard.shape[-2]))
        hidden = self.rnn.step(self.fc1(attended.flatten(2)), hidden)
        return self.fc2(hidden), hidden

    def alone(self, features: Tensor) -> Tensor:
        """What enters the silent control's GRU: attention over its own tokens, and zeros in the replies' place."""
        attended = features + self.attend(*self.own_attention(leaky_relu(features)).chunk(3, dim=-1))
        own = attended.flatten(2)
        return self.fc1(pad(own, (0, self.fc1.in_features - own.shape[-1])))

    def exchange(self, features: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        requests = self.request(torch.cat([hidden, features.flatten(2)], dim=-1))  # [B, receiver, R]
        attended = attend(self.reply_query(requests)[:, None], *self.reply_attention(features).chunk(2, dim=-1))
        replies, gate_logits = self.reply(attended), self.gate(requests, features)  # [B, sender, receiver, ·]
        sent = (gate_logits[..., 0] > gate_logits[..., 1]) | self.warming_up
        extras = {"requests": requests, "replies": replies, "sent": sent}
        return AgentOutput(*self.decide(features, hidden, inbox), Message(replies, sent), extras)

    def step(self, inputs: Tensor, hidden: Tensor, inbox: Inbox) -> AgentOutput:
        features = self.features(inputs)
        if self.silenced:
            hidden = self.rnn.step(self.alone(features), hidden)
            return AgentOutput(self.fc2(hidden), hidden)
        output = self.exchange(features, hidden, inbox)
        return output._replace(extras={**output.extras, "features": features})

    def unroll(self, inputs: Tensor, steps: Steps, channel: Channel) -> AgentOutput:
        features = self.features(inputs)
        if self.silenced:
            hidden = self.rnn.unroll(self.alone(features), steps.sizes)
            return AgentOutput(self.fc2(hidden), hidden)
        if not self.exchanges_tuned() or inputs.shape[1] == 1:
            output = self.recur(self.exchange, features, steps, channel)
            return output._replace(extras={**output.extras, "features": features})
        sources = channel.deliver(Message(numbered(*inputs.shape[:2], inputs.shape[1])), steps).by_teammate()
        tokens = features, self.own_attention(leaky_relu(features)), self.reply_attention(features)
        layers, gate = [*self.exchanging_layers(), self.rnn], self.gate.as_plane(features, self.warming_up)
        hidden, requests, replies, sent = exchanges(tokens, layers, gate, sources[..., 0], steps.sizes)
        extras = {"requests": requests, "replies": replies, "sent": sent, "features": features}
        return AgentOutput(self.fc2(hidden), hidden, None, extras)

    def exchanging_layers(self) -> list[nn.Module]:
        return [self.request, self.reply_query, self.reply, self.heard_attention, self.fc1]

    def exchanges_tuned(self) -> bool:
        kinds = Linear, MLP, nn.Sequential, nn.LeakyReLU, Quantiser, Gate
        as_defined = built_of([*self.exchanging_layers(), self.gate], *kinds)
        return as_defined and unchanged(self, CACOMAgent, "exchange", "decide") and is_tuned_gru(self.rnn)
