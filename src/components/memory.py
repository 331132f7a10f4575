"""How much memory this process may still take, and how it holds what it has freed."""

import ctypes
import platform
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
LARGEST_BATCH = 2**28  # bytes, of the episodes that an evaluation plays side by side
M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def keep_freed_memory() -> None:
    """Keep freed activations in the heap. Returned to the system, each update would fault their pages in anew.

    This cannot be undone, so it is for a process that exists to train, and not for a caller of the Python API.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_MAX, 0)
        mallopt(M_TRIM_THRESHOLD, 2**31 - 1)


def free_memory() -> int:
    """In bytes, within the machine's memory, `ulimit`, and the limits of a container or a Slurm job."""
    used = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *(limit - used.rss for limit in _cgroup_limits())]
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", used.rss))):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(limit - taken)
    return max(0, min(rooms))


def step_bytes(task: Any) -> int:
    """Of one stored step, for a `TaskInfo` or for `args`."""
    return 4 * (task.state_shape + task.n_agents * (task.obs_shape + 2)) + task.n_agents * task.n_actions + 8


def episodes_that_fit(task: Any, wanted: int) -> int:
    """How many of the `wanted` episodes to play side by side. Each has room for the task's whole length."""
    room = min(LARGEST_BATCH, free_memory() // 4)
    return max(1, min(wanted, room // ((task.episode_limit + 1) * step_bytes(task))))


def _cgroup_limits() -> Iterator[int]:
    """Of this process's own group and of each above it, in both versions of cgroups."""
    groups = ["0::/"]
    with suppress(OSError):
        groups += MEMBERSHIP.read_text().splitlines()
    for _, controllers, place in (line.split(":", 2) for line in groups):
        if controllers and "memory" not in controllers:
            continue
        root, name = (CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (CGROUPS, "memory.max")
        own = Path(place.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / folder / name).read_text())


def in_gib(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB"
