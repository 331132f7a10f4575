"""Settings of the whole process that small networks on a CPU depend on."""

import ctypes
import platform

import torch

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def tune_process(threads: int) -> None:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)  # decaying gradients otherwise slow every product they enter
    if platform.libc_ver()[0] == "glibc":
        # Keep freed activations in the heap. Returned to the system, each update would fault their pages in anew.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_TRIM_THRESHOLD, 1 << 30)
