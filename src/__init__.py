"""RAVEN: 2-bit, one-step-delayed communication for cooperative multi-agent reinforcement learning.

The names below are the public API. Each is imported when it is first used, so importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .analysis.rows import curve_rows, run_rows
    from .analysis.runs import read_runs
    from .api import evaluate, resume, train
    from .deploy.agents import load_policy
    from .deploy.export import export
    from .deploy.host import register
    from .errors import ConfigError, RunError
    from .offline.codebook import exact_codebook

__all__ = [
    "ConfigError",
    "RunError",
    "curve_rows",
    "evaluate",
    "exact_codebook",
    "export",
    "load_policy",
    "read_runs",
    "register",
    "resume",
    "run_rows",
    "train",
]

_HOMES = {
    "train": "api",
    "resume": "api",
    "evaluate": "api",
    "read_runs": "analysis.runs",
    "run_rows": "analysis.rows",
    "curve_rows": "analysis.rows",
    "exact_codebook": "offline.codebook",
    "load_policy": "deploy.agents",
    "export": "deploy.export",
    "register": "deploy.host",
    "ConfigError": "errors",
    "RunError": "errors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
