"""Carrying out one job: skip what is finished, resume what is broken, and start what is new."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple

import psutil

from ..analysis.privacy import anonymous
from ..analysis.records import write_record
from ..analysis.runs import RECORD_SUFFIX, Run, read_run
from ..config import Config, task_name
from ..config.identity import fingerprint
from ..files import folder_name
from ..stored.extending import earlier_results
from ..stored.folder import POLICY_FILE
from ..stored.migrate.folders import folder_names
from ..stored.own_code import stamped
from .plan import Job

MAIN = Path(__file__).resolve().parents[1] / "main.py"
STOPPED = {code for number in (signal.SIGTERM, signal.SIGUSR2) for code in (128 + number, -number)}  # exit statuses
THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


class Outcome(NamedTuple):
    """How a job has ended."""

    state: Literal["finished", "skipped", "failed", "stopped"]
    detail: str = ""


class Work:
    """A job's runs happen in child processes, so nothing that goes wrong in one reaches another."""

    def __init__(self, job: Job, records: Path | None = None) -> None:
        self.job, self.records, self.main = job, records, MAIN
        self.root = Path(job.config["local_results_path"]).expanduser()
        task, name = folder_name(task_name(job.config)), folder_name(job.config["name"])
        self.log = self.root / "sweeps" / f"{task}.{name}.seed{job.key[1]}.{job.key[0]}.log"
        self._child: subprocess.Popen[bytes] | None = None
        self._stopping = False

    def earlier_run(self, config: Config) -> Run | None:
        """Of the folders and records that this `config` would have made, the one that got furthest."""
        seed, wanted = config["seed"], fingerprint(anonymous(config))
        runs = [run for run in map(read_run, self._places(seed)) if run.seed == seed]
        own = [run for run in runs if fingerprint(anonymous(run.config)) == wanted and self._can_serve(run)]
        return max(own, key=lambda run: (run.finished, run.path.is_dir(), run.last_step), default=None)

    def status(self) -> Literal["new", "resume", "evaluate", "done"]:
        if (run := self.earlier_run(stamped(self.job.config))) is None or not run.finished:
            return "new" if run is None else "resume"
        return "evaluate" if self._missing_evaluations(run) else "done"

    def carry_out(self, environment: Mapping[str, str] | None = None) -> Outcome:
        config = stamped(self.job.config)  # with the user's code as it is now
        run, outcome = self.earlier_run(config), Outcome("skipped")
        if run is None or not run.finished:
            words = ["resume", str(run.path), *self.job.adjustments(run.config)] if run else ["train", *self.job.words]
            if (outcome := self._call(words, environment)).state != "finished":
                return outcome
            if (run := self.earlier_run(config)) is None:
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

    def _places(self, seed: int) -> Iterator[Path]:
        task = task_name(self.job.config)
        for map_name, name in product(folder_names(task), folder_names(self.job.config["name"])):
            for file in (self.root / "sacred" / map_name / name).glob("*/config.json"):
                yield from [file.parent, *earlier_results(file.parent)]
        if self.records:
            for map_name in folder_names(anonymous(task)):
                yield from sorted((self.records / map_name).glob(f"*.seed{seed}.*{RECORD_SUFFIX}"))

    def _can_serve(self, run: Run) -> bool:
        """Not a run under other rules of our simulator, nor one that lacks episodes and has no policy to play them."""
        if self.job.config["env"] == "battle":
            from ..envs.battle import Battle

            rules = [one for one in run.simulators if one.startswith("battle-rules==")]
            if rules != [f"battle-rules=={Battle.versions['battle-rules']}"]:
                return False
        return not run.finished or (run.path / POLICY_FILE).is_file() or not self._lacks_episodes(run.at_its_fullest())

    def _lacks_episodes(self, run: Run) -> bool:
        return run.final_episodes < self.job.config["final_nepisode"]

    def _missing_evaluations(self, run: Run) -> list[list[str]]:
        """The arguments of each `raven evaluate` that is still to run. A record has no policy, so it gets none."""
        if not run.path.is_dir():
            return []
        asked = self.job.evaluations
        if self._lacks_episodes(run):
            more = [f"--episodes={self.job.config['final_nepisode']}"]
            asked = [more + words for words in asked]
            if self._lacks_episodes(run.at_its_fullest()):
                asked.insert(0, more)
        done = [evaluation.get("arguments") for evaluation in run.evaluations]
        return [words for words in asked if words not in done]

    def _call(self, words: list[str], environment: Mapping[str, str] | None) -> Outcome:
        if self._stopping:
            return Outcome("stopped")
        variables = os.environ | dict(environment or {})
        if threads := self.job.config["threads"]:
            variables |= dict.fromkeys(THREAD_VARIABLES, str(threads))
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
