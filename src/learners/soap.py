"""SOAP (Vyas et al., 2024): Adam in the eigenbases of the row and column covariances of each matrix's gradient.

Adam scales each weight alone, so correlated features, such as the offsets of many landmarks, are learned slowly.
"""

from inspect import unwrap
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

MEAN_DECAY, SQUARE_DECAY = 0.9, 0.99
BASIS_INTERVAL = 20  # steps between eigendecompositions
LONGEST_SIDE = 256  # a longer one is not rotated, since its basis would cost more than the update


class SOAP(Optimizer):
    """Weights that are not matrices get plain Adam."""

    # Without torch's wrappers, which import its compiler: that takes as long as importing torch.
    add_param_group, state_dict = unwrap(Optimizer.add_param_group), unwrap(Optimizer.state_dict)
    load_state_dict = unwrap(Optimizer.load_state_dict)

    def __init__(self, parameters: Any, lr: float, weight_decay: float = 0.0) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                if (gradient := weight.grad) is not None:
                    if decay := group["weight_decay"]:
                        gradient = gradient.add(weight, alpha=decay)
                    weight.sub_(_direction(gradient, self.state[weight]), alpha=group["lr"])


def _direction(gradient: Tensor, state: dict[str, Any]) -> Tensor:
    if not state:
        state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
    state["count"] = count = state["count"] + 1
    left, right = (_basis(gradient, state, side) for side in ("left", "right"))
    mean, rotated = state["mean"].lerp_(gradient, 1 - MEAN_DECAY), _rotated(gradient, left, right)
    square = state["square"].lerp_(rotated.square(), 1 - SQUARE_DECAY)
    scale = square.sqrt().mul_((1 - MEAN_DECAY**count) / (1 - SQUARE_DECAY**count) ** 0.5).add_(1e-8)
    direction = _rotated(mean, left, right) / scale
    if left is None and right is None:
        return direction
    # Just after a basis has changed, the squares are those of the last one, and may be far too small.
    return _rotated(direction.clamp_(-1, 1), *(None if basis is None else basis.T for basis in (left, right)))


def _basis(gradient: Tensor, state: dict[str, Any], side: str) -> Tensor | None:
    """The eigenvectors of that side's running covariance, as columns, or None if the side is not rotated."""
    if gradient.ndim != 2 or 1 in gradient.shape:
        return None
    rows = gradient if side == "left" else gradient.T
    if len(rows) > LONGEST_SIDE:
        return None
    if state["count"] == 1:
        state[f"{side}_covariance"] = rows.new_zeros(len(rows), len(rows))
    covariance = state[f"{side}_covariance"].addmm_(rows, rows.T, beta=SQUARE_DECAY)
    if state["count"] % BASIS_INTERVAL == 1:  # in single precision a covariance of low rank may not converge
        state[side] = torch.linalg.eigh(covariance.double())[1].to(rows.dtype).contiguous()
    return state[side]


def _rotated(matrix: Tensor, left: Tensor | None, right: Tensor | None) -> Tensor:
    matrix = matrix if left is None else left.T @ matrix
    return matrix if right is None else matrix @ right
