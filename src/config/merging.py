"""Laying settings over a configuration, each value as the kind of thing that its key holds."""

from collections.abc import Mapping
from copy import deepcopy
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..errors import ConfigError, suggestion
from .dialects import facts, translate
from .user_code import located
from .values import conform

Config = dict[str, Any]
OPTIONAL_NUMBERS = {"seed", "lock_code_after", "target_updates", "epsilon_anneal_share", "calmest_epsilon"}
OPTIONAL_NUMBERS |= {"message_range", "threads", "hearing_gain"}
OPTIONAL_SWITCHES = {"use_cuda", "standardise_inputs"}  # null leaves the choice to a rule
OPTIONAL = OPTIONAL_NUMBERS | OPTIONAL_SWITCHES


def with_overrides(config: Config, overrides: Mapping[str, Any]) -> Config:
    """Dots in the keys reach nested keys."""
    config = deepcopy(config)
    for key, value in overrides.items():
        merge(config, translate(key, value, "", may_be_own=key in config), known=config, source="")
    if isinstance(config.get("imports"), list) and "imports" in overrides:
        config["imports"] = [located(module, Path()) for module in config["imports"]]
    return config


def merge(config: Config, layer: Mapping[Any, Any], known: Config | None, source: str, prefix: str = "") -> None:
    """Merge `layer` into `config`. Unless `known` is None or empty, it holds every key that may be set."""
    for dotted, value in layer.items():
        key, _, rest = str(dotted).partition(".")
        if known and key not in known:
            raise ConfigError(f"{source}{prefix}{key} is not a setting here. {key_hint(key, known, prefix)}")
        like = False if key in OPTIONAL_SWITCHES and not prefix else (known or config).get(key)
        value = {rest: value} if rest else conform(key, value, like)
        if isinstance(value, Mapping) and isinstance(like, dict | None):
            free_form = known is None or key == "kwargs" or (key == "env_args" and config.get("env") == "gymma")
            config[key] = config.get(key) or {}
            merge(config[key], value, None if free_form else deepcopy(like), source, f"{prefix}{key}.")
        elif isinstance(like, dict) and value is not None:
            raise ConfigError(f"{source}{prefix}{key} is a group of settings. Set one, as in {key}.KEY=VALUE.")
        elif value is None and isinstance(like, int | float) and not prefix and key not in OPTIONAL:
            raise ConfigError(f"{source}{key} has no value. Give one, such as {like}, or leave the key out.")
        elif not isinstance(like, dict):
            config[key] = value


def key_hint(key: str, known: Config, prefix: str = "") -> str:
    """What to tell a user who has set a key that does not exist."""
    if prefix:
        return suggestion(key, known)
    if key in known.get("env_args", {}):
        return f"Did you mean env_args.{key}?"
    if key in facts("of_other_methods"):
        return "It belongs to another method, and is not implemented for this one."
    nearest = meant_key(key, known)
    return f"Did you mean {nearest}?" if nearest else "It is not implemented; `--print-config` lists the settings."


def meant_key(key: str, known: Config) -> str | None:
    """Only a slip of the fingers counts, since a key that merely looks like one of ours means something else."""
    if key == "learning_rate":
        return "lr"
    return next(iter(get_close_matches(key.lower(), [*known, *facts("keys")], n=1, cutoff=0.79)), None)
