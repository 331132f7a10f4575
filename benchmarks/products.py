"""The bare cost of a computation's matrix products, and timing that shrugs off a noisy machine."""

import time
from collections import Counter
from functools import partial
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from raven_marl.kernels import products as kernel

PRODUCTS = {"mm": 0, "addmm": 1, "addmm_": 1, "bmm": 0, "baddbmm": 1}  # where each operator's two factors begin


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
    """
    recorder, own_product = ProductRecorder(), kernel._matmul

    def recording_product(a, b, *others):
        recorder.counts[(a.shape, a.strides[1] != a.itemsize), (b.shape, False)] += 1
        own_product(a, b, *others)

    with recorder, patch.object(kernel, "_matmul", recording_product):
        work()

    def factor(shape, transposed):
        return torch.randn(*shape[:-2], shape[-1], shape[-2]).mT if transposed else torch.randn(shape)

    products = []
    for (left, right), count in recorder.counts.items():
        left, right = factor(*left), factor(*right)
        blas = partial(torch.mm if left.ndim == 2 else torch.bmm, left, right, out=left @ right)
        ours = partial(kernel.matmul, left.numpy(), right.contiguous().numpy(), (left @ right).numpy())
        products += [(blas, ours if left.ndim == 2 else blas)] * count

    def multiply(way):
        for ways in products:
            ways[way]()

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
