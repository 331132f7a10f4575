"""One step of gradient descent, as every method takes it."""

from collections.abc import Sequence
from math import isfinite, nan
from typing import Any

import torch
from numpy import ndarray
from torch import Tensor

from ..errors import RunError
from ..kernels.layers.optimisers import TunedAdam, TunedOptimiser, TunedRMSprop


def adam(parameters: Any, tuned: bool, **options: Any) -> torch.optim.Adam:
    """Adam, with its compiled step for the CPU if it is to be `tuned`."""
    return TunedAdam(parameters, **options) if tuned else torch.optim.Adam(parameters, fused=True, **options)


def rmsprop(parameters: Any, tuned: bool, **options: Any) -> torch.optim.RMSprop:
    """RMSprop, with its compiled step for the CPU if it is to be `tuned`."""
    return (TunedRMSprop if tuned else torch.optim.RMSprop)(parameters, foreach=True, **options)


def descend(loss: Tensor, optimiser: torch.optim.Optimizer, max_norm: float, update: int) -> float:
    """One clipped step on the optimiser's parameters. Returns the norm of the gradient before clipping."""
    parameters = [parameter for group in optimiser.param_groups for parameter in group["params"]]
    for parameter in parameters:
        parameter.grad = None
    loss.backward()
    if isinstance(optimiser, TunedOptimiser) and optimiser.serves():
        gradients = [None if parameter.grad is None else parameter.grad.numpy() for parameter in parameters]
        return tuned_step(loss.item(), gradients, optimiser, max_norm, update)
    unclipped = torch.nn.utils.clip_grad_norm_(parameters, max_norm, foreach=True)
    loss_value, norm = torch.stack([loss.detach().reshape(()), unclipped.to(loss)]).tolist()  # the one wait for a GPU
    check_finite(loss_value, norm, update)
    optimiser.step()
    return norm


def tuned_step(
    loss: float, gradients: Sequence[ndarray | None], optimiser: TunedOptimiser, max_norm: float, update: int
) -> float:
    """`descend` for gradients that are already there."""
    return check_finite(loss, optimiser.clipped_step(gradients, max_norm) if isfinite(loss) else nan, update)


def check_finite(loss: float, norm: float, update: int) -> float:
    """Call it before a step, or after one that was skipped, so that the weights stay good."""
    if not isfinite(loss + norm):
        raise RunError(
            f"The loss or its gradient is not finite at update {update} (loss {loss:g}). "
            "Lower lr, or check the task's rewards and observations."
        )
    return norm
