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
from ..controllers import BasicController, RavenController
from ..errors import ConfigError
from ..modules.agents.gated_agent import GatedAgent, GatedRelayAgent
from ..modules.agents.raven_agent import RavenAgent
from ..modules.agents.relay_agent import DeepHeadAgent, RelayAgent
from ..modules.agents.rnn_agent import NormalisedAgent, RNNAgent

SMALLEST_DEVIATION = 0.1  # or a feature that is nearly always zero would be huge when it is not
ABSORBING = RNNAgent, NormalisedAgent, RavenAgent, RelayAgent, DeepHeadAgent, GatedRelayAgent, GatedAgent


def check_absorbs(mac: BasicController) -> None:
    """Exact types, since another may act on observations or states that have not passed its first layer."""
    if type(mac) not in (BasicController, RavenController) or type(mac.agent) not in ABSORBING:
        raise ConfigError(
            "standardise_inputs needs agent=rnn, n_rnn, raven, gated_relay, gated, relay or deep_head, under "
            "basic_mac, n_mac or raven_mac. Set it to False."
        )


class Standardiser(nn.Module):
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
    return moments.mean.to(dtype), moments.variance.sqrt().clamp(min=SMALLEST_DEVIATION).to(dtype)
