"""Matrix products small enough to stay in the cache, with the bias and the ReLU folded in.

At these sizes a BLAS spends much of its time on dispatch and on repacking its operands. This does neither.
"""

import os
from functools import cache
from typing import Any

import numpy as np
from numba import boolean, float32
from numba.core.codegen import get_host_cpu_features
from numpy import ndarray

from .compiler import compiled, compiled_for, inlined
from .lanes import LANES, WIDE, if_greater, load, load_rest, load_wide, store, store_rest
from .tensors import empty

HAS_WIDE_REGISTERS = "+avx512f" in os.environ.get("NUMBA_CPU_FEATURES", get_host_cpu_features())
ROWS, DEPTH = 96, 128  # of a block of the left factor
MATRIX = float32[:, :]


def matmul(a: ndarray, b: ndarray, out: ndarray, plus: ndarray | None = None, rectify: bool = False) -> ndarray:
    """out = a @ b + plus, where `plus` is one row or as many as `out` has, and may be `out` itself.

    `a` may have any strides. The rows of the others must be contiguous. A row's result does not depend on the
    rows around it.
    """
    _matmul(a, b, out, _zero_row(b.shape[1]) if plus is None else plus, rectify, HAS_WIDE_REGISTERS)
    return out


@cache
def _zero_row(width: int) -> ndarray:
    return np.zeros((1, width), np.float32)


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


def _strip_product(load_b: Any, load_start: Any, store_out: Any) -> Any:
    """The product for one strip of columns, as wide as these functions' values."""

    @inlined
    def multiply(a: Any, b: Any, out: Any, start: Any, rows: Any, terms: Any, column: int, least: float) -> None:
        """Tiles of six rows stay in registers. A tile past the last row repeats that row."""
        last, top = np.uint64(len(a) - 1), np.uint64(len(start) - 1)
        for row in range(rows[0], rows[1], 6):
            r0, r1, r2 = np.uint64(row), min(np.uint64(row + 1), last), min(np.uint64(row + 2), last)
            r3, r4, r5 = min(np.uint64(row + 3), last), min(np.uint64(row + 4), last), min(np.uint64(row + 5), last)
            s0, s1 = load_start(start, (min(r0, top), column)), load_start(start, (min(r1, top), column))
            s2, s3 = load_start(start, (min(r2, top), column)), load_start(start, (min(r3, top), column))
            s4, s5 = load_start(start, (min(r4, top), column)), load_start(start, (min(r5, top), column))
            for term in range(np.uint64(terms[0]), np.uint64(terms[1])):
                x = load_b(b, (term, column))
                s0, s1, s2 = s0 + a[r0, term] * x, s1 + a[r1, term] * x, s2 + a[r2, term] * x
                s3, s4, s5 = s3 + a[r3, term] * x, s4 + a[r4, term] * x, s5 + a[r5, term] * x
            store_out(out, (r0, column), if_greater(least, s0, least, s0))
            store_out(out, (r1, column), if_greater(least, s1, least, s1))
            store_out(out, (r2, column), if_greater(least, s2, least, s2))
            store_out(out, (r3, column), if_greater(least, s3, least, s3))
            store_out(out, (r4, column), if_greater(least, s4, least, s4))
            store_out(out, (r5, column), if_greater(least, s5, least, s5))

    return multiply


_wide_strip = _strip_product(load_wide, load_wide, store)
_strip = _strip_product(load, load, store)
_last_strip = _strip_product(load_rest, load_rest, store_rest)


@compiled_for(MATRIX, MATRIX, MATRIX, MATRIX, boolean, boolean)
def _matmul(a: ndarray, b: ndarray, out: ndarray, plus: ndarray, rectify: bool, wide: bool) -> None:
    (n_rows, n_terms), n_columns = a.shape, b.shape[1]
    depth = DEPTH if a.strides[1] == 4 else ROWS
    n_wide, n_whole = wide * n_columns // WIDE * WIDE, n_columns // LANES * LANES
    for first_term in range(0, n_terms, depth):
        terms, start = (first_term, min(first_term + depth, n_terms)), plus if first_term == 0 else out
        least = 0.0 if rectify and terms[1] == n_terms else -np.inf
        for first_row in range(0, n_rows, ROWS):
            rows = first_row, min(first_row + ROWS, n_rows)
            for column in range(0, n_wide, WIDE):
                _wide_strip(a, b, out, start, rows, terms, column, least)
            for column in range(n_wide, n_whole, LANES):
                _strip(a, b, out, start, rows, terms, column, least)
            if n_whole < n_columns:
                _last_strip(a, b, out, start, rows, terms, n_whole, least)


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
    for row in range(len(activations)):
        for column in range(0, activations.shape[1], LANES):
            at = (row, column)
            store_rest(d_sums, at, if_greater(load_rest(activations, at), 0, load_rest(d_activations, at), 0))
