"""A sweep as a Slurm job array, through submitit. A job that is pre-empted or runs out of time resumes its run."""

import shutil
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import ConfigError
from .local import OnOutcome
from .work import Outcome, Work

POLL_SECONDS = 2
MOST_TIMEOUTS = 100
NOTICE_SECONDS = 600  # the longest that a stopped job waits for Slurm to requeue or end it


class SlurmJob:
    def __init__(self, work: Work) -> None:
        self.work = work

    def __call__(self) -> None:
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
    works: Sequence[Work], n_jobs: int | None, options: Mapping[str, Any], wait: bool, on_outcome: OnOutcome
) -> int | None:
    """`options` are submitit's for Slurm, such as partition and time. Ctrl-C while waiting cancels the jobs."""
    executor = _executor(works[0], n_jobs, options)
    try:
        with executor.batch():
            jobs = [executor.submit(SlurmJob(work)) for work in works]
    except (RuntimeError, subprocess.SubprocessError) as error:
        raise ConfigError(f"Slurm refused the jobs: {str(error).strip()} Mend that with --slurm-option.") from None
    array, waiting = jobs[0].job_id.partition("_")[0], dict(zip((job.job_id for job in jobs), works, strict=True))
    print(f"Submitted {len(jobs)} jobs as Slurm job {array}. Their logs go to {works[0].log.parent}", flush=True)
    try:
        while wait and waiting:
            time.sleep(POLL_SECONDS)
            if (queued := _queued(array)) is not None:
                for work in [waiting.pop(name) for name in list(waiting) if name not in queued]:
                    on_outcome(
                        work, Outcome("finished") if work.status() == "done" else Outcome("failed", work.failure())
                    )
    except KeyboardInterrupt:
        subprocess.run(["scancel", array], check=False)
        for work in waiting.values():
            on_outcome(work, Outcome("stopped"))
        return signal.SIGINT
    return None


def _executor(work: Work, n_jobs: int | None, options: Mapping[str, Any]) -> Any:
    try:
        import submitit
    except ImportError:
        raise ConfigError("--slurm needs submitit. Run `pip install submitit`.") from None
    if not all(map(shutil.which, ("sbatch", "srun", "squeue"))):
        raise ConfigError("--slurm needs Slurm's commands, and sbatch is not on the PATH. Submit from a login node.")
    executor = submitit.SlurmExecutor(work.log.parent / "slurm", max_num_timeout=MOST_TIMEOUTS)
    usual = {"job_name": "raven", "time": 24 * 60, "cpus_per_task": work.job.config["threads"]}
    try:
        executor.update_parameters(**usual | ({"array_parallelism": n_jobs} if n_jobs else {}) | dict(options))
    except ValueError as error:
        raise ConfigError(f"--slurm-option: {' '.join(str(error).split())}") from None
    return executor


def _queued(array: str) -> set[str] | None:
    """The jobs that Slurm still holds, or None if it gave no answer. This needs no accounting database."""
    answer = subprocess.run(
        ["squeue", "-h", "-r", "-o", "%i", "-j", array], capture_output=True, text=True, check=False
    )
    return set(answer.stdout.split()) if answer.returncode == 0 or "Invalid job id" in answer.stderr else None
