"""The YAML files, and the code that merges and checks them. Nothing here imports torch."""

from .loading import load_config, parse_overrides, task_name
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
    "Settings",
    "choose",
    "load_config",
    "parse_overrides",
    "task_name",
    "with_overrides",
]
