"""Matrix products small enough to stay in the cache, with the bias and the ReLU folded in.

At these sizes a BLAS spends much of its time on dispatch and on repacking its operands. This does neither.
"""

import numpy as np
from numba import boolean, float32, int64
from numpy import ndarray

from .compiler import compiled, compiled_for
from .lanes import LANES, if_greater, load, load_rest, store_rest
from .tensors import empty

NOTHING = np.zeros((1, 0), np.float32)  # loads past the end of a row give zeros
ROWS, DEPTH = 96, 256  # of a block of the left factor
MATRIX = float32[:, :]


def matmul(a: ndarray, b: ndarray, out: ndarray, plus: ndarray = NOTHING, rectify: bool = False) -> ndarray:
    """out = a @ b + plus, where `plus` is one row or as many as `out` has, and may be `out` itself.

    `a` may have any strides. The rows of the others must be contiguous. A row's result does not depend on the
    rows around it.
    """
    _matmul(a, b, out, plus, rectify, DEPTH if a.strides[1] == 4 else ROWS)
    return out


def transposed(weight: ndarray) -> ndarray:
    """A layer's weight [outputs, inputs] as the right factor of its forward product."""
    out = empty(weight.shape[1], weight.shape[0])
    out[:] = weight.T
    return out


@compiled_for(MATRIX, MATRIX, MATRIX, MATRIX, boolean, int64)
def _matmul(a: ndarray, b: ndarray, out: ndarray, plus: ndarray, rectify: bool, depth: int) -> None:
    """Tiles of 6 × 16 sums stay in registers. A tile past the last row repeats that row."""
    (n_rows, n_terms), n_columns = a.shape, b.shape[1]
    for first_term in range(0, n_terms, depth):
        last_term = min(first_term + depth, n_terms)
        start = plus if first_term == 0 else out
        least = -np.inf if last_term < n_terms or not rectify else 0.0
        for first_row in range(0, n_rows, ROWS):
            for column in range(0, n_columns, LANES):
                whole = column + LANES <= n_columns
                for r0 in range(first_row, min(first_row + ROWS, n_rows), 6):
                    last, top = n_rows - 1, len(start) - 1
                    r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
                    r4, r5 = min(r0 + 4, last), min(r0 + 5, last)
                    s0, s1 = load_rest(start, (min(r0, top), column)), load_rest(start, (min(r1, top), column))
                    s2, s3 = load_rest(start, (min(r2, top), column)), load_rest(start, (min(r3, top), column))
                    s4, s5 = load_rest(start, (min(r4, top), column)), load_rest(start, (min(r5, top), column))
                    for term in range(np.uint64(first_term), np.uint64(last_term)):
                        x = load(b, (term, column)) if whole else load_rest(b, (term, column))
                        s0, s1, s2 = s0 + a[r0, term] * x, s1 + a[r1, term] * x, s2 + a[r2, term] * x
                        s3, s4, s5 = s3 + a[r3, term] * x, s4 + a[r4, term] * x, s5 + a[r5, term] * x
                    store_rest(out, (r0, column), if_greater(least, s0, least, s0))
                    store_rest(out, (r1, column), if_greater(least, s1, least, s1))
                    store_rest(out, (r2, column), if_greater(least, s2, least, s2))
                    store_rest(out, (r3, column), if_greater(least, s3, least, s3))
                    store_rest(out, (r4, column), if_greater(least, s4, least, s4))
                    store_rest(out, (r5, column), if_greater(least, s5, least, s5))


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
