"""QPLEX's duplex duelling mixer (Wang et al., ICLR 2021). Shapes: N agents, A actions, S state features."""

from typing import Literal

import torch
from torch import Tensor, nn

from ...config import Args, Count, Settings
from ..layers.mlp import MLP
from .base import SpecialMixer

SMALLEST_WEIGHT = 1e-10


class QPlexSettings(Settings):
    num_kernel: Count
    adv_hypernet_layers: Literal[1, 2, 3]
    adv_hypernet_embed: Count
    hypernet_embed: Count
    weighted_head: bool
    is_minus_one: bool
    n_agents: Count
    n_actions: Count
    state_shape: Count


class QPlexMixer(SpecialMixer):
    """The team's value as a sum of the agents' values and their advantages, which have positive weights."""

    own_learner = "dmaq_qatten_learner"

    def __init__(self, args: Args) -> None:
        super().__init__()
        self.settings = settings = QPlexSettings.read(args)
        state, team = settings.state_shape, settings.n_agents
        hidden = [settings.adv_hypernet_embed] * (settings.adv_hypernet_layers - 1)
        self.scale, self.shift = (MLP(state, settings.hypernet_embed, team) for _ in range(2))
        self.of_head, self.of_agent, self.of_action = (
            nn.ModuleList(MLP(inputs, *hidden, outputs) for _ in range(settings.num_kernel))
            for inputs, outputs in ((state, 1), (state, team), (state + team * settings.n_actions, team))
        )

    def advantage_weights(self, states: Tensor, actions: Tensor) -> Tensor:
        """ω [..., N] > 0."""
        joint = nn.functional.one_hot(actions, self.settings.n_actions).flatten(-2).to(states.dtype)
        both = torch.cat([states, joint], dim=-1)
        heads = zip(self.of_head, self.of_agent, self.of_action, strict=True)
        terms = [
            (k(states).abs() + SMALLEST_WEIGHT) * phi(states).sigmoid() * psi(both).sigmoid() for k, phi, psi in heads
        ]
        return torch.stack(terms).sum(dim=0)

    def forward(self, utilities: Tensor, states: Tensor, maxima: Tensor, actions: Tensor) -> Tensor:
        """Q_tot [..., 1] = Σ Q̃ + Σ (ω − 1) sg(Ã), from the chosen utilities, their legal maxima and the actions."""
        advantages = utilities - maxima
        if self.settings.weighted_head:
            scale = self.scale(states).abs() + SMALLEST_WEIGHT
            utilities, advantages = scale * utilities + self.shift(states), scale * advantages
        weights = self.advantage_weights(states, actions) - int(self.settings.is_minus_one)
        return (utilities + weights * advantages.detach()).sum(dim=-1, keepdim=True)
