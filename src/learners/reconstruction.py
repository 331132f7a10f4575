"""A training-only loss that keeps an agent's observation in its recurrent state.

Without it a sender has no cause to remember what only its teammate needs, and the reference branch has nothing
to read.
"""

from torch import Tensor, nn

from ..components.running_moments import RunningMoments
from ..components.steps import Steps
from ..modules.layers.mlp import Linear


class Reconstruction(nn.Module):
    """Reads an agent's observation back from its recurrent state."""

    def __init__(self, hidden_dim: int, obs_shape: int) -> None:
        super().__init__()
        self.head = Linear(hidden_dim, obs_shape)
        self.moments = RunningMoments(obs_shape)

    def forward(self, hidden: Tensor, steps: Steps) -> Tensor:
        """The mean squared error of a linear read-out of the standardised observation from states [R, N, H]."""
        self.moments.update(steps.obs.flatten(0, 1))
        error = self.head(hidden) - self.moments.standardise(steps.obs)
        return steps.mean(error.square().mean(dim=(1, 2)))
