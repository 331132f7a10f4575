"""A QMIX re-design of TeamComm (Yang et al.): agents label their teams, and listen within and between teams.

Shapes: B episodes or replayed steps, N agents, V viewed agents (the receiver, then its senders), G teams, H width.
"""

import torch
from torch import Tensor, nn

from ....components.channel import Inbox, Message
from ....config import Args, Count, Settings
from ...layers.attention import dot_each, gated_softmax, hard_gumbel, weighted_sum
from ...layers.mlp import Linear, project
from ..base import AgentOutput
from .state_sharing import StateSharingAgent


class TeamSettings(Settings):
    n_teams: Count


def gaussian_divergence(mean: Tensor, deviation: Tensor) -> Tensor:
    """The released code's measure of distance from N(0, 1), which is twice the KL divergence. Elementwise."""
    return mean.square() + deviation.square() - 2 * deviation.log() - 1


class GaussianAttention(nn.Module):
    """Attention whose result is drawn from a Gaussian, so that a loss can limit its information."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.query, self.key, self.mean, self.scale = (Linear(width, width) for _ in range(4))

    def forward(self, own: Tensor, states: Tensor, mixtures: Tensor, gates: Tensor) -> tuple[Tensor, Tensor]:
        """A sample [B, N, H] from attention over gated tokens, and its divergence [B, N].

        The tokens are `mixtures @ states`, of shapes [B, N, ·, V] and [B, N, V, H]. To save forming them and their
        keys, the query is multiplied by the key layer's weights, and is then matched with the states themselves.
        """
        query = self.query(own) * own.shape[-1] ** -0.5
        matches = dot_each(project(self, query, self.key.weight.T), states)
        scores = dot_each(matches, mixtures) + (query @ self.key.bias)[..., None]
        shares = weighted_sum(gated_softmax(scores, gates), mixtures)  # [B, N, V]
        pooled = weighted_sum(shares, states)
        mean, deviation = self.mean(pooled), nn.functional.softplus(self.scale(pooled) - 5)
        sample = mean + deviation * torch.randn_like(mean) if self.training else mean
        return sample, gaussian_divergence(mean, deviation).mean(dim=-1)


class TeamCommAgent(StateSharingAgent):
    """An agent that sends its recurrent state and the label of the team that it has chosen."""

    talking_layers = ("team", "pooling", "within", "between", "fuse")

    def __init__(self, input_shape: int, args: Args) -> None:
        super().__init__(input_shape, args)
        width, n_teams = self.hidden_dim, TeamSettings.read(args).n_teams
        self.message_width, self.message_bits = width + n_teams, 32 * width + (n_teams - 1).bit_length()
        self.team, self.pooling = Linear(width, n_teams), Linear(width, 1)
        self.within, self.between = GaussianAttention(width), GaussianAttention(width)
        self.fuse = Linear(2 * width, width)

    def speak(self, hidden: Tensor) -> Message:
        return Message(torch.cat([hidden, hard_gumbel(self.team(hidden), self.training)], dim=-1))

    def contexts(self, own: Tensor, inbox: Inbox) -> tuple[tuple[Tensor, Tensor], tuple[Tensor, Tensor]]:
        """What `GaussianAttention` gives within the team, and between teams. Empty slots belong to no team."""
        view = torch.cat([own[:, :, None], inbox.content], dim=2)
        states, teams = view[..., : self.hidden_dim].contiguous(), view[..., self.hidden_dim :]  # [B, N, V, ·]
        own_team = teams[:, :, 0]
        each_alone = torch.eye(view.shape[2], dtype=view.dtype, device=view.device)
        members = gated_softmax(self.pooling(states).mT, teams.mT)  # [B, N, G, V]: how a team pools its states
        own_teams_state = weighted_sum(weighted_sum(own_team, members), states)
        return (
            self.within(own[..., : self.hidden_dim], states, each_alone, dot_each(own_team, teams)),
            self.between(own_teams_state, states, members, teams.detach().amax(dim=2)),
        )

    def listen(self, hidden: Tensor, message: Message, inbox: Inbox) -> AgentOutput:
        (within, within_divergence), (between, between_divergence) = self.contexts(message.content, inbox)
        utilities = self.fc2(hidden + self.fuse.rectified(torch.cat([within, between], dim=-1)))
        return AgentOutput(utilities, hidden, message, {"divergence": (within_divergence + between_divergence) / 2})
