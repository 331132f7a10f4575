"""Weighted QMIX's unconstrained mixer (Rashid et al., NeurIPS 2020). It is not monotonic, so it never acts."""

import torch
from torch import Tensor, nn

from ...config import Args, Count, Settings
from ..layers.mlp import MLP


class CentralSettings(Settings):
    central_mixing_embed_dim: Count
    n_agents: Count
    state_shape: Count


class CentralMixer(nn.Module):
    """The team's value as any function of the utilities and the state."""

    def __init__(self, args: Args) -> None:
        super().__init__()
        settings = CentralSettings.read(args)
        state, width = settings.state_shape, settings.central_mixing_embed_dim
        self.advantage, self.value = MLP(state + settings.n_agents, width, width, width, 1), MLP(state, width, 1)

    def forward(self, utilities: Tensor, states: Tensor) -> Tensor:
        return self.advantage(torch.cat([states, utilities], dim=-1)) + self.value(states)
