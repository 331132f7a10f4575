"""Settings of the whole process that small networks on a CPU depend on."""

import ctypes
import platform

import torch

from . import greedy as greedy_kernel
from .threads import use_threads

M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def tune_process(threads: int, use_kernels: bool = True) -> None:
    """With kernels the threads are theirs, since torch's sums would change with their number."""
    torch.set_num_threads(1 if use_kernels else threads)
    use_threads(threads)
    greedy_kernel.wanted = use_kernels
    torch.set_flush_denormal(True)  # decaying gradients otherwise slow every product they enter
    if platform.libc_ver()[0] == "glibc":
        # Keep freed activations in the heap. Returned to the system, each update would fault their pages in anew.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_MAX, 0)
        mallopt(M_TRIM_THRESHOLD, 2**31 - 1)
