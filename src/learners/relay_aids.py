"""The training-only networks and losses that give `RelayAgent` a reason to talk. None of them is deployed.

Shapes: R replayed steps, N agents, H state width, K symbols.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn

from ..components.steps import Steps
from ..kernels.layers.by_agent import sum_of_maps
from ..modules.layers.mlp import worth_tuning
from .code_losses import over_speakers

MOST_PREDICTED = 64  # a wider state is projected at random, so that the cost per agent does not grow with the team
SURE_COST = 0.03  # of the symbols' mean log-probability: a saturated softmax would pass no gradient


def mean_so_far(features: Tensor, steps: Steps) -> Tensor:
    """Each episode's mean of `features` [R, ...] up to each row. It keeps a fact that was shown only once."""
    sums = features.clone()
    for before, now in pairwise(sums.split(steps.sizes)):
        now += before[: len(now)]
    return sums.div_((1 + steps.time).view(-1, *[1] * (features.ndim - 1)))


def with_past(features: Tensor, steps: Steps) -> Tensor:
    """The `features` [R, ..., F] beside their mean so far in each episode. [R, ..., 2F]"""
    return torch.cat([features, mean_so_far(features, steps)], dim=-1)


class StatePrediction(nn.Module):
    """What an agent cannot see it can predict only by being told, so this loss pays every sender on the way."""

    projection: Tensor

    def __init__(self, n_agents: int, width: int, state_shape: int, own_shape: int = 0) -> None:
        """With `own_shape`, the read-out is also shown what the agent has seen itself, so memory need not hold that."""
        super().__init__()
        size = min(state_shape, MOST_PREDICTED)
        projection = torch.eye(size) if size == state_shape else torch.randn(state_shape, size) / state_shape**0.5
        self.register_buffer("projection", projection)
        self.weight = nn.Parameter(0.05 * torch.randn(n_agents, width, size))  # a read-out for each agent
        self.bias = nn.Parameter(torch.zeros(n_agents, 1, size))
        self.own_weight = nn.Parameter(torch.zeros(n_agents, own_shape, size)) if own_shape else None

    def forward(self, hidden: Tensor, steps: Steps) -> Tensor:
        """The mean squared error of `hidden` [R, N, H] on the state and its mean so far, per feature that varies."""
        states = with_past(steps.state, steps)
        inputs = [hidden]
        weights: list[Tensor] = [self.weight]
        if self.own_weight is not None:
            inputs += [steps.obs, mean_so_far(steps.obs, steps)]
            weights += self.own_weight.chunk(2, dim=1)
        if worth_tuning(self, hidden):
            predicted = sum_of_maps(inputs, weights)
        else:
            predicted = torch.einsum("rni,nio->rno", torch.cat(inputs, dim=-1), torch.cat(weights, dim=1))
        error = predicted + self.bias[:, 0] - (states @ self.projection)[:, None]
        varying = (states.amax(dim=0) > states.amin(dim=0)).sum().clamp(min=1) / states.shape[-1]
        return error.square().mean() / varying


def even_use_loss(logits: Tensor, speaks: Tensor, steps: Steps) -> Tensor:
    """The divergence from even use of each speaker's symbols [R, N, K] at each time, so that none is a mere clock."""
    log_chances = logits.log_softmax(dim=-1)
    sizes = logits.new_tensor(steps.sizes)  # [T]
    use = logits.new_zeros(len(sizes), *logits.shape[1:]).index_add(0, steps.time, log_chances.exp())
    use = use / sizes[:, None, None]
    divergence = sizes @ (use * (use * use.shape[-1] + 1e-6).log()).sum(dim=-1) / sizes.sum()  # [N]
    return over_speakers(divergence - SURE_COST * log_chances.mean(dim=(0, 2)), speaks)
