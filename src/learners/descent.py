"""One step of gradient descent, as every method takes it."""

import torch
from torch import Tensor

from ..errors import RunError


def descend(loss: Tensor, optimiser: torch.optim.Optimizer, max_norm: float, update: int) -> Tensor:
    """One clipped step on the optimiser's parameters. Returns the norm of the gradient before clipping."""
    parameters = [parameter for group in optimiser.param_groups for parameter in group["params"]]
    for parameter in parameters:
        parameter.grad = None
    loss.backward()
    gradients = [parameter.grad for parameter in parameters if parameter.grad is not None]
    norm = torch.linalg.vector_norm(torch.cat([gradient.flatten() for gradient in gradients]))
    if not (loss.detach() + norm).isfinite():  # before the step, so that the weights stay good
        raise RunError(
            f"The loss or its gradient is not finite at update {update} (loss {loss.item():g}). "
            "Lower lr, or check the task's rewards and observations."
        )
    if norm > max_norm:
        torch.nn.utils.clip_grads_with_norm_(parameters, max_norm, norm, foreach=True)
    optimiser.step()
    return norm
