"""Matrix products small enough to stay in the cache, with the bias and the ReLU folded in.

At these sizes a BLAS spends much of its time on dispatch and on repacking its operands. This does neither.
A left factor with enough zeros goes to sparse_products.py.
"""

import os
from typing import Any

import numpy as np
from numba import boolean, float32
from numba.core.codegen import get_host_cpu_features
from numpy import ndarray

from ..compiler import compiled, compiled_for, inlined
from .lanes import (
    LANES,
    WIDE,
    any_layout,
    float_at,
    if_greater,
    load,
    load_rest,
    load_wide,
    opaque,
    store,
    store_rest,
)
from .sparse_products import pays_to_skip, sparse_product
from .tensors import empty

HAS_WIDE_REGISTERS = "+avx512f" in os.environ.get("NUMBA_CPU_FEATURES", get_host_cpu_features())
TILE, ROWS, DEPTH = 6, 96, 384  # rows that stay in registers; the rows and terms of a block of the left factor
MATRIX = float32[:, :]


def matmul(a: ndarray, b: ndarray, out: ndarray, plus: ndarray | None = None, rectify: bool = False) -> ndarray:
    """out = a @ b + plus, where `plus` is one row or as many as `out` has, and may be `out` itself.

    `a` may have any strides. The rows of the others must be contiguous. A row's result does not depend on the
    rows around it.
    """
    _from_python(a, b, out, out[:0] if plus is None else plus, rectify, HAS_WIDE_REGISTERS)
    return out


@inlined
def product(a: ndarray, b: ndarray, out: ndarray, plus: ndarray, rectify: bool = False) -> None:
    """`matmul` for compiled loops. A `plus` of no rows, such as `out[:0]`, adds nothing."""
    _matmul(any_layout(a), any_layout(b), any_layout(out), any_layout(plus), bool(rectify), bool(HAS_WIDE_REGISTERS))


@inlined
def add_product(a: ndarray, b: ndarray, into: ndarray) -> None:
    """into += a @ b, for compiled loops."""
    product(a, b, into, into)


def transposed(weight: ndarray) -> ndarray:
    """A layer's weight [outputs, inputs] as the right factor of its forward product."""
    out = empty(weight.shape[1], weight.shape[0])
    _transpose(weight, out)
    return out


@compiled_for(MATRIX, MATRIX)
def _transpose(weight: ndarray, out: ndarray) -> None:
    """In strips, since whole columns a power of two apart would evict each other from the cache."""
    for first in range(0, len(weight), 8):
        for column in range(np.uint64(len(out))):
            for row in range(np.uint64(first), np.uint64(min(first + 8, len(weight)))):
                out[column, row] = weight[row, column]


@inlined
def _tile(a: ndarray, row: int) -> Any:
    """Six rows and their addresses. A tile past the last row repeats that row."""
    last, start, stride = len(a) - 1, np.int64(a.ctypes.data), a.strides[0]
    r1, r2, r3, r4, r5 = (
        min(row + 1, last),
        min(row + 2, last),
        min(row + 3, last),
        min(row + 4, last),
        min(row + 5, last),
    )
    p0, p1, p2 = start + row * stride, start + r1 * stride, start + r2 * stride
    return (row, r1, r2, r3, r4, r5), (p0, p1, p2, start + r3 * stride, start + r4 * stride, start + r5 * stride)


def _strip_product(load_lanes: Any, store_lanes: Any) -> Any:
    """The product for one tile and one strip of columns, as wide as these functions' values."""

    @inlined
    def multiply(a: Any, b: Any, out: Any, start: Any, row: int, column: int, terms: Any, least: float) -> None:
        (r0, r1, r2, r3, r4, r5), (p0, p1, p2, p3, p4, p5) = _tile(a, row)
        s0 = s1 = s2 = s3 = s4 = s5 = load_lanes(start, (0, column))
        if len(start) > 1:
            s0, s1, s2 = (
                load_lanes(start, (r0, column)),
                load_lanes(start, (r1, column)),
                load_lanes(start, (r2, column)),
            )
            s3, s4, s5 = (
                load_lanes(start, (r3, column)),
                load_lanes(start, (r4, column)),
                load_lanes(start, (r5, column)),
            )
        for term in range(terms[0], terms[1]):
            x, at = load_lanes(b, (term, column)), opaque(term * a.strides[1])
            s0, s1, s2 = s0 + float_at(p0 + at) * x, s1 + float_at(p1 + at) * x, s2 + float_at(p2 + at) * x
            s3, s4, s5 = s3 + float_at(p3 + at) * x, s4 + float_at(p4 + at) * x, s5 + float_at(p5 + at) * x
        store_lanes(out, (r0, column), if_greater(least, s0, least, s0))
        store_lanes(out, (r1, column), if_greater(least, s1, least, s1))
        store_lanes(out, (r2, column), if_greater(least, s2, least, s2))
        store_lanes(out, (r3, column), if_greater(least, s3, least, s3))
        store_lanes(out, (r4, column), if_greater(least, s4, least, s4))
        store_lanes(out, (r5, column), if_greater(least, s5, least, s5))

    return multiply


_wide_strip, _strip = _strip_product(load_wide, store), _strip_product(load, store)
_last_strip = _strip_product(load_rest, store_rest)


@inlined
def _multiply_tile(a: Any, b: Any, out: Any, start: Any, row: int, terms: Any, least: Any, wide: bool) -> None:
    """`terms` are the first one to add, and the one to stop at."""
    n_wide, n_whole = wide * b.shape[1] // WIDE * WIDE, b.shape[1] // LANES * LANES
    for column in range(0, n_wide, WIDE):
        _wide_strip(a, b, out, start, row, column, terms, least)
    for column in range(n_wide, n_whole, LANES):
        _strip(a, b, out, start, row, column, terms, least)
    if n_whole < b.shape[1]:
        _last_strip(a, b, out, start, row, n_whole, terms, least)


@compiled
def _matmul(a: ndarray, b: ndarray, out: ndarray, plus: ndarray, rectify: bool, wide: bool) -> None:
    (n_rows, n_terms), n_columns = a.shape, b.shape[1]
    start = plus if len(plus) else any_layout(np.zeros((1, n_columns), np.float32))
    if pays_to_skip(a, n_columns, wide):
        sparse_product(a, b, out, start, rectify)
        return
    depth = DEPTH if a.strides[1] == 4 else 2 * ROWS
    for first in range(0, n_terms, depth):
        stop = min(first + depth, n_terms)
        least = np.float32(0 if rectify and stop == n_terms else -np.inf)
        for row in range(0, n_rows, TILE):
            _multiply_tile(a, b, out, start, row, (first, stop), least, wide)
        start = out


@compiled_for(MATRIX, MATRIX, MATRIX, MATRIX, boolean, boolean)
def _from_python(a: ndarray, b: ndarray, out: ndarray, plus: ndarray, rectify: bool, wide: bool) -> None:
    _matmul(a, b, out, plus, rectify, wide)


@compiled
def add_rows(rows: ndarray, sums: ndarray) -> None:
    """sums += rows.sum(axis=0): the gradient of a bias."""
    for first in range(0, len(rows), ROWS):
        for column in range(0, len(sums), LANES):
            running = load_rest(sums, (column,))
            for row in range(first, min(first + ROWS, len(rows))):
                running += load_rest(rows, (row, column))
            store_rest(sums, (column,), running)


@compiled
def undo_relu(activations: ndarray, d_activations: ndarray, d_sums: ndarray) -> None:
    """The gradient of a ReLU's inputs, from its outputs and their gradient."""
    for row in range(len(activations)):
        for column in range(0, activations.shape[1], LANES):
            at = (row, column)
            store_rest(d_sums, at, if_greater(load_rest(activations, at), 0, load_rest(d_activations, at), 0))
