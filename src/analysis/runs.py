"""Reading Sacred's run folders, ours and those of PyMARL, PyMARL2 and EPyMARL, as plain JSON."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import ConfigError
from ..stored.extending import earlier_results
from ..stored.migrate import migrate, migrate_evaluation

Folders = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

RUN_FILES = {"config.json", "run.json", "info.json", "metrics.json"}
RECORD_SUFFIX, RECORD_VERSION = ".record.json", 1
TASK_KEYS = ("env", "env_args")
DIAGNOSTICS = ("total_risk", "abstraction_error", "compression_error", "teacher_regret", "distillation_error")
COSTS = ("deployed_parameters", "bits_per_message", "symbol_entropy", "steps_per_second", "cpu_seconds", "updates")
SIMULATORS = (
    "smac",
    "smacv2",
    "pysc2",
    "smaclite",
    "jaxmarl",
    "pettingzoo",
    "mpe2",
    "lbforaging",
    "rware",
    "gfootball",
)


class Curve(NamedTuple):
    """One statistic of a run, by environment step."""

    steps: np.ndarray
    values: np.ndarray


@dataclass(eq=False)
class Run:
    path: Path
    config: dict[str, Any]
    status: str | None = None
    commit: str | None = None
    curves: dict[str, Curve] = field(default_factory=dict)
    evaluations: list[dict[str, Any]] = field(default_factory=list)  # as `raven evaluate` stores them
    problems: list[str] = field(default_factory=list)  # what could not be read
    simulators: list[str] = field(default_factory=list)  # as package==version, over all its legs

    @property
    def method(self) -> str | None:
        return None if self.config.get("name") is None else str(self.config["name"])

    @property
    def task(self) -> str | None:
        env_args = _mapping(self.config.get("env_args"))
        name = env_args.get("map_name") or env_args.get("key") or self.config.get("env")
        return None if name is None else str(name)

    @property
    def seed(self) -> int | None:
        seed = number(self.config.get("seed"))
        return None if seed is None else int(seed)

    @property
    def is_ours(self) -> bool:
        return "format_version" in self.config

    @property
    def last_step(self) -> int:
        return max((int(curve.steps[-1]) for curve in self.curves.values()), default=0)

    @property
    def finished(self) -> bool:
        """PyMARL and PyMARL2 exit before Sacred can say so, so there a curve that reaches the budget counts."""
        budget, interval = number(self.config.get("t_max")), number(self.config.get("test_interval"))
        if self.status == "COMPLETED" or self.is_ours or not budget:
            return self.status == "COMPLETED" or "final_return_mean" in self.curves
        return self.last_step >= budget - min(2 * (interval or budget), budget / 20)

    def last(self, key: str) -> float | None:
        return float(self.curves[key].values[-1]) if key in self.curves else None

    @property
    def final_episodes(self) -> int:
        """How many episodes its final score is from. Other projects' runs have no final evaluation."""
        return int(number(self.config.get("final_nepisode")) or 0)

    def as_evaluated(self, evaluation: Mapping[str, Any]) -> "Run":
        """One of its evaluations as a run: with the task that was played, and the statistics as its final ones."""
        changes = {key: value for key, value in evaluation["changes"].items() if key.partition(".")[0] in TASK_KEYS}
        env_args = dict(_mapping(self.config.get("env_args")))
        env_args |= {key.removeprefix("env_args."): value for key, value in changes.items() if key != "env"}
        if env_args.get("layout") is None:  # a user's map, which this evaluation has left
            env_args.pop("layout", None)
        played = {"env": changes.get("env", self.config.get("env")), "env_args": env_args}
        config = self.config | played | {"final_nepisode": evaluation.get("episodes")}
        found = {f"final_{key}": number(value) for key, value in evaluation["statistics"].items()}
        step = np.array([self.last_step])
        curves = {key: Curve(step, np.array([value])) for key, value in found.items() if value is not None}
        simulators = sorted(_versions(evaluation)) or ([] if "env" in changes else self.simulators)
        return replace(self, config=config, curves=curves, evaluations=[], simulators=simulators)

    def at_its_fullest(self) -> "Run":
        """This run, with the final score of a later evaluation that changed nothing and played more episodes."""
        repeats = [self.as_evaluated(one) for one in self.evaluations if not one["changes"]]
        alike = [run for run in repeats if run.simulators == self.simulators]
        fullest = max([self, *alike], key=lambda run: run.final_episodes)
        return replace(self, config=fullest.config, curves=self.curves | fullest.curves)

    def summary(self) -> dict[str, Any]:
        """One object of `raven report --runs-json`."""
        metric = next((key for key in ("test_battle_won_mean", "test_return_mean") if key in self.curves), None)
        steps = self.curves[metric].steps.tolist() if metric else []
        about = {"path": str(self.path), "method": self.method, "task": self.task, "seed": self.seed}
        series = {"metric": metric, "n_points": len(steps), "last_step": int(steps[-1]) if steps else None}
        return about | {"status": self.status} | series | {"last_value": self.last(metric or "")}


def read_runs(folders: Folders) -> list[Run]:
    """Every run folder and record at or below one folder or several, once each, however damaged."""
    if isinstance(folders, str | os.PathLike):
        folders = [folders]
    found: dict[Path, Path] = {}
    for folder in (Path(name).expanduser() for name in folders):
        if not folder.exists():
            raise ConfigError(f"{folder} does not exist. Name a folder of results, such as results.")
        found = {path.resolve(): path for path in _find(folder)} | found
    paths = sorted(
        found.values(), key=lambda path: [part.zfill(12) if part.isdecimal() else part for part in path.parts]
    )
    return [read_run(path) for path in paths]


def read_run(path: Path) -> Run:
    """The run in this folder or record."""
    run = Run(path, {})
    if path.name.endswith(RECORD_SUFFIX):
        return _read_record(run)
    config, state = _load(run, path / "config.json"), _load(run, path / "run.json")
    run.config = migrate(config, state)
    run.status, run.commit = _text(state.get("status")), _text(_mapping(state.get("meta")).get("commit"))
    run.simulators = _simulators(state)
    info = _load(run, path / "info.json", expected=False)
    _add_curves(run, {key: {"steps": info.get(f"{key}_T"), "values": values} for key, values in info.items()})
    if "test_return_mean" not in run.curves:  # where both files are whole they agree, and the other is larger
        _add_curves(run, _load(run, path / "metrics.json", expected=False))
    _add_evaluations(run, [_load(run, file) for file in sorted(path.glob("evaluations/*.json"))])
    return run


def _simulators(state: Mapping[str, Any]) -> list[str]:
    meta, listed = _mapping(state.get("meta")), _mapping(state.get("experiment")).get("dependencies")
    found = {str(one).lower() for one in _list(listed) if str(one).lower().partition("==")[0] in SIMULATORS}
    for leg in (meta, *map(_mapping, _list(meta.get("resumed_after")))):
        found |= _versions(leg)
    return sorted(found)


def _versions(played: Mapping[str, Any]) -> set[str]:
    return {f"{name.lower()}=={version}" for name, version in _mapping(played.get("simulators")).items()}


def number(value: Any) -> float | None:
    """A finite number, plain or as jsonpickle writes NumPy's. None for anything else, such as a pickled tensor."""
    if isinstance(value, dict):
        value = value.get("value", value.get("values"))
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 and isfinite(value) else None


def _find(folder: Path) -> Iterator[Path]:
    if folder.is_file() and folder.name.endswith(RECORD_SUFFIX):
        yield folder
    seen = set()
    for place, inner, files in os.walk(folder, followlinks=True):
        here, present = Path(place), RUN_FILES.intersection(files)
        is_run = "run.json" in present or len(present) > 1 or (present and here.name.isdecimal())
        if here.resolve() in seen:  # a link that leads in a circle
            inner.clear()
            continue
        seen.add(here.resolve())
        inner[:] = [] if is_run else [name for name in inner if name != "_sources" and not name.startswith(".")]
        if is_run:
            yield from [here, *earlier_results(here)]
        else:
            yield from (here / name for name in files if name.endswith(RECORD_SUFFIX))


def _load(run: Run, path: Path, expected: bool = True) -> dict[str, Any]:
    if not path.exists():
        if expected:
            run.problems.append(f"{path.name} is missing")
        return {}
    try:
        data = path.read_bytes()
        content = json.loads(data) if data.strip() else None
    except (OSError, ValueError, RecursionError):
        run.problems.append(f"{path.name} is cut off or damaged")
        return {}
    if not isinstance(content, dict):
        run.problems.append(f"{path.name} is not a JSON object" if data.strip() else f"{path.name} is empty")
    return _mapping(content)


def _add_curves(run: Run, series: Mapping[str, Any]) -> None:
    for key, one in series.items():
        wanted = key.startswith(("test_", "final_", "teacher_")) or key in DIAGNOSTICS or key in COSTS
        steps, values = _mapping(one).get("steps"), _mapping(one).get("values")
        if wanted and isinstance(steps, list) and isinstance(values, list):
            if len(steps) != len(values):
                run.problems.append(f"{key} has {len(values)} values for {len(steps)} steps, and the lengths differ")
            points = np.array([(number(t), number(value)) for t, value in zip(steps, values, strict=False)], float)
            whole = points[np.isfinite(points).all(axis=1)] if len(points) else points
            if len(whole) < len(points):
                ending = (
                    f", so it ends at step {whole[-1, 0]:,.0f}"
                    if len(whole) and not np.isfinite(points[-1]).all()
                    else ""
                )
                run.problems.append(f"{len(points) - len(whole)} of {key}'s values are not finite numbers{ending}")
            if len(whole):
                run.curves[key] = Curve(*whole[np.argsort(whole[:, 0], kind="stable")].T)
    if "test_total_return_mean" in run.curves:  # EPyMARL's name, where each agent has a reward of its own
        run.curves.setdefault("test_return_mean", run.curves["test_total_return_mean"])


def _add_evaluations(run: Run, evaluations: Iterable[Any]) -> None:
    for evaluation in filter(None, map(_mapping, evaluations)):
        evaluation = migrate_evaluation(evaluation, run.config)
        if isinstance(evaluation.get("condition"), str) and isinstance(evaluation.get("changes"), dict):
            run.evaluations.append(evaluation | {"statistics": _mapping(evaluation.get("statistics"))})
        else:
            run.problems.append("an evaluation does not say what was played")


def _read_record(run: Run) -> Run:
    record = _load(run, run.path)
    if (number(record.get("format_version")) or 0) > RECORD_VERSION:
        run.problems.append("it was written by a later raven-marl")
        return run
    run.config = migrate(_mapping(record.get("config")))
    run.status, run.commit = _text(record.get("status")), _text(record.get("commit"))
    run.simulators = list(map(str, _list(record.get("simulators"))))
    run.problems += map(str, _list(record.get("problems")))
    _add_curves(run, _mapping(record.get("curves")))
    _add_evaluations(run, _list(record.get("evaluations")))
    return run


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _text(value: Any) -> str | None:
    return value if isinstance(value, str) else None
