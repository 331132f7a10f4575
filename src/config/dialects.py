"""Reading the files of PyMARL, PyMARL2 and EPyMARL as they are meant there. The facts are in dialects.yaml."""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..errors import ConfigError, suggestion
from .values import Typed, parse_switch
from .yaml_files import SHIPPED, read_yaml

OURS = "raven"
Layer = dict[str, Any]


def facts(part: str) -> Any:
    return read_yaml(SHIPPED / "dialects.yaml")[part]


def recognise(layer: Layer, path: Path, asked: Any) -> str:
    """Whose file this is: as the user says, or else by its checkout's default.yaml, or else by its own keys."""
    forks = facts("forks")
    if asked is not None:
        if str(asked).lower() not in (names := [*forks, OURS]):
            raise ConfigError(f"dialect={asked} is not known. {suggestion(str(asked), names)}")
        return str(asked).lower()
    foreign = {*facts("keys"), *facts("idle"), "accumulated_episodes"}.intersection(layer)
    checkout = _checkout_defaults(path)
    for evidence in (checkout, layer) if foreign or checkout else ():
        for name, fork in forks.items():
            if any(_shows(evidence, sign) for sign in fork["signs"]) or (name == "pymarl" and evidence):
                return name
    return OURS


def _shows(layer: Layer, sign: str) -> bool:
    key, _, pattern = sign.partition("=")
    return key in layer and fnmatchcase(str(layer[key]), pattern or "*")


def _checkout_defaults(path: Path) -> Layer:
    own = path.absolute().parent.parent / "default.yaml"
    found = read_yaml(own) if path.absolute().parent.name == "algs" and own.is_file() else {}
    return found if "critic_lr" in found or "hidden_dim" in found else {}  # and not a copy of ours


class Fork:
    """One file in one fork's dialect. `has_own_code` lets it name parts that the user's imports may register."""

    def __init__(self, name: str, layer: Layer, path: Path, learner: Any, has_own_code: bool) -> None:
        self.name, self.path, self.facts = name, path, facts("forks")[name]
        self.title, self.learner = self.facts["title"], self.facts["learners"].get(str(learner), {})
        for key, choices in ({"learner": list(self.facts["learners"])} | facts("parts")).items():
            value = learner if key == "learner" else layer.get(key, choices[0])
            if value not in choices and not has_own_code:
                raise ConfigError(
                    f"{path}: {self.title}'s {key}={value} is not implemented. From its files we can train "
                    f"{key}={', '.join(map(str, choices))}. For another, run it inside its checkout with `raven host`."
                )

    def under(self) -> Layer:
        """What lies under the environment's file and the algorithm's."""
        own = {key: value for key, value in _checkout_defaults(self.path).items() if key in facts("checkout_defaults")}
        return self.facts["defaults"] | self.learner.get("defaults", {}) | own | {"dialect": self.name}

    def over(self) -> Layer:
        return self.learner.get("always", {})

    def derived(self, config: Layer, accumulated_episodes: Any) -> Layer:
        """What follows from the final settings."""
        found = {ours: config.get(theirs, False) for ours, theirs in self.learner.get("copies", {}).items()}
        if type(per_rollout := config["batch_size_run"]) is int and per_rollout > 0:
            waits = accumulated_episodes if type(accumulated_episodes) is int else 0
            found["updates_per_episode"] = 1 / max(per_rollout, waits)
        return found


def translate(layer: Mapping[Any, Any], is_taken: Callable[[str], bool], source: str) -> Layer:
    """`layer` with our keys for the forks'. A key that `is_taken` by us or by the user's code stays as it is."""
    keys, idle, renamed = facts("keys"), facts("idle"), facts("renamed_parts")
    ours: Layer = {}
    for key, value in layer.items():
        if key in renamed and str(value) in renamed[key] and not is_taken(str(value)):
            ours |= renamed[key][str(value)]
        elif (key not in keys and key not in idle) or is_taken(key):
            ours[key] = value
        elif isinstance(keys.get(key), str):
            ours[keys[key]] = value
        elif key in keys:
            given = parse_switch(value) if isinstance(value, Typed) else value
            if isinstance(given, list | dict) or given not in keys[key]:
                meaning = f", {facts('meanings')[key]}," if key in facts("meanings") else ""
                honoured = " or ".join(f"{key}={choice}" for choice in keys[key])
                raise ConfigError(f"{source}{key}={value}{meaning} is not implemented. We can honour {honoured}.")
            ours |= keys[key][given]
    return ours


def refuse_lacking(name: Any, folder: str, source: str) -> None:
    if str(name) in facts("lacking")[folder]:
        mend = "Register your own copy with `pymarl_env`" if folder == "envs" else "Choose another --config"
        what = "SMACv2, " if name == "sc2v2" else ""
        raise ConfigError(
            f"{source}{name}, {what}from PyMARL's forks, is not implemented or included here. "
            f"{mend}, or run inside that fork's checkout with `raven host`."
        )
