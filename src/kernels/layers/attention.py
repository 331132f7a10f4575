"""Attention over a few tokens, where torch's batched products cost far more than their arithmetic.

Shapes: G groups, Q queries, T tokens, W width. Rooms are padded with zeros to whole lanes.
"""

from collections.abc import Sequence

import numpy as np
from numba import float32
from numpy import ndarray
from torch import Tensor

from ..blocks.lane_math import exp
from ..blocks.lanes import LANES, load, repeat, store, total
from ..blocks.products import product
from ..blocks.tensors import Result, empty, run, zeros
from ..compiler import compiled, compiled_for, inlined

GROUPS = float32[:, :, :]


@compiled
def _whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


def attend(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """[..., Q, W] over [..., T, W], with the same leading axes."""
    return run(attention, *(part.flatten(0, -3) for part in (queries, keys, values)))[0].reshape(queries.shape)


def attention(_: Sequence[bool], queries: ndarray, keys: ndarray, values: ndarray) -> Result:
    """If there are fewer groups of queries than of tokens, each serves as many consecutive groups of tokens."""
    weights, out = empty(len(keys), queries.shape[1], _whole_lanes(keys.shape[1])), empty(len(keys), *queries.shape[1:])
    _attend(queries, keys, values, weights, out)

    def backward(d_out: ndarray) -> list[ndarray]:
        gradients = [zeros(*part.shape) for part in (queries, keys, values)]
        _undo(queries, keys, values, weights, d_out, *gradients)
        return gradients

    return [out], backward


@inlined
def _copy(source: ndarray, room: ndarray, scale: float) -> None:
    for row in range(np.uint64(source.shape[0])):
        for column in range(np.uint64(source.shape[1])):
            room[row, column] = np.float32(scale) * source[row, column]


@inlined
def _add(room: ndarray, into: ndarray) -> None:
    for row in range(np.uint64(into.shape[0])):
        for column in range(np.uint64(into.shape[1])):
            into[row, column] += room[row, column]


@compiled_for(*[GROUPS] * 5)
def _attend(queries: ndarray, keys: ndarray, values: ndarray, weights: ndarray, out: ndarray) -> None:
    (n_groups, n_tokens, width), (n_queries, places) = keys.shape, weights.shape[1:]
    across, absent = np.zeros((width, places), np.float32), np.zeros((1, places), np.float32)
    along, mixed = np.zeros((2, max(n_tokens, n_queries), _whole_lanes(width)), np.float32)
    absent[0, n_tokens:] = -1e30
    for group in range(n_groups):
        shares = weights[group]
        _copy(keys[group].T, across, width**-0.5)
        product(queries[group * len(queries) // n_groups], across, shares, absent)
        for query in range(n_queries):
            highest, mass = shares[query, 0], repeat(0)
            for token in range(n_tokens):
                highest = shares[query, token] if shares[query, token] > highest else highest
            for first in range(0, places, LANES):
                raised = exp(load(shares, (query, first)) - highest)
                store(shares, (query, first), raised)
                mass += raised
            for first in range(0, places, LANES):
                store(shares, (query, first), load(shares, (query, first)) * (1 / total(mass)))
        _copy(values[group], along, 1.0)
        product(shares[:, :n_tokens], along, mixed, absent[:0])
        _copy(mixed[:n_queries, :width], out[group], 1.0)


@compiled_for(*[GROUPS] * 8)
def _undo(
    queries: ndarray,
    keys: ndarray,
    values: ndarray,
    weights: ndarray,
    d_out: ndarray,
    d_queries: ndarray,
    d_keys: ndarray,
    d_values: ndarray,
) -> None:
    (n_groups, n_tokens, width), (n_queries, places) = keys.shape, weights.shape[1:]
    across, d_scores = np.zeros((width, places), np.float32), np.zeros((n_queries, places), np.float32)
    along, mixed = np.zeros((2, max(n_tokens, n_queries), _whole_lanes(width)), np.float32)
    nothing = np.zeros((1, max(places, along.shape[1])), np.float32)
    for group in range(n_groups):
        shares, asking = weights[group], group * len(queries) // n_groups
        _copy(values[group].T, across, width**-0.5)
        product(d_out[group], across, d_scores, nothing)
        for query in range(n_queries):
            mean = repeat(0)
            for first in range(0, places, LANES):
                mean += load(shares, (query, first)) * load(d_scores, (query, first))
            for first in range(0, places, LANES):
                at = (query, first)
                store(d_scores, at, load(shares, at) * (load(d_scores, at) - total(mean)))
        _copy(keys[group], along, 1.0)
        product(d_scores[:, :n_tokens], along, mixed, nothing)
        _add(mixed, d_queries[asking])
        _copy(queries[asking], along, 1.0)
        product(d_scores[:, :n_tokens].T, along, mixed, nothing)
        _add(mixed, d_keys[group])
        _copy(d_out[group], along, 1.0)
        product(shares[:, :n_tokens].T, along, mixed, nothing)
        _add(mixed, d_values[group])
