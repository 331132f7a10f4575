"""The hidden layer of `GatedHead` as one autograd node. Shapes: M rows, H units, which fill whole lanes."""

from collections.abc import Sequence

from numpy import ndarray
from torch import Tensor

from ..blocks.lanes import LANES, if_greater, load, store
from ..blocks.tensors import Result, empty, run
from ..compiler import compiled


def gated(sight: Tensor, gates: Tensor, shifts: Tensor) -> Tensor:
    """ReLU(sight · (1 + gates) + shifts), [..., H] each."""
    return run(_gated, sight, gates, shifts)[0]


def _gated(_: Sequence[bool], *teams: ndarray) -> Result:
    shape = teams[0].shape
    sight, gates, shifts = (team.reshape(-1, shape[-1]) for team in teams)
    gate(sight, gates, shifts, features := empty(*sight.shape))

    def backward(d_features: ndarray) -> list[ndarray]:
        d_sight, d_gates, d_shifts = empty(3, *sight.shape)
        _undo(sight, gates, features, d_features.reshape(sight.shape), d_sight, d_gates, d_shifts)
        return [gradient.reshape(shape) for gradient in (d_sight, d_gates, d_shifts)]

    return [features.reshape(shape)], backward


@compiled
def gate(sight: ndarray, gates: ndarray, shifts: ndarray, features: ndarray) -> None:
    for row in range(len(sight)):
        for unit in range(0, sight.shape[1], LANES):
            at = (row, unit)
            total = load(sight, at) * load(gates, at) + load(sight, at) + load(shifts, at)
            store(features, at, if_greater(0, total, 0, total))


@compiled
def _undo(
    sight: ndarray,
    gates: ndarray,
    features: ndarray,
    d_features: ndarray,
    d_sight: ndarray,
    d_gates: ndarray,
    d_shifts: ndarray,
) -> None:
    for row in range(len(sight)):
        for unit in range(0, sight.shape[1], LANES):
            at = (row, unit)
            d_total = if_greater(load(features, at), 0, load(d_features, at), 0)
            store(d_sight, at, d_total * load(gates, at) + d_total)
            store(d_gates, at, d_total * load(sight, at))
            store(d_shifts, at, d_total)
