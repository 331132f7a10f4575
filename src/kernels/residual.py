"""RAVEN's residual head (Eq. 10) as one autograd node, in blocks that stay in the cache.

The head reads [h, c, h ⊙ c]. Its product with h is private to the receiver, so both branches share it.
Shapes: M rows (steps × agents), b branches, H state width, A actions.
"""

from typing import Any

import torch
from numpy import ndarray
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from .compiler import compiled
from .scalar_math import ZERO, relu
from .tensors import array

BLOCK = 600  # rows


def residual_layer(hidden: Tensor, context: Tensor, layer: nn.Linear) -> Tensor:
    """ReLU(layer([h, c, h ⊙ c])) [M, b, H], of hidden [M, H] and context [M, b, H]."""
    return _Residual.apply(hidden.contiguous(), context, layer.weight, layer.bias)


class _Residual(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, hidden: Tensor, context: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        width = hidden.shape[1]
        w_private, w_heard = weight[:, :width].T, weight[:, width:].T
        activations = torch.empty_like(context)
        for h, c, out in zip(hidden.split(BLOCK), context.split(BLOCK), activations.split(BLOCK), strict=True):
            torch.mm(_heard(h, c), w_heard, out=out.view(-1, width))
            _activate(array(h @ w_private), array(bias), out.numpy())
        ctx.save_for_backward(hidden, context, weight, activations)
        return activations

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_activations: Tensor) -> tuple[Tensor, ...]:
        hidden, context, weight, activations = ctx.saved_tensors
        width = hidden.shape[1]
        w_private, w_heard = weight[:, :width], weight[:, width:]
        d_hidden, d_context = torch.empty_like(hidden), torch.empty_like(context)
        d_weight, d_bias = torch.zeros_like(weight), weight.new_zeros(len(weight))
        d_w_private, d_w_heard = d_weight[:, :width], d_weight[:, width:]
        blocks = [rows.split(BLOCK) for rows in (hidden, context, activations, d_activations, d_hidden, d_context)]
        for h, c, out, d_out, d_h, d_c in zip(*blocks, strict=True):
            d_sum, d_private = torch.empty_like(out), torch.empty_like(h)
            _deactivate(array(out), array(d_out), d_sum.numpy(), d_private.numpy(), d_bias.numpy())
            d_sum = d_sum.view(-1, width)
            d_w_private.addmm_(d_private.T, h)
            d_w_heard.addmm_(d_sum.T, _heard(h, c))
            torch.mm(d_private, w_private, out=d_h)
            d_heard = (d_sum @ w_heard).numpy().reshape(*c.shape[:2], 2, width)
            _unhear(array(h), array(c), d_heard, d_h.numpy(), d_c.numpy())
        return d_hidden, d_context, d_weight, d_bias


def _heard(hidden: Tensor, context: Tensor) -> Tensor:
    """[c, h ⊙ c] as rows [M·b, 2H]. Making them again for the backward pass is cheaper than keeping them."""
    rows, branches, width = context.shape
    heard = hidden.new_empty(rows * branches, 2 * width)
    _hear(array(hidden), array(context), heard.numpy().reshape(rows, branches, 2, width))
    return heard


@compiled
def _hear(hidden: ndarray, context: ndarray, heard: ndarray) -> None:
    for row in range(len(context)):
        for branch in range(context.shape[1]):
            for unit in range(context.shape[2]):
                heard[row, branch, 0, unit] = context[row, branch, unit]
            for unit in range(context.shape[2]):
                heard[row, branch, 1, unit] = context[row, branch, unit] * hidden[row, unit]


@compiled
def _unhear(hidden: ndarray, context: ndarray, d_heard: ndarray, d_hidden: ndarray, d_context: ndarray) -> None:
    for row in range(len(context)):
        for branch in range(context.shape[1]):
            for unit in range(context.shape[2]):
                through_product = d_heard[row, branch, 1, unit] * hidden[row, unit]
                d_context[row, branch, unit] = d_heard[row, branch, 0, unit] + through_product
            for unit in range(context.shape[2]):
                d_hidden[row, unit] += d_heard[row, branch, 1, unit] * context[row, branch, unit]


@compiled
def _activate(private: ndarray, bias: ndarray, sums: ndarray) -> None:
    for row in range(len(sums)):
        for branch in range(sums.shape[1]):
            for unit in range(sums.shape[2]):
                sums[row, branch, unit] = relu(sums[row, branch, unit] + private[row, unit] + bias[unit])


@compiled
def _deactivate(
    activations: ndarray, d_activations: ndarray, d_sum: ndarray, d_private: ndarray, d_bias: ndarray
) -> None:
    rows, branches, width = activations.shape
    for row in range(rows):
        for unit in range(width):
            d_private[row, unit] = ZERO
        for branch in range(branches):
            for unit in range(width):
                upstream = d_activations[row, branch, unit]
                d_sum[row, branch, unit] = upstream if activations[row, branch, unit] > ZERO else ZERO
            for unit in range(width):
                d_private[row, unit] += d_sum[row, branch, unit]
        for unit in range(width):
            d_bias[unit] += d_private[row, unit]
