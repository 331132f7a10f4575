"""Playing a finished run's policy again, under a worse channel or on another task."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..components.channel import PERFECT, Link
from ..components.streams import Stream
from ..config import Config, task_name
from ..envs import describe_task
from ..envs.settling import moved
from ..errors import ConfigError, MissingHere
from ..files import folder_name, write_json
from ..runners.evaluation import evaluate
from .policy import load_team

FORMAT_VERSION = 1
MOVABLE = (
    "env",
    "env_args",
    "edges",
    "silence_dead",
    "use_cuda",
    "use_kernels",
    "threads",
    "batch_size_run",
    "imports",
)


def _check_movable(overrides: Mapping[str, Any]) -> None:
    if fixed := [key for key in overrides if key.split(".")[0] not in MOVABLE]:
        raise ConfigError(f"A trained policy cannot change {fixed[0]}. An evaluation can change: {', '.join(MOVABLE)}.")


def check_evaluation(config: Config, overrides: Mapping[str, Any]) -> None:
    """What can be told of an evaluation before there is a policy."""
    _check_movable(overrides)
    if (elsewhere := moved(config, overrides)) != config:
        with suppress(MissingHere):
            describe_task(elsewhere["env"], elsewhere["env_args"])


def evaluate_run(
    folder: Path, link: Link = PERFECT, n_episodes: int | None = None, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The condition and its statistics, on the run's final episodes. It writes nothing."""
    overrides = overrides or {}
    _check_movable(overrides)
    if n_episodes is not None and n_episodes < 1:
        raise ConfigError(f"An evaluation cannot have {n_episodes} episodes. Give 1 or more.")
    team = load_team(folder, overrides)
    args, n_episodes = team.args, n_episodes or team.args.final_nepisode
    with closing(team.make_env()) as env:
        statistics = evaluate(env, team.mac, args.seed, Stream.FINAL, n_episodes, link, args.batch_size_run)
    changes = {key: str(value) for key, value in overrides.items() if key.startswith(("env", "edges", "silence"))}
    changes.pop("env_args.map_name", None)
    condition = ", ".join([link.describe(), *(f"{key}={value}" for key, value in changes.items())])
    about = {"task": task_name(vars(args)), "condition": condition, "link": asdict(link), "episodes": n_episodes}
    return {"format_version": FORMAT_VERSION, "env": args.env, **about, "statistics": statistics}


def store_evaluation(folder: Path, evaluation: Mapping[str, Any]) -> Path:
    """Under <run>/evaluations, where reports find it."""
    name = f"{evaluation['task']} {evaluation['condition']} {evaluation['episodes']}".replace(",", "").replace(" ", "_")
    write_json(evaluation, path := folder / "evaluations" / f"{folder_name(name)}.json")
    return path
