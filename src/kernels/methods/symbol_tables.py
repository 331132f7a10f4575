"""Only K symbols exist, so their norms, keys and values are rows of small tables. Shapes: K symbols, H state width."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

MOST_SYMBOLS = 16  # the tangents grow with K², and past this they cost more than they save


class TalkWeights(NamedTuple):
    """The parameters of `Codec` and `Receiver`, in their own order."""

    embedding: ndarray
    w_encoder: ndarray
    b_encoder: ndarray
    w_norm: ndarray
    b_norm: ndarray
    w_query: ndarray
    w_key: ndarray
    w_value: ndarray
    w_in: ndarray
    b_in: ndarray
    w_out: ndarray
    b_out: ndarray


class SymbolTables:
    def __init__(self, weights: TalkWeights, eps: float) -> None:
        self.weights, self.score_scale = weights, len(weights.w_key) ** -0.5
        self.centred = _centred(weights.embedding)
        self.scales = (_mean(self.centred**2) + eps) ** -0.5
        self.normalised = self.centred * self.scales
        self.decoded = self.normalised * weights.w_norm + weights.b_norm
        self.keys, self.values = self._as_keys(self.decoded), self.decoded @ weights.w_value.T  # [K, H] each

    def tangents(self) -> tuple[ndarray, ndarray]:
        """Row K·s + k is how symbol s's key or value moves as its one-hot leans toward k: Eq. 8's exact gradient."""
        along = self.normalised @ self.centred.T / self.centred.shape[1]
        moved = (self.centred - along[..., None] * self.normalised[:, None]) * self.scales[:, None]
        moved = moved.reshape(-1, moved.shape[-1]) * self.weights.w_norm
        return self._as_keys(moved), moved @ self.weights.w_value.T

    def backward(self, d_keys: ndarray, d_values: ndarray, d: TalkWeights) -> None:
        """Add the tables' gradients to the weights' gradients `d`."""
        weights = self.weights
        d_projected = d_keys @ weights.w_query.T * self.score_scale
        d.w_query[:] += (self.decoded @ weights.w_key.T).T @ d_keys * self.score_scale
        d.w_key[:] += d_projected.T @ self.decoded
        d.w_value[:] += d_values.T @ self.decoded
        d_decoded = d_projected @ weights.w_key + d_values @ weights.w_value
        d.w_norm[:] += (d_decoded * self.normalised).sum(axis=0)
        d.b_norm[:] += d_decoded.sum(axis=0)
        d_normalised = d_decoded * weights.w_norm
        d.embedding[:] += self.scales * (
            _centred(d_normalised) - self.normalised * _mean(d_normalised * self.normalised)
        )

    def _as_keys(self, decoded: ndarray) -> ndarray:
        """With the query's projection folded in, so that a score is one dot product with the receiver's state."""
        return decoded @ self.weights.w_key.T @ self.weights.w_query * self.score_scale


def _mean(rows: ndarray) -> ndarray:
    return np.add.reduce(rows, axis=-1, keepdims=True) / rows.shape[-1]


def _centred(rows: ndarray) -> ndarray:
    return rows - _mean(rows)
