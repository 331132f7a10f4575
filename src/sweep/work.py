"""Carrying out one job: skip what is finished, resume what is broken, and start what is new."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import psutil

from ..analysis.records import write_record
from ..analysis.runs import RECORD_SUFFIX, Run, read_run
from ..config import task_name
from ..config.identity import fingerprint
from ..files import folder_name
from .plan import Job

MAIN = Path(__file__).resolve().parents[1] / "main.py"
STOPPED = {code for number in (signal.SIGTERM, signal.SIGUSR2) for code in (128 + number, -number)}  # exit statuses
THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class Outcome(NamedTuple):
    state: Literal["finished", "skipped", "failed", "stopped"]
    detail: str = ""


class Work:
    """A job's runs happen in child processes, so nothing that goes wrong in one reaches another."""

    def __init__(self, job: Job, records: Path | None = None) -> None:
        self.job, self.records, self.main = job, records, MAIN
        self.root = Path(job.config["local_results_path"]).expanduser()
        self.task, self.name = folder_name(task_name(job.config)), folder_name(job.config["name"])
        self.log = self.root / "sweeps" / f"{self.task}.{self.name}.seed{job.key[1]}.{job.key[0]}.log"
        self._child: subprocess.Popen[bytes] | None = None
        self._stopping = False

    def earlier_run(self) -> Run | None:
        """The folder with this job's settings and seed that got furthest, or else its record."""
        folders = (self.root / "sacred" / self.task / self.name).glob("*/config.json")
        records = (self.records / self.task).glob(f"*.seed{self.job.key[1]}.*{RECORD_SUFFIX}") if self.records else ()
        runs = map(read_run, [*(path.parent for path in folders), *sorted(records)])
        own = [run for run in runs if run.seed == self.job.key[1] and fingerprint(run.config) == self.job.key[0]]
        return max(own, key=lambda run: (run.finished, run.path.is_dir(), run.last_step), default=None)

    def status(self) -> Literal["new", "resume", "evaluate", "done"]:
        if (run := self.earlier_run()) is None or not run.finished:
            return "new" if run is None else "resume"
        return "evaluate" if self._missing_evaluations(run) else "done"

    def carry_out(self, environment: Mapping[str, str] | None = None) -> Outcome:
        run, outcome = self.earlier_run(), Outcome("skipped")
        if run is None or not run.finished:
            words = ["resume", str(run.path), *self.job.adjustments(run.config)] if run else ["train", *self.job.words]
            if (outcome := self._call(words, environment)).state != "finished":
                return outcome
            if (run := self.earlier_run()) is None:
                return Outcome("failed", f"Its run folder is not under {self.root}. See {self.log}")
        for words in self._missing_evaluations(run):
            if (outcome := self._call(["evaluate", str(run.path.absolute()), *words], environment)).state != "finished":
                return outcome
        if self.records and run.path.is_dir():
            write_record(read_run(run.path), self.records)
        return outcome._replace(detail=str(run.path))

    def stop(self, number: int = signal.SIGTERM) -> None:
        """Ask the run to save its work and end. Nothing further starts."""
        self._stopping = True
        if self._child and self._child.poll() is None:
            with suppress(ProcessLookupError):
                self._child.send_signal(number)

    def wait(self, seconds: float = 60) -> None:
        """For a stopped run to end. It may be called from a signal handler, while `carry_out` is waiting too."""
        if self._child:
            with suppress(psutil.Error):
                psutil.Process(self._child.pid).wait(seconds)

    def _missing_evaluations(self, run: Run) -> list[list[str]]:
        done = [evaluation.get("arguments") for evaluation in run.evaluations]
        return [words for words in self.job.evaluations if words not in done and run.path.is_dir()]

    def _call(self, words: list[str], environment: Mapping[str, str] | None) -> Outcome:
        if self._stopping:
            return Outcome("stopped")
        variables = (
            os.environ | dict.fromkeys(THREAD_VARIABLES, str(self.job.config["threads"])) | dict(environment or {})
        )
        try:
            self.log.parent.mkdir(parents=True, exist_ok=True)
            with self.log.open("ab") as log:
                streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                # In a group of its own, a run gets one signal from us, and not the terminal's Ctrl-C as well.
                self._child = subprocess.Popen(
                    [sys.executable, self.main, *words], env=variables, process_group=0, **streams
                )
        except OSError as error:
            return Outcome("failed", f"{self.log} cannot be written: {error.strerror}.")
        if self._stopping:
            self.stop()
        if (status := self._child.wait()) == 0:
            return Outcome("finished")
        if self._stopping or status in STOPPED:
            return Outcome("stopped")
        return Outcome("failed", self.failure(f"It was killed by signal {-status}." if status < 0 else ""))

    def failure(self, reason: str = "") -> str:
        lines = self.log.read_text(errors="replace").strip().splitlines()[-20:] if self.log.exists() else []
        errors = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")]
        return f"{reason or (errors or lines or ['It never started.'])[-1]} See {self.log}"
