"""Playing a finished run's policy again, under a worse channel or on another task."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..components.delivery import PERFECT, Link, LinkSettings
from ..components.streams import Stream
from ..config import Config, CountOrZero, task_name, with_overrides
from ..config.loading import FORMAT_VERSION
from ..envs import describe_task
from ..envs.settling import moved
from ..errors import ConfigError, MissingHere
from ..files import digest, folder_name, write_json
from ..runners.evaluation import evaluate
from ..stored.extending import result_folder
from ..stored.folder import changed_simulators, stored_config
from .policy import load_team

SHAPING = ("env", "env_args", "edges", "silence_dead")  # the task, as against the link and the hardware
MOVABLE = (*SHAPING, *LinkSettings.model_fields, "use_cuda", "use_kernels", "threads", "batch_size_run", "imports")


class Conditions(LinkSettings):
    """All that an evaluation can do to the link."""

    messages: bool
    send_once: bool
    shuffle_messages: bool
    shuffled_sender: CountOrZero | None

    def model_post_init(self, _: Any) -> None:
        if self.shuffled_sender is not None and not self.shuffle_messages:
            raise ConfigError("shuffled_sender needs shuffle_messages=True. Or give --shuffle-messages SENDER.")


def with_conditions(
    overrides: Mapping[str, Any],
    messages: bool,
    send_once: bool,
    send_every: int | None,
    message_loss: float | None,
    shuffle_messages: bool | int,
) -> dict[str, Any]:
    """`overrides` and the options of `raven evaluate`, all as keys. An option that is not given changes nothing."""
    asked = {"send_every": send_every, "message_loss": message_loss}
    given: dict[str, Any] = {key: value for key, value in asked.items() if value is not None}
    if not messages:
        given["messages"] = False
    if send_once:
        given["send_once"] = True
    if shuffle_messages is not False:
        given["shuffle_messages"] = True
    if not isinstance(shuffle_messages, bool):
        given["shuffled_sender"] = shuffle_messages
    for key, value in given.items():
        if key in overrides:
            raise ConfigError(f"{key} is given twice, as {value} and as {overrides[key]}. Give it once.")
    return {**overrides, **given}


def _changed_link(link: Link, overrides: Mapping[str, Any]) -> Link:
    values = with_overrides(asdict(link), {key: value for key, value in overrides.items() if key in asdict(link)})
    return Link(**Conditions.read(values).model_dump())


def _moves(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides that concern the task or the hardware, and not the link."""
    moves = {key: value for key, value in overrides.items() if key not in Conditions.model_fields}
    if fixed := [key for key in moves if key.split(".")[0] not in MOVABLE]:
        raise ConfigError(f"A trained policy cannot change {fixed[0]}. An evaluation can change: {', '.join(MOVABLE)}.")
    return moves


def check_evaluation(config: Config, overrides: Mapping[str, Any]) -> None:
    """What can be told of an evaluation before there is a policy."""
    _changed_link(PERFECT, overrides)
    if (elsewhere := moved(config, _moves(overrides))) != config:
        with suppress(MissingHere):
            describe_task(elsewhere["env"], elsewhere["env_args"])


def evaluate_run(folder: Path, overrides: Mapping[str, Any], n_episodes: int | None = None) -> dict[str, Any]:
    """The condition and its statistics, on the run's final episodes. It writes nothing."""
    moves = _moves(overrides)
    if n_episodes is not None and n_episodes < 1:
        raise ConfigError(f"An evaluation cannot have {n_episodes} episodes. Give 1 or more.")
    folder = result_folder(folder)
    team = load_team(folder, moves)
    link = _changed_link(team.mac.link, overrides)
    if team.mac.agent.silenced and "messages" in overrides and link.messages:
        raise ConfigError("This run was trained with messages=False, so it has nothing to say. Leave messages out.")
    args, n_episodes = team.args, n_episodes or team.args.final_nepisode
    with closing(team.make_env()) as env:
        statistics = evaluate(env, team.mac, args.seed, Stream.FINAL, n_episodes, link, args.batch_size_run)
    trained = stored_config(folder)
    played = moved(trained, moves)
    changes, task = _changes(trained, played), task_name(played)
    shown = {key: value for key, value in changes.items() if key != "env_args.map_name"}
    if layout := shown.pop("env_args.layout", None):  # a map's file is known by its content, since names get reused
        shown["env_args.layout"] = digest(layout)
        if task == task_name(trained):
            task += f"@{digest(layout)}"
    return {
        "format_version": FORMAT_VERSION,
        "env": args.env,
        "task": task,
        "condition": ", ".join([link.describe(), *(f"{key}={value}" for key, value in shown.items())]),
        "changes": changes | {key: value for key, value in vars(link).items() if value != getattr(team.mac.link, key)},
        "link": asdict(link),
        "episodes": n_episodes,
        "simulators": dict(env.versions),
        "notices": changed_simulators(folder, env.versions),
        "statistics": statistics,
    }


def _changes(trained: Config, played: Config) -> dict[str, Any]:
    """The settings, by dotted key, in which an evaluation's task differs from the training's."""
    changes = {key: played[key] for key in SHAPING if key != "env_args" and played[key] != trained[key]}
    before, after = trained["env_args"], played["env_args"]
    differing = [key for key in before | after if before.get(key) != after.get(key)]
    return changes | {f"env_args.{key}": after.get(key) for key in differing}


def store_evaluation(folder: Path, evaluation: Mapping[str, Any]) -> Path:
    """Beside the policy that played, where reports find it. Evaluations that differ in anything never share a file."""
    title = "_".join(f"{evaluation['task']} {evaluation['condition']}".replace(",", "").split())
    path = result_folder(folder) / "evaluations" / f"{folder_name(title)}.{digest(evaluation)}.json"
    write_json(evaluation, path)
    return path
