"""Clipping and the optimiser's step in two compiled passes. For small networks, torch's bookkeeping costs more."""

from collections.abc import Sequence
from inspect import unwrap
from math import isfinite, sqrt
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch.optim import Optimizer

from ..blocks.tensors import kernels_serve
from ..compiler import compiled


class TunedOptimiser(Optimizer):
    """One of torch's optimisers, with the same stored state, and with `clipped_step` besides."""

    moments: tuple[str, ...]
    # Without torch's wrappers, which import its compiler: that takes as long as importing torch.
    add_param_group, state_dict = unwrap(Optimizer.add_param_group), unwrap(Optimizer.state_dict)

    def __init__(self, parameters: Any, **options: Any) -> None:
        super().__init__(parameters, **options)
        self._views: dict[torch.Tensor, list[ndarray]] = {}

    def step_arrays(self, gradient: ndarray, scale: float, views: Any, group: dict[str, Any]) -> None:
        """`views` are the weight, the count of steps and the moments."""
        raise NotImplementedError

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
                self.step_arrays(gradient, scale, self._views.get(weight) or self._view(weight), group)
        return norm

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        unwrap(Optimizer.load_state_dict)(self, state_dict)
        self._views = {}

    def _view(self, weight: torch.Tensor) -> list[ndarray]:
        state = self.state[weight]
        if not state:
            state.update({name: torch.zeros_like(weight) for name in self.moments}, step=torch.zeros(()))
        tensors = weight.detach(), *(state[name] for name in ("step", *self.moments))
        return self._views.setdefault(weight, [tensor.view(-1).numpy() for tensor in tensors])


class TunedAdam(TunedOptimiser, torch.optim.Adam):
    moments = ("exp_avg", "exp_avg_sq")

    def __init__(self, parameters: Any, **options: Any) -> None:
        super().__init__(parameters, fused=True, **options)

    def step_arrays(self, gradient: ndarray, scale: float, views: Any, group: dict[str, Any]) -> None:
        _adam(gradient, scale, *[*views, group["lr"], *group["betas"], group["eps"], group["weight_decay"]])


class TunedRMSprop(TunedOptimiser, torch.optim.RMSprop):
    moments = ("square_avg",)

    def step_arrays(self, gradient: ndarray, scale: float, views: Any, group: dict[str, Any]) -> None:
        _rmsprop(gradient, scale, *[*views, group["lr"], group["alpha"], group["eps"], group["weight_decay"]])


@compiled
def _rmsprop(
    gradient: ndarray,
    scale: float,
    weight: ndarray,
    count: ndarray,
    square: ndarray,
    lr: float,
    alpha: float,
    eps: float,
    decay: float,
) -> None:
    count[0] += 1
    for place in range(len(weight)):
        slope = np.float32(scale) * gradient[place] + np.float32(decay) * weight[place]
        square[place] += np.float32(1 - alpha) * (slope * slope - square[place])
        weight[place] -= np.float32(lr) * slope / (np.sqrt(square[place]) + np.float32(eps))


@compiled
def _square_sum(values: ndarray) -> float:
    total = 0.0
    for place in range(len(values)):
        total += np.float64(values[place]) ** 2
    return total


@compiled
def _adam(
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
