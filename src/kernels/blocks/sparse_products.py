"""The matrix product for a left factor that is mostly zeros, as ReLUs, one-hots and units out of sight make it.

Each row adds only its own nonzero terms, in the order of the dense product, so the two give the same bits.
"""

from typing import Any

import numpy as np
from numpy import ndarray

from ..compiler import compiled, inlined
from .lanes import (
    LANES,
    WIDE,
    count_bits,
    float_at,
    if_greater,
    load_rest,
    load_wide,
    lowest_bit,
    mark_nonzero,
    nonzero_bits,
    store,
    store_rest,
)

TERMS, ROWS = 64, 96  # of a block. A row's nonzero terms are the bits of one integer, its mask
SAMPLED = 12  # the lines of the left factor by which its share of zeros is judged
# In units of one term of the dense product over 16 columns, a strip costs so much for each nonzero term and each term.
NONZERO_COST, TERM_COST = 5.6, 0.9


@inlined
def pays_to_skip(a: ndarray, n_columns: int, wide: bool) -> bool:
    """Whether a @ b is faster by `sparse_product`, for a `b` of so many columns. `wide` is for AVX-512."""
    if a.strides[1] != 4 and a.strides[0] != 4:
        return False
    lines = a if a.strides[1] == 4 else a.T
    nonzero = seen = 0
    for line in range(len(lines) // SAMPLED // 2, len(lines), len(lines) // SAMPLED + 1):
        seen += lines.shape[1]
        for place in range(0, lines.shape[1], LANES):
            nonzero += count_bits(nonzero_bits(load_rest(lines, (line, place))))
    n_strips = n_columns // WIDE + -(-(n_columns % WIDE) // LANES)
    dense_cost = seen * -(-n_columns // LANES) * (0.6 if wide else 1.0)
    return n_strips * (NONZERO_COST * nonzero + TERM_COST * seen) < dense_cost


@inlined
def _find_nonzero(block: ndarray, masks: ndarray) -> None:
    """The mask of each row of `block`, which is contiguous along one of its axes."""
    if block.strides[1] == 4:
        for row in range(len(block)):
            mask = np.uint64(0)
            for term in range(0, block.shape[1], LANES):
                mask |= nonzero_bits(load_rest(block, (row, term))) << np.uint64(term)
            masks[row] = mask
    else:
        by_term = block.T
        for row in range(ROWS):
            masks[row] = 0
        for term in range(len(by_term)):
            for row in range(0, len(block), LANES):
                mark_nonzero(masks, row, load_rest(by_term, (term, row)), term)


def _strip_product(load_lanes: Any, store_lanes: Any) -> Any:
    """The product for one block and one strip of columns, as wide as these functions' values."""

    @inlined
    def multiply(block: Any, masks: Any, b: Any, out: Any, start: Any, column: int, least: float) -> None:
        for row in range(len(block)):
            sums, mask = load_lanes(start, (row if len(start) > 1 else 0, column)), masks[row]
            address = np.int64(block.ctypes.data) + row * block.strides[0]
            while mask:
                term = lowest_bit(mask)
                sums += float_at(address + term * block.strides[1]) * load_lanes(b, (term, column))
                mask &= mask - np.uint64(1)
            store_lanes(out, (row, column), if_greater(least, sums, least, sums))

    return multiply


_wide_strip, _narrow_strip = _strip_product(load_wide, store), _strip_product(load_rest, store_rest)


@inlined
def _blocks(a: ndarray, b: ndarray, out: ndarray, plus: ndarray, rectify: bool, masks: ndarray) -> None:
    (n_rows, n_terms), n_wide = a.shape, b.shape[1] // WIDE * WIDE
    for top in range(0, n_rows, ROWS):
        rows = slice(top, top + ROWS)
        start, sums = plus[rows] if len(plus) > 1 else plus, out[rows]
        for first in range(0, n_terms, TERMS):
            block, factor = a[rows, first : first + TERMS], b[first : first + TERMS]
            least = np.float32(0 if rectify and first + TERMS >= n_terms else -np.inf)
            _find_nonzero(block, masks)
            for column in range(0, n_wide, WIDE):
                _wide_strip(block, masks, factor, sums, start, column, least)
            for column in range(n_wide, b.shape[1], LANES):
                _narrow_strip(block, masks, factor, sums, start, column, least)
            start = sums


@compiled
def sparse_product(a: ndarray, b: ndarray, out: ndarray, plus: ndarray, rectify: bool) -> None:
    """out = a @ b + plus, where `plus` is one row or as many as `out` has."""
    _blocks(a, b, out, plus, rectify, np.empty(ROWS, np.uint64))
