"""The YAML files, and the code that merges and checks them. Nothing here imports torch."""

from .settings import Args, Count, CountOrZero, Fraction, NonNegative, Positive, Settings, choose

__all__ = ["Args", "Count", "CountOrZero", "Fraction", "NonNegative", "Positive", "Settings", "choose"]
