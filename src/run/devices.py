"""Choosing the device. A GPU that torch lists may still be one that this build of torch cannot drive."""

import warnings
from functools import cache

import torch

from ..config import Config
from ..kernels.blocks.lanes import LANES
from ..modules import agents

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


def tuned_paths_serve(config: Config) -> bool:
    """Whether the agent is made of our layers, at a width that their kernels take. A PyMARL network is not."""
    build = agents.REGISTRY.get(str(config.get("agent")))
    is_plain_network = isinstance(build, type) and not issubclass(build, agents.Agent)
    width = config.get("rnn_hidden_dim", LANES)
    return bool(config["use_kernels"]) and not is_plain_network and isinstance(width, int) and width % LANES == 0


def wants_gpu(config: Config) -> bool:
    """The rule behind use_cuda=null. It reads no clock, so a seed means one thing on one machine."""
    return not tuned_paths_serve(config) if config["use_cuda"] is None else bool(config["use_cuda"])


def device_of(config: Config) -> str:
    """Where a run of this configuration trains on this machine."""
    return "cuda" if wants_gpu(config) and has_gpu() else "cpu"
