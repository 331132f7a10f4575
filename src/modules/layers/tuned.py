"""The switch between a layer's plain definition and its tuned twin on the CPU.

A twin stands for certain methods of its layer, and runs only while those are `unchanged`. A layer's method `twin`
gives its twin for acting: a function on the NumPy rows [B · N, ·] of `teams` = (B, N), for one batch of episodes.
"""

from collections.abc import Callable, Iterable
from typing import TypeGuard, TypeVar

import torch
from numpy import ndarray
from torch import Tensor, nn

from ...kernels.blocks.tensors import array, kernels_serve

Teams = tuple[int, int]  # the episodes that are played side by side, and the agents in each
Twin = Callable[..., ndarray]
Kind = TypeVar("Kind")


def use_kernels(network: nn.Module, tuned: bool) -> None:
    """Switch every layer of `network`. Controllers and learners do, following the key `use_kernels`."""
    for layer in network.modules():
        vars(layer)["uses_kernels"] = tuned


def uses_kernels(layer: nn.Module) -> bool:
    """A layer runs its plain definition until it is switched."""
    return vars(layer).get("uses_kernels", False)


def runs_tuned(layer: nn.Module, inputs: Tensor, *widths: int) -> bool:
    """Whether the layer is switched to its kernels, and they serve these `inputs` and `widths`."""
    return uses_kernels(layer) and kernels_serve(inputs, *widths)


def unchanged(given: object, kind: type[Kind], *methods: str) -> TypeGuard[Kind]:
    """Whether `given` is of that `kind`, or of a subclass, and overrides none of these methods."""
    if not isinstance(given, kind):
        return False
    own_kind, own_attributes = type(given), vars(given)
    for name in methods:  # noqa: SIM110 (every update asks this many times, and a generator is far slower)
        if getattr(own_kind, name) is not getattr(kind, name) or name in own_attributes:
            return False
    return True


def built_of(layers: Iterable[nn.Module], *kinds: type[nn.Module]) -> bool:
    """Whether the `layers`, and all layers inside them, have the `forward` of one of these kinds."""
    known = {kind.forward for kind in kinds}
    everything = [inner for layer in layers for inner in layer.modules()]
    return all(type(layer).forward in known and "forward" not in vars(layer) for layer in everything)


def through_torch(function: Callable[..., Tensor], teams: Teams) -> Twin:
    """The twin for acting of what has no tuned one: it calls the plain `function` on [B, N, ·]."""

    @torch.no_grad()
    def twin(*rows: ndarray) -> ndarray:
        return array(function(*(torch.from_numpy(part).unflatten(0, teams) for part in rows)).flatten(0, 1))

    return twin
