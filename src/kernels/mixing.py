"""QMIX's mixing network as one autograd node. Shapes: b branches, R steps, N agents, E mixing width."""

from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.autograd.function import once_differentiable

from .compiler import compiled
from .scalar_math import ONE, ZERO, exp, sign
from .tensors import array


def monotonic_mix(utilities: Tensor, w1: Tensor, b1: Tensor, w2: Tensor) -> Tensor:
    """ELU(utilities · |w1| + b1) · |w2| [b, R], of utilities [b, R, N], w1 [R, N, E], b1 and w2 [R, E]."""
    return _Mix.apply(utilities, w1, b1, w2)


class _Mix(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, utilities: Tensor, w1: Tensor, b1: Tensor, w2: Tensor) -> Tensor:
        hidden = np.empty((len(utilities), *b1.shape), np.float32)
        mixed = np.empty(utilities.shape[:2], np.float32)
        ctx.saved = (array(utilities), array(w1), array(w2), hidden)
        _mix(*ctx.saved, array(b1), mixed)
        return torch.from_numpy(mixed)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_mixed: Tensor) -> tuple[Tensor, ...]:
        utilities, w1, w2, _ = ctx.saved
        gradients = [np.zeros_like(like) for like in (utilities, w1, w2, w2)]
        _unmix(*ctx.saved, array(d_mixed), *gradients)
        return tuple(map(torch.from_numpy, gradients))


@compiled
def _mix(utilities: ndarray, w1: ndarray, w2: ndarray, hidden: ndarray, b1: ndarray, mixed: ndarray) -> None:
    n_steps, n_agents, width = w1.shape
    for step in range(n_steps):
        for branch in range(len(utilities)):
            for unit in range(width):
                hidden[branch, step, unit] = b1[step, unit]
            for agent in range(n_agents):
                utility = utilities[branch, step, agent]
                for unit in range(width):
                    hidden[branch, step, unit] += utility * abs(w1[step, agent, unit])
            total = ZERO
            for unit in range(width):
                x = hidden[branch, step, unit]
                hidden[branch, step, unit] = activation = x if x > ZERO else exp(x) - ONE
                total += activation * abs(w2[step, unit])
            mixed[branch, step] = total


@compiled
def _unmix(
    utilities: ndarray,
    w1: ndarray,
    w2: ndarray,
    hidden: ndarray,
    d_mixed: ndarray,
    d_utilities: ndarray,
    d_w1: ndarray,
    d_b1: ndarray,
    d_w2: ndarray,
) -> None:
    n_steps, n_agents, width = w1.shape
    d_sum = np.empty(width, np.float32)
    for step in range(n_steps):
        for branch in range(len(utilities)):
            upstream = d_mixed[branch, step]
            for unit in range(width):
                activation = hidden[branch, step, unit]
                d_sum[unit] = upstream * abs(w2[step, unit]) * (ONE if activation > ZERO else activation + ONE)
                d_w2[step, unit] += upstream * activation * sign(w2[step, unit])
            for unit in range(width):
                d_b1[step, unit] += d_sum[unit]
            for agent in range(n_agents):
                utility, total = utilities[branch, step, agent], ZERO
                for unit in range(width):
                    total += d_sum[unit] * abs(w1[step, agent, unit])
                    d_w1[step, agent, unit] += d_sum[unit] * utility * sign(w1[step, agent, unit])
                d_utilities[branch, step, agent] = total
