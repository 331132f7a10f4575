"""How much memory this process may still take."""

import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def free_memory() -> int:
    """In bytes, within the machine's memory, `ulimit`, and the limits of a container or a Slurm job."""
    used = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *(limit - used.rss for limit in _cgroup_limits())]
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", used.rss))):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(limit - taken)
    return max(0, min(rooms))


def _cgroup_limits() -> Iterator[int]:
    """Of this process's own group and of each above it, in both versions of cgroups."""
    groups = ["0::/"]
    with suppress(OSError):
        groups += MEMBERSHIP.read_text().splitlines()
    for _, controllers, place in (line.split(":", 2) for line in groups):
        root, name = (CGROUPS / "memory", "memory.limit_in_bytes") if controllers else (CGROUPS, "memory.max")
        own = Path(place.lstrip("/"))
        for folder in (own, *own.parents) if "memory" in controllers or not controllers else ():
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / folder / name).read_text())


def in_gib(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB"
