"""`Aim` for an actor, with no torch. Shapes: m rows, I input features, A actions."""

from typing import Any

import numpy as np
from numpy import ndarray

from .tensors import array, empty
from .unit_sets import Side


class Aiming:
    """It copies the weights when it is built."""

    def __init__(self, aim: Any, n_rows: int) -> None:
        self.aim, self.outputs = aim, empty(n_rows, aim.n_outputs)
        self.seeing, self.aiming = (
            [Side(layer, array(layer.weight), array(layer.bias)) for layer in layers]
            for layers in (aim.seeing, aim.aiming)
        )

    def features(self, inputs: ndarray) -> ndarray:
        sums = [
            side.pooled(inputs, np.full((len(inputs), side.count), self.aim.scale, np.float32)) for side in self.seeing
        ]
        return np.concatenate([inputs[:, : self.aim.first], inputs[:, self.aim.stop :], *sums], axis=1)

    def fill_utilities(self, inputs: ndarray, utilities: ndarray) -> None:
        """From `outputs`, which the backbone has filled."""
        aim, first, (enemies, *allies) = self.aim, self.aim.settings.first_target, self.aiming
        wants, scores = np.ascontiguousarray(self.outputs[:, first + 1 :]), utilities[:, first:]
        utilities[:, :first], scores[:] = self.outputs[:, :first], 0
        scores[:, : enemies.count] = enemies.scores(inputs, wants)
        if allies:
            rows = np.flatnonzero(inputs[:, aim.healer_columns].any(axis=1))
            scores[rows] = 0
            scores[rows, : len(aim.patient_slots)] = allies[0].scores(inputs[rows], wants[rows])[:, aim.patient_slots]
        scores += self.outputs[:, first, None]
