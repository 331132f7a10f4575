"""A sweep as a Slurm job array, through submitit. A job that is pre-empted or runs out of time resumes its run."""

import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from itertools import groupby
from math import ceil
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from ..files import replacing
from .local import OnOutcome
from .work import Outcome, Work

FIRST_PAUSE, LONGEST_PAUSE = 2, 60  # seconds between calls of squeue, which load the cluster's controller
MOST_TIMEOUTS = 100
NOTICE_SECONDS = 600  # the longest that a stopped job waits for Slurm to requeue or end it


class SlurmJob:
    """One job as submitit runs it on a node, and queues it again after a stop."""

    def __init__(self, work: Work) -> None:
        self.work = work

    def __call__(self) -> None:
        # submitit ignores the SIGTERM of a pre-emption, which Slurm may send to this process alone.
        signal.signal(signal.SIGTERM, lambda *_: self.work.stop())
        if (outcome := self.work.carry_out()).state == "stopped":
            time.sleep(NOTICE_SECONDS)  # ending now would count as done, and the job would never come back
        if outcome.state not in ("finished", "skipped"):
            raise RuntimeError(outcome.detail or "The run was stopped.")

    def checkpoint(self) -> Any:
        """Called by submitit on Slurm's warning. The same job is queued again, and then finds its own folder."""
        from submitit.helpers import DelayedSubmission

        self.work.stop()
        self.work.wait()
        return DelayedSubmission(SlurmJob(Work(self.work.job, self.work.records)))


def run_on_slurm(
    works: Sequence[Work],
    n_jobs: int | None,
    options: Mapping[str, Any],
    wait: bool,
    on_outcome: OnOutcome,
    sizes: Mapping[Work, tuple[int, int | None]] | None = None,
) -> int | None:
    """`options` are submitit's for Slurm, such as partition and time. Ctrl-C while waiting cancels the jobs.

    `sizes` are each job's cores and bytes. A job that an earlier command left in the queue is not submitted again.
    """
    options = {key: minutes(value) if key == "time" else value for key, value in options.items()}
    _executor(works[0], n_jobs, options)  # which refuses what it cannot take, before anything is submitted
    waiting = _still_queued(works)
    if waiting:
        print(f"{len(waiting)} jobs are in Slurm's queue already.", flush=True)

    asks_for_memory = not any(key.startswith("mem") for key in options) and _nodes_declare_memory()

    def request(work: Work) -> list[tuple[str, Any]]:
        cores, memory = (sizes or {}).get(work, (work.job.config["threads"] or 1, None))
        return [
            ("cpus_per_task", cores),
            *([("mem", f"{ceil(memory / 2**30)}G")] if memory and asks_for_memory else []),
        ]

    most = _most_in_an_array()
    for asked, group in groupby(sorted((work for work in works if work not in waiting.values()), key=request), request):
        alike = list(group)
        for first in range(0, len(alike), most):
            waiting |= _submit(alike[first : first + most], n_jobs, dict(asked) | options)
    pause = FIRST_PAUSE
    try:
        while wait and waiting:
            time.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
            if (queued := _queued()) is not None:
                for work in [waiting.pop(name) for name in list(waiting) if name not in queued]:
                    on_outcome(
                        work, Outcome("finished") if work.status() == "done" else Outcome("failed", work.failure())
                    )
    except KeyboardInterrupt:
        subprocess.run(["scancel", *waiting], check=False)
        for work in waiting.values():
            on_outcome(work, Outcome("stopped"))
        return signal.SIGINT
    return None


def minutes(limit: Any) -> int:
    """From minutes, or from Slurm's spellings such as 2:00:00 and 1-12. submitit can count only in minutes."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(limit))):
        raise ConfigError(f"--slurm-option time={limit} is not a time. Give minutes, 2:00:00, or 1-12 for 36 hours.")
    parts = list(map(int, match[2].split(":")))
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return ceil((86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))) / 60)


def _submit(works: Sequence[Work], n_jobs: int | None, options: Mapping[str, Any]) -> dict[str, Work]:
    executor = _executor(works[0], n_jobs, options)
    try:
        with executor.batch():
            jobs = [executor.submit(SlurmJob(work)) for work in works]
    except (RuntimeError, subprocess.SubprocessError) as error:
        raise ConfigError(f"Slurm refused the jobs: {str(error).strip()} Mend that with --slurm-option.") from None
    for work, job in zip(works, jobs, strict=True):
        with replacing(_ticket(work), durable=False) as file:
            file.write(job.job_id.encode())
    array = jobs[0].job_id.partition("_")[0]
    print(f"Submitted {len(jobs)} jobs as Slurm job {array}. Their logs go to {works[0].log.parent}", flush=True)
    return dict(zip((job.job_id for job in jobs), works, strict=True))


def _ticket(work: Work) -> Path:
    return work.log.with_suffix(".slurm_job")


def _still_queued(works: Sequence[Work]) -> dict[str, Work]:
    tickets = {_ticket(work).read_text().strip(): work for work in works if _ticket(work).is_file()}
    if (queued := _queued() if tickets else set()) is None:
        raise ConfigError("squeue gives no answer, so jobs that are queued already might be doubled. Try again.")
    return {name: work for name, work in tickets.items() if name in queued}


def _shown(what: str) -> str:
    if not shutil.which("scontrol"):
        return ""
    return subprocess.run(["scontrol", "show", what], capture_output=True, text=True).stdout


def _nodes_declare_memory() -> bool:
    """Nodes that do not are taken to have 1 MB, and then Slurm refuses any job that asks for memory."""
    return set(re.findall(r"RealMemory=(\d+)", _shown("nodes"))) != {"1"}


def _most_in_an_array() -> int:
    """Slurm's default is 1,001, with indices below that."""
    found = re.search(r"MaxArraySize\s*=\s*(\d+)", _shown("config"))
    return max(1, int(found[1]) - 1 if found else 1000)


def _executor(work: Work, n_jobs: int | None, options: Mapping[str, Any]) -> Any:
    try:
        import submitit
    except ImportError:
        raise ConfigError("--slurm needs submitit. Run `pip install submitit`.") from None
    if not all(map(shutil.which, ("sbatch", "srun", "squeue"))):
        raise ConfigError("--slurm needs Slurm's commands, and sbatch is not on the PATH. Submit from a login node.")
    executor = submitit.SlurmExecutor(work.log.parent / "slurm", max_num_timeout=MOST_TIMEOUTS)
    usual = {"job_name": "raven", "time": 24 * 60}
    try:
        executor.update_parameters(**usual | ({"array_parallelism": n_jobs} if n_jobs else {}) | dict(options))
    except ValueError as error:
        raise ConfigError(f"--slurm-option: {' '.join(str(error).split())}") from None
    return executor


def _queued() -> set[str] | None:
    """This user's jobs that Slurm still holds, in hidden partitions too. None if it gave no answer."""
    command = ["squeue", "--all", "--array", "--noheader", "--format=%i", f"--user={os.getuid()}"]
    answer = subprocess.run(command, capture_output=True, text=True)
    return set(answer.stdout.split()) if answer.returncode == 0 else None
