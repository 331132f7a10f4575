"""How loops are compiled. This module does not import torch, so environments can use it too."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])
KERNELS = Path(__file__).parent

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning, so divergence still shows.
OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy", "nogil": True}
OPTIONS["_nrt"] = True  # or a loop that is first called by an inlined helper would inherit its False


@cache
def revision(folder: Path) -> str:
    """A digest of all that a loop in this folder may inline, and of how it is compiled."""
    if folder.is_relative_to(KERNELS):  # its loops inline from each other's folders
        folder = KERNELS
    sources = [Path(__file__), *sorted(folder.rglob("[a-z]*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


class RebuiltCache(FunctionCache):
    """Numba's cache of one loop. A damaged entry is compiled again, and one that cannot be saved is done without."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes may raise anything
            with suppress(OSError):
                for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
                    path.unlink()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be removed
            super().save_overload(sig, data)


def compiled(function: Function) -> Function:
    """Compile at the first call, and cache beside the source or, if that is read-only, in the user's cache."""
    # Numba watches only the function's own file, so its cache entry is named after the whole folder.
    function.__qualname__ += f"_{revision(Path(function.__code__.co_filename).parent)}"
    loop: Any = numba.njit(**OPTIONS)(function)
    with suppress(RuntimeError):  # nowhere is writable
        loop._cache = RebuiltCache(function)
    return loop


def compiled_for(*argument_types: Any) -> Callable[[Function], Function]:
    """As `compiled`, once, for these types. Arrays of every layout then share one compiled loop."""

    def decorate(function: Any) -> Any:
        loop: Any = compiled(function)
        lock, is_ready = Lock(), False

        def call(*arguments: Any) -> Any:
            nonlocal is_ready
            if not is_ready:
                with lock:  # several threads may make the first call together
                    if not is_ready:
                        loop.compile(argument_types)
                        loop.disable_compile()
                        is_ready = True
            return loop(*arguments)

        return call

    return decorate


def inlined(function: Function) -> Function:
    """A helper that becomes part of each compiled loop that calls it. It may not make arrays."""
    options: dict[str, Any] = OPTIONS | {"_nrt": False, "forceinline": True}
    return numba.njit(**options)(function)
