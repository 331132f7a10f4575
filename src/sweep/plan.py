"""From a sweep's description to its jobs. Every job's configuration is merged before any starts."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from ..config import Config, load_config, task_name
from ..config.identity import ADJUSTABLE, fingerprint, flatten
from ..config.layers import map_beside
from ..config.reading import ONLY_FOR_TALK
from ..config.values import Typed, as_list
from ..config.yaml_files import find_yaml, read_yaml, shipped_names
from ..envs.settling import GAMES, caveats
from ..errors import ConfigError, suggestion
from ..run.building import settle_with_user_code
from ..run.checking import SharedKeys

KEYS = ("methods", "tasks", "seeds", "with", "grid", "evaluations", "parts")


@dataclass
class Job:
    """One run of a sweep."""

    words: list[str]  # of `raven train`
    config: Config
    evaluations: list[list[str]] = field(default_factory=list)  # the words of each `raven evaluate` afterwards
    varied: str = ""  # its point of the grid
    notices: list[str] = field(default_factory=list)  # about its simulator, its files, and what was dropped

    @property
    def title(self) -> str:
        return f"{self.config['name']} on {task_name(self.config)}, seed {self.config['seed']}{self.varied}"

    @property
    def key(self) -> tuple[str, Any]:
        return fingerprint(self.config), self.config["seed"]

    def adjustments(self, stored: Config) -> list[str]:
        """The words of `raven resume` that give a stopped run this job's device, threads and intervals."""
        changed = [key for key in ADJUSTABLE if self.config[key] != stored.get(key)]
        return ["with", *(f"{key}={_as_typed(self.config[key])}" for key in changed)] if changed else []


def read_sweep(name: str) -> tuple[dict[str, Any], Path]:
    """A shipped sweep or the user's own, and the folder that its paths start from."""
    path = find_yaml(name, "sweeps", "SWEEP")
    return read_yaml(path), path.parent


def plan(sweep: Mapping[str, Any], chosen: Mapping[str, Any], beside: Path = Path()) -> list[Job]:
    """The jobs, once each. `chosen` holds the command line's choices, which win over those of every part."""
    jobs: dict[tuple[str, Any], Job] = {}
    keys = SharedKeys()
    for part in as_list(sweep.get("parts")) or [{}]:
        whole = _overlay(_overlay(_checked(sweep), _checked(part)), chosen)
        for job in _jobs(whole, chosen.get("with", {}), beside, keys):
            known = jobs.setdefault(job.key, job)
            if idle := [key for key, value in flatten(job.config).items() if value != flatten(known.config).get(key)]:
                dropped = ", ".join(f"{key}={flatten(job.config)[key]}" for key in idle)
                known.notices = [
                    *known.notices,
                    f"warning: the jobs with {dropped} are dropped, as that does not change a result.",
                ]
            known.evaluations += [words for words in job.evaluations if words not in known.evaluations]
    keys.refuse_untaken()
    return list(jobs.values())


def parse_seeds(seeds: Any) -> list[int]:
    """From a list, or from text such as 1-5 or 1,2,7."""
    found: list[int] = []
    for word in (word for item in as_list(seeds) for word in re.split(r"[,\s]+", str(item).strip())):
        match = re.fullmatch(r"([0-9]{1,10})(?:-([0-9]{1,10}))?", word)
        if (
            not match
            or not 0 <= int(match[2] or match[1]) - int(match[1]) < 10_000
            or int(match[2] or match[1]) >= 2**32
        ):
            raise ConfigError(f"{word!r} is not a seed or a rising range of seeds below 2³². Write 1-5, or 1,2,7.")
        found += range(int(match[1]), int(match[2] or match[1]) + 1)
    return list(dict.fromkeys(found))


def _checked(part: Any) -> Mapping[str, Any]:
    if not isinstance(part, Mapping):
        raise ConfigError(f"A part of a sweep is {part!r}. Give `key: value` lines, such as `methods: [qmix]`.")
    for key, value in part.items():
        if key not in KEYS:
            raise ConfigError(f"A sweep has no key {key}. {suggestion(str(key), KEYS)} Settings go under `with`.")
        if key in ("tasks", "with", "grid") and not isinstance(value, Mapping | None):
            example = {"tasks": "navigation: [n1_c2, n1_c3]", "with": "t_max: 100000", "grid": "lr: [0.001, 0.0005]"}
            raise ConfigError(f"A sweep's {key} holds `key: value` lines, such as `{example[key]}`.")
    return {
        key: flatten(value) if key in ("with", "grid") else value for key, value in part.items() if value is not None
    }


def _overlay(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = {key: {**under.get(key, {}), **over.get(key, {})} for key in ("with", "grid")}
    merged["grid"] = {
        key: v for key, v in merged["grid"].items() if key not in over.get("with", {}) or key in over.get("grid", {})
    }
    return {**under, **over, **merged}


def _jobs(part: Mapping[str, Any], typed: Mapping[str, Any], beside: Path, keys: SharedKeys) -> Iterator[Job]:
    for key, mend in (("methods", "--config"), ("tasks", "--env-config"), ("seeds", "--seeds")):
        if not as_list(part.get(key) or (0 if part.get(key) == 0 else None)):
            raise ConfigError(f"The sweep has no {key}. Give {mend}, or `{key}:` in a sweep's file.")
    if "seed" in part["with"] or "seed" in part["grid"]:
        raise ConfigError("A sweep sets each run's seed itself. Give --seeds, or `seeds:` in its file.")
    tasks = [
        (_located(env, "envs", beside), map_beside(beside, name))
        for env, maps in part["tasks"].items()
        for name in as_list(maps) or [None]
    ]
    grid = [
        dict(zip(part["grid"], point, strict=True))
        for point in product(*(as_list(v) or [None] for v in part["grid"].values()))
    ]
    evaluations = [_words(text) for text in as_list(part.get("evaluations"))]
    for method, (env, map_name), point in product(as_list(part["methods"]), tasks, grid):
        own = flatten(method) if isinstance(method, Mapping) else {"config": method}
        if "config" not in own:
            raise ConfigError(f"The method {method} names no config. Write it as {{config: qmix, lr: 0.002}}.")
        alg = _located(own.pop("config"), "algs", beside)
        if "seed" in own:
            raise ConfigError("A sweep sets each run's seed itself. Give --seeds, or `seeds:` in its file.")
        winning = {key: part["with"][key] for key in typed if key in part["with"]} | point
        shared = {key: value for key, value in part["with"].items() if key not in own} | winning
        task = {} if map_name is None else {"env_args.map_name": map_name}
        request, settings = keys.request(alg, env, task | own, shared)
        of_talk = point.keys() & ONLY_FOR_TALK
        if of_talk and not request.config["messages"]:  # one control serves all points of a grid over its method's talk
            shared = {key: value for key, value in shared.items() if key not in of_talk}
            request, settings = keys.request(alg, env, task | own, shared)
        notices = [
            f"warning: {key}={winning[key]} replaces a method's own {own[key]}." for key in own if key in winning
        ]
        asked = request.config
        for key in ("name", "local_results_path"):
            if not isinstance(asked[key], str):
                raise ConfigError(f"{key}={asked[key]!r} is not valid: it should be text.")
        settings |= _pinned_simulator(asked)
        config, about_simulator = _settled(asked, load_config(alg, env, settings))
        notices += request.notices + about_simulator
        varied = "".join(f", {key}={value}" for key, value in point.items() if key in settings)
        for seed in parse_seeds(part["seeds"]):
            words = [f"{key}={_as_typed(value)}" for key, value in (settings | {"seed": seed}).items()]
            yield Job(
                [f"--config={alg}", f"--env-config={env}", "with", *words],
                config | {"seed": seed},
                list(evaluations),
                varied,
                notices,
            )


def _pinned_simulator(asked: Config) -> dict[str, Any]:
    """All runs of a sweep play where its plan says, whatever is installed on the machines that they reach."""
    if asked["env"] not in GAMES:
        return {}
    if settle_with_user_code(asked)["env"] == "battle":
        return {"env": "battle"}
    return {"env_args.require_game": True} if "require_game" in asked["env_args"] else {}


def _settled(asked: Config, pinned: Config) -> tuple[Config, list[str]]:
    config = settle_with_user_code(pinned)
    return config, caveats(asked, config)


def _located(name: Any, folder: str, beside: Path) -> str:
    """A user's file by its full path, so that a job finds it from anywhere. Any other name stays as it is."""
    path = beside / Path(str(name)).expanduser()
    is_file = path.is_file() or path.suffix.lower() in (".yaml", ".yml")
    return str(path.absolute()) if is_file and name not in shipped_names(folder) else str(name)


def _as_typed(value: Any) -> str:
    return (
        value
        if isinstance(value, Typed) or (isinstance(value, str) and re.fullmatch(r"[\w./]+", value))
        else repr(value)
    )


def _words(text: Any) -> list[str]:
    try:
        return shlex.split(str(text))
    except ValueError as error:
        raise ConfigError(f"The evaluation {text!r} cannot be read: {error}. Write it as on a command line.") from None
