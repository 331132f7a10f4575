"""Telling apart the tasks, and the methods, that share a name. Each is labelled with the settings that make it differ.

A setting that one run lacks is a difference, unless a shipped file gives its default.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar

from ..config import Config, load_config
from ..config.identity import flatten, identity
from ..config.layers import CONTROL
from ..config.settings import int_if_whole
from ..config.yaml_files import SHIPPED, read_yaml, shipped_names
from ..errors import ConfigError
from ..files import digest
from .privacy import ACCOUNT_KEY, anonymous
from .runs import Run

Item = TypeVar("Item")
Texts = dict[str, str]  # settings by dotted key, with their values as they are shown

# Other environments are named beside the map.
PLAIN_ENVS = ("sc2", "navigation", "mpe", "predator_prey", "traffic_junction", "hallway", "games", "gymma")
# These env_args shape only what a learner trains on, and neither what agents meet nor how it is scored.
TRAINING_OPTIONS = ("seed", "continuing_episode", "obs_instead_of_state", "state_last_action", "state_timestep_number")
REWARD_KEYS = {"reward_scalarisation": "sum", "common_reward": True}  # EPyMARL keeps them outside env_args
# These keys only say where a run was made.
PLACE_KEY = re.compile(r"(^|[._])(device|gpus?|cuda)(_ids?|_num)?$|(?<!checkpoint)_(dir|path|folder)$")
# A label has these only to tell two variants apart.
UNREMARKABLE = ("env", "t_max", "imports", "code_digest", "layout")
LONGEST_VALUE = 60  # characters in a label


class Variant(NamedTuple):
    """A task or a method, with the settings that some runs share."""

    name: str
    shown: Texts  # in its label
    settings: Texts
    usual: Texts  # those of the shipped files, where they are known

    @property
    def label(self) -> str:
        changes = ", ".join(f"{key}={value}" for key, value in self.shown.items())
        return f"{self.name} [{changes}]" if changes else self.name


def group(items: Iterable[Item], key: Callable[[Item], Any]) -> dict[Any, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def is_within(key: str, groups: Collection[str]) -> bool:
    return any(key == name or key.startswith(f"{name}.") for name in groups)


def task_variants(runs: Sequence[Run], ignored: Collection[str], notes: list[str]) -> dict[Run, Variant]:
    """Runs share a task if they share the environment, its options, and the versions of its simulator."""
    variants: dict[Run, Variant] = {}
    for name, on_map in group(runs, _task_name).items():
        versions = _disputed_versions(on_map, ignored)
        settings = {
            run: _texts(REWARD_KEYS)
            | _usual_options(run)
            | _options(_settings(_spelled_out(run.config), ignored), run)
            | versions[run]
            for run in on_map
        }
        usual = _usual_options(on_map[0])
        variants |= _told_apart(name, settings, usual, bool(usual), f"The runs on {name}", notes)
    return variants


def method_variants(
    runs: Sequence[Run], tasks: Mapping[Run, Variant], ignored: Collection[str], notes: list[str]
) -> dict[Run, Variant]:
    """Runs of one name on one task share a method if they share all settings that are no mere place."""
    our_names = {run.method for run in runs if run.is_ours}

    def name_of(run: Run) -> str:
        return f"{run.method} (other project)" if run.method in our_names and not run.is_ours else str(run.method)

    variants: dict[Run, Variant] = {}
    for (name, task), own in group(runs, lambda run: (name_of(run), tasks[run].label)).items():
        variants |= _variants_of_method(name, task, own, ignored, notes)
    return variants


def _variants_of_method(
    name: str, task: str, runs: Sequence[Run], ignored: Collection[str], notes: list[str]
) -> dict[Run, Variant]:
    settings = {run: _without_task(_settings(run.config, ignored)) for run in runs}
    subject = f"The runs of {name} on {task}"
    places = [key for key in _differing(settings.values()) if PLACE_KEY.search(key) or ACCOUNT_KEY.search(key)]
    if places:
        notes.append(f"{subject} are pooled across {', '.join(places)}, taken to be only a place.")
    settings = {run: {key: own[key] for key in own if key not in places} for run, own in settings.items()}
    usual = _usual_settings(runs[0])
    return _told_apart(name, settings, usual, runs[0].is_ours and bool(usual), subject, notes)


def _told_apart(
    name: str, settings: Mapping[Run, Texts], usual: Texts, knows_all: bool, subject: str, notes: list[str]
) -> dict[Run, Variant]:
    """A label shows what departs from the `usual` settings. Unless all are known, also what differs among these."""
    if differing := _differing(settings.values()):
        notes.append(f"{subject} differ in {', '.join(differing)}, so they stand apart. --ignore=KEY joins them.")
    variants: dict[Run, Variant] = {}
    for alike in group(settings, lambda run: digest(anonymous(settings[run]))).values():
        own = settings[alike[0]]
        remarkable = [key for key in own if (knows_all or key in usual) and not is_within(key, UNREMARKABLE)]
        keys = [key for key in sorted({*differing, *remarkable}) if own.get(key) != usual.get(key)]
        shown = {key: brief(own.get(key, "unset")) for key in keys}
        variants |= dict.fromkeys(alike, Variant(name, shown, own, usual))
    return variants


def _differing(settings: Iterable[Texts]) -> list[str]:
    compared = [anonymous(own) for own in settings]
    return sorted(key for key in set().union(*compared) if len({own.get(key) for own in compared}) > 1)


def _task_name(run: Run) -> str:
    env, name = run.config.get("env"), anonymous(str(run.task))
    return name if env in (*PLAIN_ENVS, None, run.task) else f"{name} ({env})"


def _versions(run: Run, ignored: Collection[str]) -> Texts:
    """By package. A run that was resumed under another version has both. The code of a user's task is a package too."""
    by_package = group((one.partition("==") for one in run.simulators), lambda parts: parts[0])
    versions = {package: "+".join(parts[2] for parts in own) for package, own in by_package.items()}
    settings = _settings(run.config, ignored)
    if "code_digest" in settings and ("imports" not in settings or run.config.get("env") not in shipped_names("envs")):
        versions[f"code of {settings.get('imports', run.task)}"] = settings["code_digest"]
    return {package: version for package, version in versions.items() if package not in ignored}


def _disputed_versions(runs: Sequence[Run], ignored: Collection[str]) -> dict[Run, Texts]:
    """Each run's versions of the packages for which the runs state several. Other projects often state none."""
    versions = {run: _versions(run, ignored) for run in runs}
    stated = group({pair for own in versions.values() for pair in own.items()}, lambda pair: pair[0])
    return {run: {key: own[key] for key in own if len(stated[key]) > 1} for run, own in versions.items()}


def _settings(config: Config, ignored: Collection[str] = ()) -> Texts:
    settings = identity(config)
    if not settings.get("checkpoint_path"):
        settings.pop("checkpoint_path", None)
    if "imports" in settings:
        settings["imports"] = "+".join(map(str, settings["imports"]))
    ignored = [*ignored, *(f"env_args.{key}" for key in ignored)]
    return _texts({key: value for key, value in settings.items() if not is_within(key, ignored)})


def _is_of_task(key: str) -> bool:
    return is_within(key, ("env", "env_args", *REWARD_KEYS)) and key.removeprefix("env_args.") not in TRAINING_OPTIONS


def _options(settings: Texts, run: Run) -> Texts:
    """The task's share of the settings, less the key that names it."""
    options = {key.removeprefix("env_args."): value for key, value in settings.items() if _is_of_task(key)}
    return {key: value for key, value in options.items() if key not in ("map_name", "key") or value != run.task}


def _without_task(settings: Texts) -> Texts:
    return {key: value for key, value in settings.items() if key != "name" and not _is_of_task(key)}


def _usual_options(run: Run) -> Texts:
    if (env := run.config.get("env")) not in shipped_names("envs"):
        return {}
    options = _options(_shipped("vdn", env, str(run.task)), run)  # any method will do
    return _texts(REWARD_KEYS) | {key: value for key, value in options.items() if key != "env"}


def _usual_settings(run: Run) -> Texts:
    """Those of the shipped method of this name. Another project's qmix is its own, but its RAVEN is ours in a host."""
    usual = _without_task(_shipped(str(run.method), str(run.config.get("env")), str(run.task)))
    if run.is_ours:
        return usual
    if str(run.method).startswith("raven_"):  # the host has its own names for the parts, so only numbers compare
        return {key: value for key, value in usual.items() if type(run.config.get(key)) in (int, float)}
    return {}


@cache
def _shipped(method: str, env: str, task: str) -> Texts:
    return _settings(shipped_config(method, env, task))


def is_shipped_method(name: str) -> bool:
    return not {name, name.removesuffix(CONTROL)}.isdisjoint(shipped_names("algs"))


def shipped_config(method: str, env: str, task: str) -> Config:
    """Of a shipped method, or of a row of the paper's ablation, on a task. Nothing for any other name."""
    rows = {row["name"]: row for row in read_yaml(SHIPPED / "sweeps/ablation.yaml")["methods"] if isinstance(row, dict)}
    overrides = flatten(rows.get(method, {"config": method}))
    overrides["env_args.key" if env == "gymma" else "env_args.map_name"] = task
    if not is_shipped_method(config := overrides.pop("config")):  # never a path, which may bring code
        return {}
    if env not in shipped_names("envs"):  # any file will do, since a method's per_task sections go by `env`
        overrides["env"], env = env, "mpe"
    try:
        return _spelled_out(load_config(config, env, overrides))
    except ConfigError:
        return {}


def _spelled_out(config: Config) -> Config:
    """With a battle's own settings in the place of those that are null, as a run records them."""
    if "format_version" not in config or config.get("env") not in ("sc2", "sc2v2", "battle"):
        return config
    from ..envs.smac_maps import spelled_out  # late, since other reports need no simulator

    try:
        return config | {"env_args": spelled_out(config["env_args"])}
    except (ConfigError, LookupError, TypeError, ValueError):  # a damaged file is compared as it is
        return config


def _texts(settings: Mapping[str, Any]) -> Texts:
    return {key: own if isinstance(own, str) else json.dumps(int_if_whole(own)) for key, own in settings.items()}


def brief(text: str) -> str:
    """As a user would type it, and with a digest in place of the start of a long value."""
    text = {"true": "True", "false": "False"}.get(text, text)
    return text if len(text) <= LONGEST_VALUE else f"{digest(text)}…{text[-LONGEST_VALUE // 2 :]}"
