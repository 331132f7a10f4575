"""From the relay's memory to its outputs, chosen by the key `head`.

Shapes: F features of what the agent sees, H state width, O outputs.
"""

from collections.abc import Callable
from math import prod

from numpy import ndarray
from torch import Tensor, nn

from ...kernels.blocks.tensors import empty
from ...kernels.methods.gating import gate, gated
from ..layers.mlp import MLP, Linear, dense_twin
from ..layers.tuned import Teams, Twin, runs_tuned, through_torch, unchanged


class Head(nn.Module):
    """Built as (F, H, O), and called with `features` [..., F] and `memory` [..., H]."""

    def first_layers(self) -> list[Linear] | None:
        """The layers that read `features`, or None if something else may read them too."""
        return None

    def twin(self, teams: Teams) -> Twin:
        return through_torch(self, teams)


class MLPHead(Head):
    """Two layers on the memory alone."""

    def __init__(self, n_features: int, width: int, n_outputs: int) -> None:
        super().__init__()
        self.layers = MLP(width, width, n_outputs)

    def forward(self, features: Tensor, memory: Tensor) -> Tensor:
        return self.layers(memory)

    def first_layers(self) -> list[Linear] | None:
        return [] if unchanged(self, MLPHead, "forward") else None

    def twin(self, teams: Teams) -> Twin:
        if not unchanged(self, MLPHead, "forward"):
            return super().twin(teams)
        layers = dense_twin(self.layers, teams)
        return lambda features, memory: layers(memory)


class GatedHead(Head):
    """Reads what the agent sees through gates that the memory sets, so news can pick one of many things in sight."""

    def __init__(self, n_features: int, width: int, n_outputs: int) -> None:
        super().__init__()
        self.width = width
        sight, gates, shifts = Linear(n_features, width), Linear(width, width), Linear(width, width)
        self.last = Linear(width, n_outputs)
        self.sight, self.gates, self.shifts = sight, gates, shifts

    def forward(self, features: Tensor, memory: Tensor) -> Tensor:
        sight, gates, shifts = self.sight(features), self.gates(memory), self.shifts(memory)
        if runs_tuned(self, memory, self.width):
            return self.last(gated(sight, gates, shifts))
        return self.last((sight * (1 + gates) + shifts).relu())

    def first_layers(self) -> list[Linear] | None:
        return [self.sight] if unchanged(self, GatedHead, "forward") else None

    def twin(self, teams: Teams) -> Twin:
        if not (unchanged(self, GatedHead, "forward") and runs_tuned(self, next(self.parameters()), self.width)):
            return super().twin(teams)
        layers = self.sight, self.gates, self.shifts, self.last
        sight, gates, shifts, last = (dense_twin(layer, teams) for layer in layers)
        passed = empty(prod(teams), self.width)

        def twin(features: ndarray, memory: ndarray) -> ndarray:
            gate(sight(features), gates(memory), shifts(memory), passed)
            return last(passed)

        return twin


REGISTRY: dict[str, Callable[[int, int, int], Head]] = {
    "gated": GatedHead,
    "mlp": MLPHead,
}
