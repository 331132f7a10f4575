"""Merging the layers of a configuration: default.yaml, the environment's file, the algorithm's, then overrides."""

import secrets
from collections.abc import Iterable, Mapping
from copy import deepcopy
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..errors import ConfigError, suggestion
from .yaml_files import SHIPPED, WORDS, find_yaml, parse_value, read_yaml, shipped_names

Config = dict[str, Any]
FORMAT_VERSION = 1  # of a run folder
OPTIONAL_NUMBERS = ("seed", "lock_code_after")


class Typed(str):
    """A value still as it was typed on the command line. What it means depends on the key."""


def load_config(alg: str | Path, env: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """The merged configuration. `alg` and `env` are names or paths; dots in override keys reach nested keys."""
    env_layers = _layers(find_yaml(env, "envs", "--env-config"), "envs")
    alg_layers = _layers(find_yaml(alg, "algs", "--config"), "algs")
    config = read_yaml(SHIPPED / "default.yaml")
    for path, layer in env_layers:
        _add_file(config, layer, path)
    task = _task_names(config, [layer for _, layer in alg_layers], overrides or {})
    for path, layer in alg_layers:
        sections = _per_task(layer.pop("per_task", None), path)
        _add_file(config, layer, path)
        for pattern, section in sections.items():
            applies = any(fnmatchcase(name, str(pattern)) for name in task)
            _add_file(config if applies else deepcopy(config), section, path)  # checked even where it does not apply
    config = with_overrides(config, overrides or {})
    if config["seed"] is None:
        config["seed"] = secrets.randbelow(10**9)
    return config | {"format_version": FORMAT_VERSION}


def parse_overrides(words: Iterable[str]) -> dict[str, Any]:
    """The `key=value` words after `with`."""
    overrides = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not (key and equals):
            raise ConfigError(f"{word!r} is not a setting. Write key=value, with no space around the =.")
        overrides[key.strip()] = Typed(text)
    return overrides


def with_overrides(config: Config, overrides: Mapping[str, Any]) -> Config:
    config = deepcopy(config)
    for key, value in overrides.items():
        _merge(config, {key: value}, known=config, source="")
    return config


def task_name(config: Config) -> str:
    return str(config["env_args"].get("map_name") or config["env"])


def _layers(path: Path, folder: str, within: tuple[Path, ...] = ()) -> list[tuple[Path, Config]]:
    """The file's content, after that of the files which it `extends`."""
    if path.resolve() in within:
        raise ConfigError(f"{path} extends itself, directly or through another file. Remove that `extends`.")
    layer = read_yaml(path)
    parents = layer.pop("extends", None) or []
    layers = []
    for parent in parents if isinstance(parents, list) else [parents]:
        parent_path = find_yaml(str(parent), folder, f"{path}: extends", beside=path.parent)
        layers += _layers(parent_path, folder, (*within, path.resolve()))
    if folder == "algs":
        layer.setdefault("name", path.stem)
    elif not layers and not _is_shipped(path) and layer.get("env") in shipped_names("envs"):
        layers = _layers(SHIPPED / "envs" / f"{layer['env']}.yaml", folder)
    if isinstance(layer.get("imports"), str | list):
        layer["imports"] = [_beside(path, module) for module in _as_list(layer["imports"])]
    if isinstance(env_args := layer.get("env_args"), dict) and "map_name" in env_args:
        env_args["map_name"] = map_beside(path.parent, env_args["map_name"])
    return [*layers, (path, layer)]


def map_beside(folder: Path, map_name: Any) -> Any:
    """A map's file is looked for first beside the file that names it."""
    return str(folder.absolute() / map_name) if is_map_file(map_name) and (folder / map_name).is_file() else map_name


def is_map_file(map_name: Any) -> bool:
    return str(map_name).lower().endswith((".yaml", ".yml"))


def _is_shipped(path: Path) -> bool:
    return path.is_relative_to(SHIPPED)


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _beside(path: Path, module: Any) -> Any:
    return str((path.parent / module).resolve()) if str(module).endswith(".py") else module


def _per_task(sections: Any, path: Path) -> dict[Any, Config]:
    if not isinstance(sections or {}, dict) or not all(isinstance(one, dict) for one in (sections or {}).values()):
        raise ConfigError(f"{path}: per_task must map an environment's or a map's name to `key: value` lines.")
    return sections or {}


def _task_names(config: Config, layers: list[Config], overrides: Mapping[str, Any]) -> list[str]:
    """What `per_task` sections are matched against: the final environment and map. A battle counts as sc2 too."""
    ahead = deepcopy(config)
    for layer in [*layers, overrides]:
        about_task = {key: value for key, value in layer.items() if str(key).split(".")[0] in ("env", "env_args")}
        _merge(ahead, about_task, known=None, source="")
    return [str(ahead["env"]), task_name(ahead), *["sc2"] * (ahead["env"] == "battle")]


def _add_file(config: Config, layer: Config, path: Path) -> None:
    """Shipped files, and files that bring their own code, define keys. Other files may only set known ones."""
    if _is_shipped(path) or layer.get("imports") or config["imports"]:
        _merge(config, layer, known=None, source=f"{path}: ")
        return
    known: Config = {}
    for name in shipped_names("algs"):
        known |= read_yaml(SHIPPED / "algs" / f"{name}.yaml")
    _merge(config, layer, known=known | config, source=f"{path}: ")


def _merge(config: Config, layer: Mapping[Any, Any], known: Config | None, source: str, prefix: str = "") -> None:
    """Merge `layer` into `config`. Unless `known` is None or empty, it holds every key that may be set."""
    for dotted, value in layer.items():
        key, _, rest = str(dotted).partition(".")
        if known and key not in known:
            raise ConfigError(f"{source}{prefix}{key} is not a setting here. {_key_hint(key, known, prefix)}")
        like = (known or config).get(key)
        value = {rest: value} if rest else _conform(value, like)
        if isinstance(value, Mapping) and isinstance(like, dict | None):
            free_form = known is None or key == "kwargs"
            config[key] = config.get(key) or {}
            _merge(config[key], value, None if free_form else deepcopy(like), source, f"{prefix}{key}.")
        elif isinstance(like, dict) and value is not None:
            raise ConfigError(f"{source}{prefix}{key} is a group of settings. Set one, as in {key}.KEY=VALUE.")
        elif value is None and isinstance(like, int | float) and not prefix and key not in OPTIONAL_NUMBERS:
            raise ConfigError(f"{source}{key} has no value. Give one, such as {like}, or leave the key out.")
        elif not isinstance(like, dict):
            config[key] = value


def _key_hint(key: str, known: Config, prefix: str) -> str:
    if not prefix and key in known.get("env_args", {}):
        return f"Did you mean env_args.{key}?"
    hint = suggestion(key, known)
    return hint if prefix or hint.startswith("Did") else "`raven train ... --print-config` lists the settings."


def _conform(value: Any, like: Any) -> Any:
    """`value` as the kind of thing that the key holds, where that is plainly what was meant."""
    if isinstance(like, str):
        if isinstance(value, Typed):
            return parse_value(value) if value[:1] in ("'", '"') else str(value)
        return str(value) if isinstance(value, int | float | Path) else value
    if isinstance(value, Typed) or (isinstance(value, str) and (like is not None or value.lower() in WORDS)):
        value = parse_value(str(value))
    if isinstance(like, bool):
        return bool(value) if type(value) is int and value in (0, 1) else value
    if isinstance(like, float) and type(value) is int:
        return float(value)
    if isinstance(like, int | None) and isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(like, list) or isinstance(value, list | tuple):
        return [] if value is None else [list(item) if isinstance(item, tuple) else item for item in _as_list(value)]
    return value
