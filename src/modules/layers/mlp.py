"""Chains of linear layers."""

from collections.abc import Callable
from itertools import pairwise

from torch import nn


def mlp(*widths: int, activation: Callable[[], nn.Module] = nn.ReLU) -> nn.Sequential:
    """Linear layers through `widths`, with the activation between them and nothing after the last."""
    layers = [layer for shape in pairwise(widths) for layer in (nn.Linear(*shape), activation())]
    return nn.Sequential(*layers[:-1])
