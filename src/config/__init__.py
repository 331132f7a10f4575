"""The YAML files, and the code that merges and checks them. Nothing here imports torch."""

from .loading import Request, load_config, parse_overrides, read_request, task_name
from .merging import Config, with_overrides
from .settings import Args, Count, CountOrZero, Fraction, NonNegative, Positive, Settings, choose

__all__ = [
    "Args",
    "Config",
    "Count",
    "CountOrZero",
    "Fraction",
    "NonNegative",
    "Positive",
    "Request",
    "Settings",
    "choose",
    "load_config",
    "parse_overrides",
    "read_request",
    "task_name",
    "with_overrides",
]
