"""Settings of the whole process that small networks on a CPU depend on, and handing them back to a caller."""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import torch
from torch.utils import deterministic

from ..cores import allowed_cores
from .blocks.threads import MOST_PARTS, threads_in_use, use_threads
from .layers import greedy as greedy_kernel


def count_threads(threads: int | None, use_kernels: bool) -> int:
    """What the key `threads` comes to. Without kernels, more than one would change the order of torch's sums."""
    if threads is not None:
        return threads
    return min(allowed_cores(), MOST_PARTS) if use_kernels else 1


def tune_process(threads: int | None, use_kernels: bool = True) -> None:
    """With kernels the threads are theirs, since torch's sums would change with their number."""
    threads = count_threads(threads, use_kernels)
    torch.set_num_threads(1 if use_kernels else threads)
    use_threads(threads)
    greedy_kernel.wanted = use_kernels
    torch.set_flush_denormal(True)  # decaying gradients otherwise slow every product they enter


def tune_gpu() -> None:
    """Make a GPU compute in full single precision and add in a fixed order, so that a seed repeats there too."""
    torch.backends.cudnn.allow_tf32 = False  # or a GRU would keep only ten bits of each factor
    torch.set_deterministic_debug_mode("warn")  # a user's layer that cannot repeat is named, and still runs
    deterministic.fill_uninitialized_memory = False  # type: ignore[attr-defined]


@contextmanager
def restoring_process() -> Iterator[None]:
    """For the public API: afterwards, undo `tune_process` and `tune_gpu`, and put back the random generators."""
    flushes_denormals = sys.float_info.min / 2 == 0
    gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
    with ExitStack() as stack, torch.random.fork_rng(gpus):
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(use_threads, threads_in_use())
        stack.callback(setattr, greedy_kernel, "wanted", greedy_kernel.wanted)
        stack.callback(setattr, torch.backends.cudnn, "allow_tf32", torch.backends.cudnn.allow_tf32)
        stack.callback(torch.set_deterministic_debug_mode, torch.get_deterministic_debug_mode())
        fills_new_memory = deterministic.fill_uninitialized_memory  # type: ignore[attr-defined]
        stack.callback(setattr, deterministic, "fill_uninitialized_memory", fills_new_memory)
        stack.callback(torch.set_flush_denormal, flushes_denormals)
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        yield
