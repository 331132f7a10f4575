"""The twin of the perception `Units`, for acting. Shapes: m rows, I input features, A actions."""

from typing import Any

import numpy as np
from numpy import ndarray

from ..blocks.tensors import array, empty
from .unit_sets import Side


class ActingUnits:
    def __init__(self, units: Any, n_rows: int) -> None:
        self.units, self.result = units, empty(n_rows, units.settings.n_actions)
        self.seeing = [Side(layer, array(layer.weight), array(layer.bias)) for layer in units.seeing]
        self.aiming = [Side(layer, array(layer.weight), array(layer.bias)) for layer in units.aiming]
        self.shares = [np.full((n_rows, side.count), units.scale, np.float32) for side in self.seeing]

    def features(self, inputs: ndarray) -> ndarray:
        sums = [side.pooled(inputs, shares) for side, shares in zip(self.seeing, self.shares, strict=True)]
        return np.concatenate([inputs[:, : self.units.first], inputs[:, self.units.stop :], *sums], axis=1)

    def utilities(self, inputs: ndarray, outputs: ndarray) -> ndarray:
        units, first = self.units, self.units.settings.first_target
        enemies, *allies = self.aiming
        wants, scores = np.ascontiguousarray(outputs[:, first + 1 :]), self.result[:, first:]
        self.result[:, :first], scores[:] = outputs[:, :first], 0
        scores[:, : enemies.count] = enemies.scores(inputs, wants)
        if allies:
            healers = np.flatnonzero(inputs[:, units.healer_columns].any(axis=1))
            patients = allies[0].scores(inputs[healers], wants[healers])[:, units.patient_slots]
            scores[healers] = 0
            scores[healers, : len(units.patient_slots)] = patients
        scores += outputs[:, first, None]
        return self.result
