"""The part of the team's value that no action changes. Shapes: R replayed steps, S state features."""

import torch
from torch import Tensor, nn

from ..components.steps import Steps
from ..modules.layers.mlp import MLP

LOUDNESS = 3.0  # of the rewards among the state's many features, and again of their trend, which is small


class ValueBaseline(nn.Module):
    """Added to the utilities' sum, it leaves them only the gaps between actions to learn. It is never deployed.

    The last reward and its trend often say more about the value than a small network can read from the state.
    """

    def __init__(self, state_shape: int, width: int) -> None:
        super().__init__()
        self.network, self.direct = MLP(state_shape + 2, width, 1), nn.Parameter(torch.zeros(2))

    def forward(self, states: Tensor, rewards: Tensor, steps: Steps) -> Tensor:
        """[R], from `states` [R, S] and from those of the `rewards` [R] that were paid before each row's action."""
        last = rewards[steps.previous] * (steps.time > 0)
        trend = (last - last[steps.previous]) * (steps.time > 1)
        recent = LOUDNESS * torch.stack([last, LOUDNESS * trend], dim=-1)
        return self.network(torch.cat([states, recent], dim=-1))[:, 0] + LOUDNESS * recent @ self.direct
