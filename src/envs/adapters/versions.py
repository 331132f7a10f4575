"""The versions of simulators, which a run records because scores differ between them."""

from contextlib import suppress
from importlib import metadata


def versions_of(*packages: str) -> dict[str, str]:
    """Of those that are installed."""
    found = {}
    for package in packages:
        with suppress(metadata.PackageNotFoundError, ValueError):
            found[package] = metadata.version(package)
    return found
