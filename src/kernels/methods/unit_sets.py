"""One rectified layer over every unit in sight, summed along either axis, with no array of all its outputs.

Shapes: M rows, I input features, J units, F features of a unit, U outputs of the layer, which is a `UnitLayer`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from torch import Tensor

from ..blocks.lanes import LANES, if_greater, load, repeat, store, total
from ..blocks.products import transposed
from ..blocks.tensors import Result, run, zeros
from ..blocks.threads import in_parts, split, summed
from ..compiler import compiled, inlined


def pool_units(inputs: Tensor, layer: Any) -> Tensor:
    """Σ_j ReLU(layer(unit j)), [..., U]."""
    return run(_pooled, inputs, layer.weight, layer.bias, layer=layer)[0]


def score_units(inputs: Tensor, layer: Any, wants: Tensor) -> Tensor:
    """wants [..., U] · ReLU(layer(unit j)), [..., J]."""
    return run(_scored, inputs, layer.weight, layer.bias, wants, layer=layer)[0]


class Side:
    """The two sums over `rows` [M, I] are each other's adjoints, so three loops serve both, forward and backward."""

    def __init__(self, layer: Any, weight: ndarray, bias: ndarray) -> None:
        self.first, self.count = layer.first, layer.count
        self.weights = np.vstack([transposed(weight), bias])  # [F + 1, U]

    def parts(self, rows: ndarray) -> list[slice]:
        return split(len(rows), self.count * self.weights.size)

    def pooled(self, rows: ndarray, shares: ndarray) -> ndarray:
        out = zeros(len(rows), self.weights.shape[1])
        in_parts(lambda part: _pool(rows[part], self.first, self.weights, shares[part], out[part]), self.parts(rows))
        return out

    def scores(self, rows: ndarray, wants: ndarray) -> ndarray:
        out = zeros(len(rows), self.count)
        in_parts(lambda part: _score(rows[part], self.first, self.weights, wants[part], out[part]), self.parts(rows))
        return out

    def gradients(self, rows: ndarray, by_unit: ndarray, by_output: ndarray) -> list[ndarray]:
        """Of the weight and the bias, where the layer's outputs have the gradient by_unit[m, j] · by_output[m, u]."""

        def undo(part: slice) -> list[ndarray]:
            d_weights = zeros(*self.weights.shape)
            _undo(rows[part], self.first, self.weights, by_unit[part], by_output[part], d_weights)
            return [d_weights]

        (d_weights,) = summed(in_parts(undo, self.parts(rows)))
        return [transposed(d_weights[:-1]), d_weights[-1]]


def _pooled(_: Sequence[bool], inputs: ndarray, weight: ndarray, bias: ndarray, layer: Any) -> Result:
    side, rows = Side(layer, weight, bias), inputs.reshape(-1, inputs.shape[-1])
    ones = np.ones((len(rows), side.count), np.float32)

    def backward(d_sums: ndarray) -> list[ndarray | None]:
        return [None, *side.gradients(rows, ones, d_sums.reshape(len(rows), -1))]

    return [side.pooled(rows, ones).reshape(*inputs.shape[:-1], -1)], backward


def _scored(_: Sequence[bool], inputs: ndarray, weight: ndarray, bias: ndarray, wants: ndarray, layer: Any) -> Result:
    side, rows, by_row = Side(layer, weight, bias), inputs.reshape(-1, inputs.shape[-1]), wants.reshape(-1, len(bias))

    def backward(d_scores: ndarray) -> list[ndarray | None]:
        d_scores = d_scores.reshape(len(rows), -1)
        return [None, *side.gradients(rows, d_scores, by_row), side.pooled(rows, d_scores).reshape(wants.shape)]

    return [side.scores(rows, by_row).reshape(*inputs.shape[:-1], -1)], backward


@inlined
def _any(rows: ndarray, row: int, first: int, count: int) -> bool:
    for column in range(first, first + count):  # noqa: SIM110 (numba has no generators)
        if rows[row, column] != 0:
            return True
    return False


@inlined
def _outputs(rows: ndarray, row: int, at: int, layer: ndarray, column: int) -> Any:
    sums = load(layer, (len(layer) - 1, column))
    for feature in range(len(layer) - 1):
        sums += rows[row, at + feature] * load(layer, (feature, column))
    return if_greater(0, sums, 0, sums)


@compiled
def _pool(rows: ndarray, first: int, layer: ndarray, shares: ndarray, out: ndarray) -> None:
    for row in range(len(rows)):
        for unit in range(shares.shape[1]):
            at, share = first + unit * (len(layer) - 1), shares[row, unit]
            if share != 0 and _any(rows, row, at, len(layer) - 1):
                for column in range(0, layer.shape[1], LANES):
                    store(out, (row, column), load(out, (row, column)) + share * _outputs(rows, row, at, layer, column))


@compiled
def _score(rows: ndarray, first: int, layer: ndarray, wants: ndarray, out: ndarray) -> None:
    for row in range(len(rows)):
        if not _any(wants, row, 0, layer.shape[1]):
            continue
        for unit in range(out.shape[1]):
            at, terms = first + unit * (len(layer) - 1), repeat(0)
            if _any(rows, row, at, len(layer) - 1):
                for column in range(0, layer.shape[1], LANES):
                    terms += load(wants, (row, column)) * _outputs(rows, row, at, layer, column)
                out[row, unit] = total(terms)


@compiled
def _undo(rows: ndarray, first: int, layer: ndarray, by_unit: ndarray, by_output: ndarray, d_layer: ndarray) -> None:
    n_features = len(layer) - 1
    for row in range(len(rows)):
        for unit in range(by_unit.shape[1]):
            at, share = first + unit * n_features, by_unit[row, unit]
            if share != 0 and _any(rows, row, at, len(layer) - 1):
                for column in range(0, layer.shape[1], LANES):
                    d_outputs = share * load(by_output, (row, column))
                    d_sums = if_greater(_outputs(rows, row, at, layer, column), 0, d_outputs, 0)
                    store(d_layer, (n_features, column), load(d_layer, (n_features, column)) + d_sums)
                    for feature in range(n_features):
                        place = (feature, column)
                        store(d_layer, place, load(d_layer, place) + rows[row, at + feature] * d_sums)
