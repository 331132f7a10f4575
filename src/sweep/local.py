"""A sweep as processes on this machine."""

import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Any

from ..cores import allowed_cores
from .work import THREAD_VARIABLES, Outcome, Work

OnOutcome = Callable[[Work, Outcome], Any]


def run_here(works: Sequence[Work], n_jobs: int, gpus: Sequence[str], on_outcome: OnOutcome) -> int | None:
    """`n_jobs` at a time, with the cores and the GPUs dealt out among them. Returns the signal that stopped them."""
    n_jobs = min(n_jobs, len(works))
    cores = dict.fromkeys(THREAD_VARIABLES, str(max(1, allowed_cores() // n_jobs)))
    slots: SimpleQueue[dict[str, str]] = SimpleQueue()
    for slot in range(n_jobs):
        slots.put(cores | {"CUDA_VISIBLE_DEVICES": gpus[slot % len(gpus)]} if gpus else cores)
    signals: list[int] = []

    def in_a_slot(work: Work) -> Outcome:
        environment = slots.get()
        try:
            return work.carry_out(environment)
        except Exception as error:  # such as a full disk under the records
            return Outcome("failed", str(error))
        finally:
            slots.put(environment)

    def stop(number: int = signal.SIGTERM, _: Any = None) -> None:
        for work in works:  # the runs save their work first, unless asked twice
            work.stop(signal.SIGKILL if signals else signal.SIGTERM)
        signals.append(number)

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:  # nohup keeps its meaning
                stack.callback(signal.signal, number, signal.signal(number, stop))
        pool = stack.enter_context(ThreadPoolExecutor(n_jobs))
        futures = {pool.submit(in_a_slot, work): work for work in works}
        try:
            for future in as_completed(futures):
                on_outcome(futures[future], future.result())
        except BaseException:
            stop()
            raise
    return signals[0] if signals else None
