"""Training on standardised observations and states, while the agent that acts and is saved reads raw ones.

An agent's first layers are affine, so they can absorb the standardisation: W (x − μ) / σ + b = W' x + b'.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy

import torch
from torch import Tensor, nn

from ..components.running_moments import RunningMoments
from ..components.steps import Steps
from ..controllers import BasicController
from ..controllers.actors import STEPPING
from ..errors import ConfigError
from ..modules.layers.mlp import Linear
from ..modules.layers.tuned import built_of, unchanged

SMALLEST_DEVIATION = 0.1  # or a feature that is nearly always zero would be huge when it is not


def should_standardise(mac: BasicController, setting: bool | None) -> bool:
    """What the key `standardise_inputs` comes to. True is refused where null would leave the inputs as they are."""
    if setting is None:
        return _obstacle(mac) is None
    if setting and (obstacle := _obstacle(mac)):
        raise ConfigError(obstacle)
    return setting


def _obstacle(mac: BasicController) -> str | None:
    """Why this team may act on observations or states which have not passed a first layer."""
    if not unchanged(mac, BasicController, *STEPPING, "replayed_inputs"):
        return "standardise_inputs needs mac=basic_mac, or a mac that acts as it does. Set it to False."
    layers = mac.agent.first_layers()
    if not layers or not built_of(layers, Linear, nn.Linear):
        return (
            f"standardise_inputs needs an agent that reads its inputs through linear layers alone, and this "
            f"agent={mac.settings.agent} may not. Set it to False, or have the agent's first_layers() name them."
        )
    return None


class Standardiser(nn.Module):
    """Keeps running statistics of observations and states, and scales each batch by them."""

    def __init__(self, obs_shape: int, state_shape: int) -> None:
        super().__init__()
        self.obs, self.state = RunningMoments(obs_shape), RunningMoments(state_shape)

    @contextmanager
    def applied(self, steps: Steps, first_layers: Sequence[nn.Linear]) -> Iterator[Steps]:
        """Inside, `first_layers` take the standardised steps that this yields. Outside, they take raw ones."""
        layers = [(layer.weight.detach()[:, : steps.obs.shape[-1]], layer.bias.detach()) for layer in first_layers]
        dtype = first_layers[0].weight.dtype
        mean, deviation = shift_and_scale(self.obs, dtype)
        for weight, bias in layers:
            bias.addmv_(weight, mean)
            weight.mul_(deviation)

        self.obs.update(steps.obs.flatten(0, 1))
        self.state.update(steps.state)
        mean, deviation = shift_and_scale(self.obs, dtype)
        state_mean, state_deviation = shift_and_scale(self.state, dtype)
        standardised = copy(steps)
        standardised.obs = (steps.obs - mean).div_(deviation)
        standardised.state = (steps.state - state_mean).div_(state_deviation)
        try:
            yield standardised
        finally:
            for weight, bias in layers:
                bias.addmv_(weight.div_(deviation), mean, alpha=-1)


def shift_and_scale(moments: RunningMoments, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """What to subtract from each feature, and what to divide it by."""
    return moments.mean.to(dtype), moments.variance.sqrt().clamp(min=SMALLEST_DEVIATION).to(dtype)
