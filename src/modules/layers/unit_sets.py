"""A layer that treats the units of one side alike, whichever slot of the observation each is in.

Shapes: I input features, J units of a side, F features of a unit, U outputs of a unit's layer.
"""

from torch import Tensor, nn

from ...kernels.methods.unit_sets import pool_units, score_units
from .tuned import runs_tuned, unchanged


class UnitLayer(nn.Linear):
    """Reads `count` units of `width` features from column `first` of [..., I]. One out of sight is all zeros."""

    def __init__(self, first: int, count: int, width: int, n_outputs: int) -> None:
        super().__init__(width, n_outputs)
        self.first, self.count, self.stop = first, count, first + count * width

    def forward(self, inputs: Tensor) -> Tensor:
        """[..., J, U], zero for units out of sight."""
        units = inputs[..., self.first : self.stop].reshape(*inputs.shape[:-1], self.count, self.in_features)
        return super().forward(units).relu() * (units.abs().sum(dim=-1, keepdim=True) > 0)

    def pooled(self, inputs: Tensor) -> Tensor:
        """[..., U], the same in whatever order the units stand."""
        return pool_units(inputs, self) if self.serves(inputs) else self(inputs).sum(dim=-2)

    def scores(self, inputs: Tensor, wants: Tensor) -> Tensor:
        """[..., J]: how well each unit matches `wants` [..., U]."""
        return score_units(inputs, self, wants) if self.serves(inputs) else (self(inputs) @ wants[..., None])[..., 0]

    def serves(self, inputs: Tensor) -> bool:
        tuned = runs_tuned(self, inputs, self.out_features) and unchanged(self, UnitLayer, "forward")
        return tuned and not inputs.requires_grad
