"""Between autograd and the kernels, which work on NumPy arrays.

A kernel is a function `(needs, *arrays, **options) -> (outputs, backward)`. `needs` says which arrays want a
gradient, and `backward(*d_outputs)` returns one gradient, or None, for each array.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ..compiler import compiled
from .lanes import LANES

Backward = Callable[..., Sequence[np.ndarray | None]]
Result = tuple[Sequence[np.ndarray], Backward]


def kernels_serve(tensor: Tensor, *widths: int) -> bool:
    """The tuned paths are for single precision on the CPU, and some for `widths` that fill whole lanes."""
    return tensor.is_cpu and tensor.dtype is torch.float32 and tensor.numel() > 0 and not any(w % LANES for w in widths)


def array(tensor: Tensor) -> np.ndarray:
    """The tensor's own memory, if that is contiguous, and otherwise a copy that is."""
    return (tensor.detach() if tensor.requires_grad else tensor).contiguous().numpy()


def empty(*shape: int) -> np.ndarray:
    """Aligned to a cache line, as NumPy's own arrays are not."""
    return _aligned(prod(shape), False).reshape(shape)


def zeros(*shape: int) -> np.ndarray:
    return _aligned(prod(shape), True).reshape(shape)


@compiled
def _aligned(size: int, zeroed: bool) -> np.ndarray:
    room = np.zeros(size + LANES, np.float32) if zeroed else np.empty(size + LANES, np.float32)
    start = -np.int64(room.ctypes.data) // 4 % LANES
    return room[start : start + size]


def run(kernel: Callable[..., Result], *tensors: Tensor, **options: Any) -> tuple[Tensor, ...]:
    """The kernel's outputs, as one node of the autograd graph."""
    if torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors):
        return _Kernel.apply(kernel, options, *tensors)
    outputs, _ = kernel((False,) * len(tensors), *map(array, tensors), **options)
    return tuple(map(torch.from_numpy, outputs))


class _Kernel(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, kernel: Callable[..., Result], options: dict[str, Any], *tensors: Tensor) -> Any:
        arrays, ctx.undo = kernel(ctx.needs_input_grad[2:], *map(array, tensors), **options)
        outputs = tuple(map(torch.from_numpy, arrays))
        ctx.save_for_backward(*tensors, *outputs)
        return outputs

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *d_outputs: Tensor) -> tuple[Tensor | None, ...]:
        _ = ctx.saved_tensors  # raises if one was changed in place, since `undo` reads their memory
        wanted = zip(ctx.undo(*map(array, d_outputs)), ctx.needs_input_grad[2:], strict=True)
        return None, None, *(torch.from_numpy(gradient) if needed else None for gradient, needed in wanted)
