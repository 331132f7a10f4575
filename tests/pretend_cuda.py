"""A pretend CUDA device for machines with none.

Tensors stay in main memory, but each *storage* carries a tag that says "on cuda". A TorchFunctionMode sees every
torch call made from Python, passes the tag from inputs to outputs, answers .device/.is_cpu/.is_cuda from it, and
raises where real CUDA raises.
"""

from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from raven_marl.run.devices import gpu_problem

CUDA, CPU = torch.device("cuda", 0), torch.device("cpu")
MAY_MIX = {
    "copy_",
    "__deepcopy__",
    "__set__",
    "_has_compatible_shallow_copy_type",
    "expand_as",
    "view_as",
    "reshape_as",
    "is_same_size",
}
NO_HOST_SCALARS = {"cat", "stack", "index_select", "gather", "embedding", "linear", "matmul", "_fused_adam_"}
WAITS = {
    "item",
    "tolist",
    "__bool__",
    "__float__",
    "__int__",
    "__index__",
    "nonzero",
    "unique",
    "masked_select",
    "equal",
}
PRODUCTS = {"matmul", "__matmul__", "__rmatmul__", "mm", "bmm", "mv", "addmm", "linear", "dot"}


def leaves(value):
    if isinstance(value, Tensor):
        yield value
    elif isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from leaves(part)


def on_gpu(tensor):
    with torch._C.DisableTorchFunction():
        return getattr(tensor.untyped_storage(), "on_gpu", False)


def tag(value):
    for tensor in leaves(value):
        tensor.untyped_storage().on_gpu = True
    return value


class PretendCuda(TorchFunctionMode):
    """`waits` lists the calls at which a real run would have waited for all the work that it had given the device."""

    def __init__(self):
        super().__init__()
        self.used, self.waits = False, []

    def fault(self, message):
        raise RuntimeError(f"[pretend cuda] {message}")

    def move(self, source, result, to_gpu, blocking=True):
        """`result` came from `source`. A change of device must not share its memory."""
        if source is None or on_gpu(source) != to_gpu:
            if source is not None and blocking:
                self.waits.append("to device" if to_gpu else "to host")
            result = result.clone()
        self.used |= to_gpu
        return tag(result) if to_gpu else result

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(func, "__name__", "")
        if name == "__get__":
            value, attribute = func(*args), getattr(func.__self__, "__name__", "")
            if not on_gpu(args[0]):
                return value
            return {"device": CUDA, "is_cuda": True, "is_cpu": False}.get(attribute, tag(value))
        if name in ("_parse_to", "device"):
            return func(*args, **kwargs)
        if name in ("cpu", "cuda"):
            return self.move(args[0], args[0], name == "cuda")
        if name in ("to", "type_as"):
            other = next(leaves(args[1:]), None)
            if other is not None:
                return self.move(args[0], args[0].to(other.dtype), on_gpu(other))
            copy = kwargs.pop("copy", False)
            device, dtype, non_blocking, _ = torch._C._nn._parse_to(*args[1:], **kwargs)
            to_gpu = on_gpu(args[0]) if device is None else device.type == "cuda"
            return self.move(args[0], args[0].to(dtype=dtype or args[0].dtype, copy=copy), to_gpu, not non_blocking)

        tensors = list(leaves((args, kwargs)))
        there = [tensor for tensor in tensors if on_gpu(tensor)]
        if kwargs.get("device") is not None:  # a factory
            to_gpu = torch.device(kwargs["device"]).type == "cuda"
            if to_gpu and kwargs.get("generator") is not None:
                self.fault(f"{name}: expected a 'cuda' device type for generator but found 'cpu'")
            if to_gpu and name in ("as_tensor", "tensor") and not there:
                self.waits.append("to device")
            return self.move(None, func(*args, **kwargs | {"device": CPU}), to_gpu)
        if not there:
            return func(*args, **kwargs)

        here = [tensor for tensor in tensors if not on_gpu(tensor)]
        if name in ("numpy", "__array__") and not kwargs.get("force"):
            self.fault("can't convert cuda:0 device type tensor to numpy")
        elif name in ("__getitem__", "__setitem__"):  # host indices into a device tensor are fine; not the reverse
            indices = list(leaves(args[1]))
            if not on_gpu(args[0]) and any(on_gpu(index) and index.ndim for index in indices):
                self.fault("indices should be either on cpu or on the same device as the indexed tensor (cpu)")
            elif indices and any(value.ndim and on_gpu(value) != on_gpu(args[0]) for value in leaves(args[2:])):
                self.fault("index_put: expected all tensors to be on the same device")
            if any(index.dtype is torch.bool or not on_gpu(index) for index in indices):
                self.waits.append("a mask or an index from the host")
        elif name == "gru":  # over packed rows, whose counts by step stay in main memory
            if len(here) != 1 or here[0] is not args[1]:
                self.fault("gru: batch_sizes must be on the CPU, and all else on the device")
        elif name not in MAY_MIX:
            in_place = (name.endswith("_") and not name.endswith("__")) or name in ("__iadd__", "__isub__", "__imul__")
            target_is_here = in_place and isinstance(args[0], Tensor) and not on_gpu(args[0])
            if target_is_here or any(tensor.ndim or name in NO_HOST_SCALARS for tensor in here):
                self.fault(f"{name}: expected all tensors to be on the same device, but found cuda:0 and cpu")
        if kwargs.get("generator") is not None:
            self.fault(f"{name}: expected a 'cuda' device type for generator but found 'cpu'")
        if name in PRODUCTS and not there[0].is_floating_point():
            self.fault(f"{name} is not implemented on CUDA for {there[0].dtype}")
        if name in WAITS:
            self.waits.append(name)
        result = func(*args, **kwargs)
        keeps_own_device = name in MAY_MIX or name == "__getitem__"
        return result if keeps_own_device and not on_gpu(args[0]) else tag(result)


@contextmanager
def pretend_cuda():
    mode, random_state = PretendCuda(), [torch.zeros(16, dtype=torch.uint8)]

    def set_rng_state(state, device="cuda"):
        assert state.dtype is torch.uint8 and not on_gpu(state), "RNG state must be a torch.ByteTensor"
        random_state[0] = state

    def grouped(lists, with_indices=False, real=torch._C._group_tensors_by_device_and_dtype):
        groups = real(lists, with_indices)
        return {(CUDA if any(map(on_gpu, leaves(v[0]))) else d, t): v for (d, t), v in groups.items()}

    answers = {
        "is_available": lambda: True,
        "is_initialized": lambda: mode.used,
        "is_current_stream_capturing": lambda: False,
        "device_count": lambda: 1,
        "current_device": lambda: 0,
        "get_rng_state": lambda device="cuda": random_state[0].clone(),
        "set_rng_state": set_rng_state,
        "make_graphed_callables": lambda function, examples, **_: function,
        "get_device_properties": lambda device=0: SimpleNamespace(total_memory=8 * 2**30),
    }
    with ExitStack() as stack:
        for key, answer in answers.items():
            stack.enter_context(patch.object(torch.cuda, key, answer))
        stack.enter_context(
            patch.object(torch.accelerator, "current_accelerator", lambda *_, **__: None)
        )  # CUDA builds
        stack.enter_context(patch.object(torch._C, "_group_tensors_by_device_and_dtype", grouped))
        gpu_problem.cache_clear()
        stack.callback(gpu_problem.cache_clear)
        yield stack.enter_context(mode)
