"""Attention over a few narrow tokens, where torch's batched products cost far more than their arithmetic.

Shapes: G groups, Q queries, T tokens, W ≤ 16 width.
"""

from collections.abc import Sequence

from numba import float32
from numpy import ndarray
from torch import Tensor

from .compiler import compiled_for
from .lane_math import exp
from .lanes import LANES, load_rest, repeat, store_rest, total
from .tensors import Result, empty, run, zeros

GROUPS = float32[:, :, :]


def attend(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """[..., Q, W] over [..., T, W], with the same leading axes."""
    return run(attention, *(part.flatten(0, -3) for part in (queries, keys, values)))[0].reshape(queries.shape)


def attention(_: Sequence[bool], queries: ndarray, keys: ndarray, values: ndarray) -> Result:
    """If there are fewer groups of queries than of tokens, each serves as many consecutive groups of tokens."""
    weights, out = empty(len(keys), queries.shape[1], keys.shape[1]), empty(len(keys), *queries.shape[1:])
    _attend(queries, keys, values, weights, out)

    def backward(d_out: ndarray) -> list[ndarray]:
        gradients = [zeros(*part.shape) for part in (queries, keys, values)]
        _undo(queries, keys, values, weights, out, d_out, *gradients)
        return gradients

    return [out], backward


@compiled_for(*[GROUPS] * 5)
def _attend(queries: ndarray, keys: ndarray, values: ndarray, weights: ndarray, out: ndarray) -> None:
    (n_groups, n_queries, n_tokens), scale = weights.shape, keys.shape[2] ** -0.5
    for group in range(n_groups):
        for place in range(n_queries):
            query = scale * load_rest(queries, (group * len(queries) // n_groups, place, 0))
            for token in range(n_tokens):
                weights[group, place, token] = total(query * load_rest(keys, (group, token, 0)))
    for group in range(n_groups):
        for place in range(n_queries):
            highest = weights[group, place, 0]
            for token in range(n_tokens):
                highest = max(highest, weights[group, place, token])
            for first in range(0, n_tokens, LANES):
                store_rest(weights, (group, place, first), exp(load_rest(weights, (group, place, first)) - highest))
    for group in range(n_groups):
        for place in range(n_queries):
            mixed, mass = repeat(0), 0.0
            for token in range(n_tokens):
                mass += weights[group, place, token]
            for token in range(n_tokens):
                weights[group, place, token] /= mass
                mixed += weights[group, place, token] * load_rest(values, (group, token, 0))
            store_rest(out, (group, place, 0), mixed)


@compiled_for(*[GROUPS] * 9)
def _undo(
    queries: ndarray,
    keys: ndarray,
    values: ndarray,
    weights: ndarray,
    out: ndarray,
    d_out: ndarray,
    d_queries: ndarray,
    d_keys: ndarray,
    d_values: ndarray,
) -> None:
    (n_groups, n_queries, n_tokens), scale = weights.shape, keys.shape[2] ** -0.5
    for place in range(n_queries):
        for token in range(n_tokens):
            for group in range(n_groups):  # innermost, so that no sum is read back just after it is written
                asking, asked = (group * len(queries) // n_groups, place, 0), (group, token, 0)
                upstream, weight = load_rest(d_out, (group, place, 0)), weights[group, place, token]
                surprise = load_rest(values, asked) - load_rest(out, (group, place, 0))
                d_score = scale * weight * total(upstream * surprise)
                store_rest(d_queries, asking, load_rest(d_queries, asking) + d_score * load_rest(keys, asked))
                store_rest(d_keys, asked, load_rest(d_keys, asked) + d_score * load_rest(queries, asking))
                store_rest(d_values, asked, load_rest(d_values, asked) + weight * upstream)
