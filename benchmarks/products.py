"""The bare cost of a computation's matrix products, and timing that shrugs off a noisy machine."""

import time
from collections import Counter
from contextlib import ExitStack
from functools import cache, partial
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from raven_marl.kernels.blocks import products as kernel
from raven_marl.kernels.layers import dense, gru
from raven_marl.kernels.methods import receiver as receiver_kernel

PRODUCTS = {"mm": 0, "addmm": 1, "addmm_": 1, "bmm": 0, "baddbmm": 1}  # where each operator's two factors begin
LOOPS = {
    dense: ["_undo_layer"],
    gru: ["advance", "undo_step", "_unroll", "_undo"],
    receiver_kernel: ["_listen", "_unlisten"],
}


class ProductRecorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        if (first := PRODUCTS.get(operator.overloadpacket.__name__)) is not None:
            self.counts[tuple((factor.shape, factor.stride(-1) != 1) for factor in args[first : first + 2])] += 1
        return operator(*args, **(kwargs or {}))


def bare_products(work):
    """Two functions that do the matrix products of one call of `work` and nothing else, on warm, reused buffers.

    The first multiplies with torch's BLAS. The second uses our kernel wherever the factors are plain matrices.
    A factor that is mostly zeros is kept as it was, since the kernel skips them.
    """
    recorder, own_product, own_products = ProductRecorder(), kernel._from_python, []

    def recording_product(a, b, out, plus, rectify=False, wide=kernel.HAS_WIDE_REGISTERS):
        own_products.append(
            (a.shape, a.strides[1] != a.itemsize, b.shape[1], a.copy("K") if (a == 0).mean() > 0.6 else None)
        )
        own_product(a, b, out, plus, rectify, wide)

    with recorder, ExitStack() as patches:  # the loops that multiply run as Python, so that their products show
        patches.enter_context(patch.object(kernel, "_from_python", recording_product))
        for module, names in LOOPS.items():
            stand_ins = {name: getattr(module, name).py_func for name in names}
            stand_ins["add_product"] = lambda a, b, into: recording_product(a, b, into, into)
            patches.enter_context(patch.multiple(module, product=recording_product, **stand_ins))
        work()

    @cache
    def factor(shape, transposed):
        return torch.randn(*shape[:-2], shape[-1], shape[-2]).mT if transposed else torch.randn(shape)

    @cache
    def room(shape):
        return torch.empty(shape)

    def ways(left, right):
        out = room((*left.shape[:-1], right.shape[-1]))
        blas = partial(torch.mm if left.ndim == 2 else torch.bmm, left, right, out=out)
        return blas, partial(
            kernel.matmul, left.numpy(), right.contiguous().numpy(), out.numpy()
        ) if left.ndim == 2 else blas

    products = [ways(factor(*left), factor(*right)) for left, right in recorder.counts.elements()]
    for shape, transposed, columns, sparse in own_products:
        left = factor(shape, transposed) if sparse is None else torch.from_numpy(sparse)
        products.append(ways(left, factor((shape[1], columns), False)))

    def multiply(way):
        for both in products:
            both[way]()

    return partial(multiply, 0), partial(multiply, 1)


def median_seconds(*works, rounds):
    """Each function's median time. They take turns, so that a slow spell of the machine falls on all alike."""
    times = [[] for _ in works]
    for _ in range(rounds + 1):  # the first round warms up
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [sorted(own[1:])[rounds // 2] for own in times]
