"""A sweep as processes on this machine."""

import signal
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Any

from ..cores import allowed_cores
from .gpus import GpuDealer
from .work import THREAD_VARIABLES, Outcome, Work

OnOutcome = Callable[[Work, Outcome], Any]


def run_here(gpu_needs: Mapping[Work, int], n_jobs: int, gpus: GpuDealer, on_outcome: OnOutcome) -> int | None:
    """Carry out the jobs, `n_jobs` at a time. `gpu_needs` lists them, each with the bytes that it needs of a GPU.

    Returns the signal that stopped them.
    """
    works = list(gpu_needs)
    n_jobs = min(n_jobs, len(works))
    cores = dict.fromkeys(THREAD_VARIABLES, str(max(1, allowed_cores() // n_jobs)))
    signals: list[int] = []

    def carry_out(work: Work) -> Outcome:
        try:
            with gpus.lend(gpu_needs[work]) as gpu:
                return work.carry_out(cores | gpu)
        except Exception as error:  # such as a full disk under the records
            return Outcome("failed", str(error))

    def stop(number: int = signal.SIGTERM, _: Any = None) -> None:
        for work in works:  # the runs save their work first, unless asked twice
            work.stop(signal.SIGKILL if signals else signal.SIGTERM)
        signals.append(number)

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:  # nohup keeps its meaning
                stack.callback(signal.signal, number, signal.signal(number, stop))
        pool = stack.enter_context(ThreadPoolExecutor(n_jobs))
        futures = {pool.submit(carry_out, work): work for work in works}
        try:
            for future in as_completed(futures):
                on_outcome(futures[future], future.result())
        except BaseException:
            stop()
            raise
    return signals[0] if signals else None
