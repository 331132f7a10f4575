"""Choosing the device. A GPU that torch lists may still be one that this build of torch cannot drive."""

import warnings
from functools import cache

import torch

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
    return gpu_problem() is None and torch.cuda.is_available()


def usable_gpus() -> int:
    return torch.cuda.device_count() if has_gpu() else 0
