"""Choosing the device. A GPU that torch lists may still be one that this build of torch cannot drive."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch

from ..components.delivery import PERFECT, Link
from ..config import Args
from ..errors import RunError
from .sizes import gpu_bytes, update_work

LEAST_WORK = 7500  # of `update_work`, from the timings in docs/performance.md
OLDER_BUILD = "torch's build for CUDA 12.6 (cu126) serves older GPUs and drivers: install it as PyTorch's site says."


@cache
def gpu_problem() -> str | None:
    """Why this machine's GPU cannot be used, and the mend. None if it works, or if there is none."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            if torch.cuda.is_available():
                (torch.ones(2, 2, device="cuda") @ torch.ones(2, device="cuda")).sum().item()
                return None
            reason = next((str(one.message) for one in warned if "driver" in str(one.message)), None)
        except (RuntimeError, AssertionError) as error:
            reason = str(error)
    if reason is None:
        return None
    mend = OLDER_BUILD if "kernel image" in reason or "driver" in reason else "See what nvidia-smi says of it."
    return f"The GPU cannot be used: {reason.strip().splitlines()[0].split('. ')[0].rstrip('.')}. {mend}"


def has_gpu() -> bool:
    """Whether there is a GPU on which an operation has succeeded."""
    return gpu_problem() is None and torch.cuda.is_available()


def usable_gpus() -> int:
    return torch.cuda.device_count() if has_gpu() else 0


def gpu_memory() -> int:
    """The bytes of the GPU that a run would take."""
    return torch.cuda.get_device_properties(0).total_memory


def gains_from_a_gpu(args: Args) -> bool:
    """Whether an update is so large that a GPU saves more time than launching its operations takes."""
    if args.run == "offline":
        return False
    if getattr(args, "agent", None) == "relay" and Link.read(args) != PERFECT:  # it then goes without CUDA graphs
        return False
    return update_work(args) >= LEAST_WORK


def wants_gpu(use_cuda: bool | None, args: Args) -> bool:
    """Whether a run with that setting would train on a GPU that has room for it."""
    return gains_from_a_gpu(args) if use_cuda is None else use_cuda


def device_of(use_cuda: bool | None, args: Args) -> str:
    """Where a run trains on this machine. No clock is read, so a seed means one thing on one machine."""
    if not (wants_gpu(use_cuda, args) and has_gpu()):
        return "cpu"
    return "cuda" if use_cuda or gpu_bytes(args) <= gpu_memory() else "cpu"


@contextmanager
def explaining_a_full_gpu(resume_on_the_cpu: str) -> Iterator[None]:
    try:
        yield
    except torch.OutOfMemoryError:
        raise RunError(
            "The GPU's memory is full. Run fewer programs on it at once, as a sweep does with a lower --jobs, or go on "
            f"from the last checkpoint on the CPU: {resume_on_the_cpu}"
        ) from None
