"""Reading the files of PyMARL, PyMARL2 and EPyMARL as they are meant there. The facts are in dialects.yaml."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import ConfigError, suggestion
from .values import Typed, parse_switch
from .yaml_files import SHIPPED, read_yaml

OURS = "raven"
Keys = dict[str, Any]
UNLIKE_THE_FORKS = {  # what a file that names no fork and extends nothing might have meant otherwise
    "updates_per_episode": "they update once per rollout",
    "td_loss_weight": "PyMARL2 halves the loss",
    "reward_scaling": "PyMARL and PyMARL2 leave rewards raw",
    "optimizer": "PyMARL uses RMSprop",
}


@cache
def facts(part: str) -> Any:
    """One section of dialects.yaml."""
    return read_yaml(SHIPPED / "dialects.yaml")[part]


class Fork:
    """One algorithm file in one fork's dialect. `chosen` holds all that the user has set, in it or over it."""

    def __init__(self, name: str, settings: Keys, path: Path, chosen: Keys, is_guessed: bool) -> None:
        self.name, self.settings, self.path, self.chosen, self.is_guessed = name, settings, path, chosen, is_guessed
        self.facts = facts("forks")[name]
        self.learner = self.facts["learners"].get(str(settings.get("learner", "q_learner")), {})

    def refuse_lacking_parts(self) -> None:
        for key, choices in ({"learner": list(self.facts["learners"])} | facts("parts")).items():
            if (value := self.settings.get(key, choices[0])) not in choices:
                raise ConfigError(
                    f"{self.path}: {self.facts['title']}'s {key}={value} is not implemented. From its files we can "
                    f"train {key}={', '.join(map(str, choices))}. For another, run it inside its checkout with "
                    "`raven host`."
                )

    def defaults(self) -> Keys:
        """What lies under the file."""
        checkout = _checkout_defaults(self.path)
        own = {key: checkout[key] for key in facts("checkout_defaults") if key in checkout}
        return self.facts["defaults"] | self.learner.get("defaults", {}) | own | {"dialect": self.name}

    def as_meant(self) -> Keys:
        """The file's settings as the fork's learner takes them. A guess at the fork overrules none of them."""
        stated = {key: value for key, value in self.settings.items() if key not in facts("idle")}
        always = self.learner.get("always", {})
        return (always | stated if self.is_guessed else stated | always) | self.learner.get("parts", {})

    def derived(self, config: Keys) -> Keys:
        """What follows from the final settings, unless the user has set it."""
        found = {ours: config.get(theirs, False) for ours, theirs in self.learner.get("copies", {}).items()}
        if type(per_rollout := config["batch_size_run"]) is int and per_rollout > 0:
            waits = self.settings.get("accumulated_episodes")
            found["updates_per_episode"] = 1 / max(per_rollout, waits if type(waits) is int else 0)
        return {key: value for key, value in found.items() if key not in self.chosen}


def fork_of(settings: Keys, path: Path, chosen: Keys, say: Callable[[str], Any]) -> Fork | None:
    """The dialect of the file that the others extend: as the user says, or as its checkout or its own keys show."""
    asked = None if chosen.get("dialect") is None else str(chosen["dialect"]).lower()
    if asked not in (None, *(names := [*facts("forks"), OURS])):
        raise ConfigError(f"dialect={chosen['dialect']} is not known. {suggestion(str(asked), names)}")
    if path.is_relative_to(SHIPPED) and "agent_output_type" not in settings:
        if asked not in (None, OURS):
            raise ConfigError(f"dialect={asked} is for a file that extends none of ours. Leave it out.")
        return None
    told = asked or _recognise(_checkout_defaults(path))
    is_foreign = any(key in facts("keys") or key in facts("idle") for key in settings)
    name = told or (_recognise(settings) if is_foreign else None)
    if name is not None and name != OURS:
        title = facts("forks")[name]["title"]
        say(f"Reading {path} as {title}'s, with that fork's defaults. To overrule that, set dialect=NAME.")
        return Fork(name, settings, path, chosen, is_guessed=told is None)
    defaults = read_yaml(SHIPPED / "default.yaml")
    left = [f"{key}={defaults[key]} ({why})" for key, why in UNLIKE_THE_FORKS.items() if key not in chosen]
    if asked is None and left:
        say(
            f"{path} extends nothing, so it has our defaults: {'; '.join(left)}. "
            "For a fork's, set dialect=pymarl, pymarl2 or epymarl; dialect=raven keeps ours."
        )
    return None


def _recognise(settings: Keys) -> str | None:
    shown = {*map(str, settings), *(f"{key}={value}" for key, value in settings.items())}
    for name, fork in facts("forks").items():
        if any(shown.issuperset(sign.split()) for sign in fork["signs"]):
            return name
    return "pymarl" if settings else None


def _checkout_defaults(path: Path) -> Keys:
    own = path.absolute().parent.parent / "default.yaml"
    found = read_yaml(own) if path.absolute().parent.name == "algs" and own.is_file() else {}
    return found if "critic_lr" in found or "hidden_dim" in found else {}  # and not a copy of ours


def translate(key: Any, value: Any, source: str, may_be_own: bool = False) -> Keys:
    """Our settings for one of a fork's. A key that `may_be_own` is kept besides, for the user's code to read."""
    if key not in facts("keys"):
        return {key: value}
    own, meanings = {key: value} if may_be_own else {}, facts("keys")[key]
    if isinstance(meanings, str):
        return own | {meanings: value}
    if is_honoured(key, value):
        return own | meanings[parse_switch(value) if isinstance(value, Typed) else value]
    if may_be_own:
        return own
    meaning = f", {facts('meanings')[key]}," if key in facts("meanings") else ""
    honoured = " or ".join(f"{key}={choice}" for choice in meanings)
    raise ConfigError(f"{source}{key}={value}{meaning} is not implemented. We can honour {honoured}.")


def is_honoured(key: Any, value: Any) -> bool:
    """Whether this is a fork's key, with a value that our own settings can stand for."""
    meanings = facts("keys").get(key, {})
    return isinstance(meanings, str) or (parse_switch(value) if isinstance(value, Typed) else value) in list(meanings)


def without_idle_methods(settings: Keys, unknown: list[str], source: str) -> Keys:
    """A fork's file often names a method of that fork's own, and switches it off: `comm: False`, `comm_method: …`."""
    for switch in sorted(key for key in unknown if isinstance(settings[key], bool)):
        stem = re.sub("^(use|is)_", "", switch)
        options = [key for key in unknown if key.startswith(f"{stem}_") and key in settings]
        if settings.get(switch):
            named = "".join(f", {key}={settings[key]}" for key in options if isinstance(settings[key], str))
            raise ConfigError(
                f"{source}{switch}=True{named} turns on a method of that fork's own, which is not implemented. "
                f"Set {switch}=False, or run it inside its checkout with `raven host`."
            )
        settings = {key: value for key, value in settings.items() if key != switch and key not in options}
    return settings


def refuse_lacking(name: Any, folder: str, source: str) -> None:
    """Refuse a method or an environment that a fork has and we do not."""
    if str(name) in facts("lacking")[folder]:
        mend = "Register your own copy with `pymarl_env`" if folder == "envs" else "Choose another --config"
        raise ConfigError(
            f"{source}{name}, from PyMARL's forks, is not implemented or included here. "
            f"{mend}, or run inside that fork's checkout with `raven host`."
        )
