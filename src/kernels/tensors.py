"""Between torch's tensors and compiled loops."""

import numpy as np
import torch
from torch import Tensor


def kernels_serve(tensor: Tensor) -> bool:
    """The tuned paths are for single precision on the CPU."""
    return tensor.is_cpu and tensor.dtype is torch.float32 and tensor.numel() > 0


def array(tensor: Tensor) -> np.ndarray:
    """The tensor's own memory, if that is contiguous, and otherwise a copy that is."""
    return tensor.detach().contiguous().numpy()
