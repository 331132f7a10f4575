"""Work in parts, on as many threads as the key `threads` allows.

The parts depend on the work alone, and their results are added in order, so the number of threads never changes a bit.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import reduce
from itertools import pairwise
from typing import Any, TypeVar

import torch
from numpy import ndarray

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")
LEAST_WORK = 2**24  # multiply-adds in a part: enough to hide the waking of a thread
MOST_PARTS = 8

_pool: ThreadPoolExecutor | None = None
_n_helpers = 0


def use_threads(threads: int) -> None:
    """Let `in_parts` use so many threads, the calling one included."""
    global _pool, _n_helpers
    if threads - 1 != _n_helpers:
        _n_helpers = threads - 1
        _pool = ThreadPoolExecutor(_n_helpers, "kernel", torch.set_flush_denormal, (True,)) if _n_helpers else None


def threads_in_use() -> int:
    return _n_helpers + 1


def split(n_rows: int, row_work: int, first: int = 0, multiple: int = 6) -> list[slice]:
    """The rows from `first` on in 1, 2, 4 or 8 parts, whose sizes are a `multiple` but for the last."""
    n_parts = 1
    while n_parts < MOST_PARTS and (n_rows - first) * row_work >= 2 * n_parts * LEAST_WORK:
        n_parts *= 2
    size = max(1, -(-(n_rows - first) // (n_parts * multiple))) * multiple
    return [slice(*ends) for ends in pairwise([*range(first, n_rows, size), n_rows])]


def in_parts(work: Callable[[Part], Outcome], parts: Sequence[Part]) -> list[Outcome]:
    """[work(part) for part in parts]. `work` must spend its time in compiled loops, which let other threads run."""
    if _pool is None or len(parts) < 2:
        return [work(part) for part in parts]
    outcomes: list[Any] = [None] * len(parts)
    waiting = iter(list(enumerate(parts)))

    def take_parts() -> None:
        for place, part in waiting:
            outcomes[place] = work(part)

    helpers = [_pool.submit(take_parts) for _ in range(min(_n_helpers, len(parts) - 1))]
    try:
        take_parts()
    finally:
        wait(helpers := [helper for helper in helpers if not helper.cancel()])
    for helper in helpers:
        helper.result()
    return outcomes


def summed(shares: Iterable[Sequence[ndarray]]) -> list[ndarray]:
    """The parts' gradients, added into those of the first."""
    return [reduce(ndarray.__iadd__, own) for own in zip(*shares, strict=True)]
