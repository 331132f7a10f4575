"""Clipping and Adam in two compiled passes. For networks this small, torch's bookkeeping costs more than both."""

from collections.abc import Sequence
from math import isfinite, sqrt
from typing import Any

import numpy as np
import torch
from numpy import ndarray

from .compiler import compiled
from .tensors import kernels_serve


class TunedAdam(torch.optim.Adam):
    """torch's Adam, with the same stored state, and with `clipped_step` besides."""

    def __init__(self, parameters: Any, **options: Any) -> None:
        super().__init__(parameters, fused=True, **options)
        self._views: dict[torch.Tensor, list[ndarray]] = {}

    def serves(self) -> bool:
        return kernels_serve(self.param_groups[0]["params"][0])

    def clipped_step(self, gradients: Sequence[ndarray | None], max_norm: float) -> float:
        """Step along the parameters' `gradients`, unless their norm, which is returned, is not finite."""
        everything = ((group, weight) for group in self.param_groups for weight in group["params"])
        used = [(*pair, found.ravel()) for pair, found in zip(everything, gradients, strict=True) if found is not None]
        norm = sqrt(sum(_square_sum(gradient) for _, _, gradient in used))
        if isfinite(norm):
            scale = min(1.0, max_norm / (norm + 1e-6))
            for group, weight, gradient in used:
                views: list[Any] = self._views.get(weight) or self._view(weight)
                _step(gradient, scale, *[*views, group["lr"], *group["betas"], group["eps"], group["weight_decay"]])
        return norm

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self._views = {}

    def _view(self, weight: torch.Tensor) -> list[ndarray]:
        state = self.state[weight]
        if not state:
            state.update(step=torch.zeros(()), exp_avg=torch.zeros_like(weight), exp_avg_sq=torch.zeros_like(weight))
        tensors = weight.detach(), state["step"], state["exp_avg"], state["exp_avg_sq"]
        return self._views.setdefault(weight, [tensor.view(-1).numpy() for tensor in tensors])


@compiled
def _square_sum(values: ndarray) -> float:
    total = 0.0
    for place in range(len(values)):
        total += np.float64(values[place]) ** 2
    return total


@compiled
def _step(
    gradient: ndarray,
    scale: float,
    weight: ndarray,
    count: ndarray,
    mean: ndarray,
    square: ndarray,
    lr: float,
    beta1: float,
    beta2: float,
    eps: float,
    decay: float,
) -> None:
    count[0] += 1
    rate, correction = np.float32(lr / (1 - beta1 ** count[0])), np.float32((1 - beta2 ** count[0]) ** -0.5)
    for place in range(len(weight)):
        slope = np.float32(scale) * gradient[place] + np.float32(decay) * weight[place]
        mean[place] += np.float32(1 - beta1) * (slope - mean[place])
        square[place] += np.float32(1 - beta2) * (slope * slope - square[place])
        weight[place] -= rate * mean[place] / (np.sqrt(square[place]) * correction + np.float32(eps))
