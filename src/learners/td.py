"""Temporal-difference targets and losses, as pure functions over packed steps.

Shapes: R replayed steps, N agents, A actions. Leading axes, such as RAVEN's branches, pass through.
"""

import torch
from torch import Tensor

from ..components.steps import Steps


def chosen(utilities: Tensor, actions: Tensor) -> Tensor:
    """The utilities [..., R, N] of `actions` [R, N] or [..., R, N], out of [..., R, N, A]."""
    return utilities.gather(-1, actions.expand(utilities.shape[:-1])[..., None])[..., 0]


@torch.no_grad()
def lambda_returns(rewards: Tensor, values: Tensor, steps: Steps, gamma: float, td_lambda: float) -> Tensor:
    """G_t = r_t + γ (1 − terminated_t) [(1 − λ) V_{t+1} + λ G_{t+1}], with G = V after a truncated end.

    rewards: [R]. values: [..., R], the target networks' value of each row's own state. Returns [..., R].
    """
    discounts = gamma * ~steps.terminated
    returns = torch.where(steps.is_transition, rewards + discounts * values[..., steps.next], values)
    if td_lambda > 0:
        # G_t is the one-step target plus γλ (G_{t+1} − V_{t+1}), so the TD errors of later steps flow backwards. Each
        # round doubles the number of steps that `errors` sum, so a long episode takes few more operations.
        errors, traces, later = returns - values, td_lambda * discounts * steps.is_transition, steps.next
        for _ in range((len(steps.sizes) - 1).bit_length()):
            errors = errors.addcmul(traces, errors[..., later])
            traces, later = traces * traces[later], later[later]
        returns = values + errors
    return returns


def td_loss(team_values: Tensor, targets: Tensor, steps: Steps) -> Tensor:
    """The mean squared TD error over the transitions, with no factor ½. [..., R] to [...]."""
    return steps.mean((team_values - targets.detach()).square())
