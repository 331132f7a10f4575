"""Merging the layers of a configuration: default.yaml, the environment's file, the algorithm's, then overrides."""

import re
import secrets
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from . import dialects
from .merging import Config, key_hint, meant_key, merge, with_overrides
from .user_code import joined, located, words_in
from .values import Typed, as_list, conform
from .yaml_files import SHIPPED, find_yaml, read_yaml, shipped_names

FORMAT_VERSION = 1  # of a run folder
Layers = list[tuple[Path, Config]]
UNLIKE_THE_FORKS = {  # what a file that names no fork and extends nothing might have meant otherwise
    "updates_per_episode": "they update once per rollout",
    "td_loss_weight": "PyMARL2 halves the loss",
    "reward_scaling": "PyMARL and PyMARL2 leave rewards raw",
    "optimizer": "PyMARL uses RMSprop",
}


def load_config(
    alg: str | Path,
    env: str | Path,
    overrides: Mapping[str, Any] | None = None,
    say: Callable[[str], Any] = lambda notice: None,
) -> Config:
    """The merged configuration. `alg` and `env` are names or paths; dots in override keys reach nested keys.

    `say` is told what the user should know about how their files were read.
    """
    overrides = dict(overrides or {})
    env_layers, alg_layers = _layers(env, "envs", "--env-config"), _layers(alg, "algs", "--config")
    stack = _Stack([*env_layers, *alg_layers], overrides.pop("imports", None), say)
    fork = _fork_of(alg_layers, overrides, bool(stack.imports), say)
    if fork:
        stack.add(fork.under(), SHIPPED)
    env_sections = [(path, _per_task(layer.pop("per_task", None), path)) for path, layer in env_layers]
    for path, layer in env_layers:
        stack.add(layer, path)
    if not stack.imports:
        dialects.refuse_lacking(stack.config["env"], "envs", "env=")
    task = _task_names(stack.config, [layer for _, layer in alg_layers], overrides)
    for path, sections in env_sections:
        stack.add_sections(sections, path, task)
    waits = alg_layers[0][1].pop("accumulated_episodes", None) if fork else None
    for place, (path, layer) in enumerate(alg_layers):
        sections = _per_task(layer.pop("per_task", None), path)
        stack.add(layer, path)
        if fork and place == 0:
            stack.add(fork.over(), SHIPPED)
        stack.add_sections(sections, path, task)
    config = with_overrides(stack.config, overrides) | {"imports": stack.imports}
    if fork:
        chosen = {key for layer in (overrides, *(layer for _, layer in alg_layers)) for key in layer}
        config |= {key: value for key, value in fork.derived(config, waits).items() if key not in chosen}
    if config["seed"] is None:
        config["seed"] = secrets.randbelow(10**9)
    return config | {"format_version": FORMAT_VERSION}


class _Stack:
    """The configuration so far. Shipped files define keys, and so do the user's where their own code may read them."""

    def __init__(self, layers: Layers, typed_imports: Any, say: Callable[[str], Any]) -> None:
        self.config, self.say = read_yaml(SHIPPED / "default.yaml"), say
        self.imports: list[Any] = []
        self.bringing_code = {path for path, layer in layers if layer.get("imports")}
        lists = [layer["imports"] for _, layer in layers if isinstance(layer.get("imports"), list)]
        if typed_imports is not None:
            lists.append([located(module, Path()) for module in conform("imports", typed_imports, [])])
        for modules in lists:
            self.imports = joined(self.imports, modules)
        self.words = words_in(self.imports)

    def add(self, layer: Config, path: Path) -> None:
        source, known = f"{path}: ", _shipped_keys() | self.config
        foreign = self.config["dialect"] not in (None, dialects.OURS) or path == SHIPPED
        if _is_shipped(path):  # perhaps the user's own file, put among ours as in PyMARL, with code that reads any key
            ours = dialects.translate(layer, known.__contains__, source) if foreign else {}
            merge(self.config, ours if path == SHIPPED else layer | ours, None, source)
            return
        ours = dialects.translate(layer, lambda word: word in known or word in self.words, source)
        if foreign:  # there they count for us, whoever else reads them
            ours |= dialects.translate(
                {key: layer[key] for key in ours if key in dialects.facts("keys")}, known.__contains__, source
            )
        for key in {str(key).partition(".")[0] for key in ours} - known.keys() - self.words if self.imports else ():
            if meant_key(key, known) and path not in self.bringing_code:
                raise ConfigError(f"{source}{key} is not a setting here. {key_hint(key, known)}")
            self.say(f"warning: {source}no code of ours or yours names the key {key}. {key_hint(key, known)}")
        merge(self.config, ours, None if self.imports else known, source)

    def add_sections(self, sections: Config, path: Path, task: list[str]) -> None:
        """Those of a file's `per_task` that apply. The others are checked all the same."""
        for pattern, section in sections.items():
            applies = any(fnmatchcase(name, str(pattern)) for name in task)
            (self if applies else deepcopy(self)).add(section, path)
            if not applies and not _is_shipped(path) and (meant := _meant_task(str(pattern), task)):
                self.say(f"warning: {path}: per_task's {pattern} does not apply to this task. Did you mean {meant}?")


@cache
def _shipped_keys() -> Config:
    layers = (read_yaml(SHIPPED / f"algs/{name}.yaml") for name in shipped_names("algs"))
    return {key: value for layer in layers for key, value in layer.items() if key not in dialects.facts("keys")}


def _fork_of(layers: Layers, overrides: Config, has_own_code: bool, say: Callable[[str], Any]) -> dialects.Fork | None:
    """The dialect of the file that the others extend, if that is no file of ours."""
    (path, layer), asked = layers[0], overrides.get("dialect", layers[-1][1].get("dialect"))
    if _is_shipped(path) and "agent_output_type" not in layer:
        if asked not in (None, dialects.OURS):
            raise ConfigError(f"dialect={asked} is for a file that extends none of ours. Leave it out.")
        return None
    name, defaults = dialects.recognise(layer, path, asked), read_yaml(SHIPPED / "default.yaml")
    if name != dialects.OURS:
        fork = dialects.Fork(
            name, layer, path, layer.get("learner", defaults["learner"]), has_own_code or _is_shipped(path)
        )
        say(f"Reading {path} as {fork.title}'s, with that fork's defaults. To overrule that, set dialect=NAME.")
        return fork
    chosen = {key for own in (overrides, *(own for _, own in layers)) for key in own}
    if asked is None and (
        left := [f"{key}={defaults[key]} ({why})" for key, why in UNLIKE_THE_FORKS.items() if key not in chosen]
    ):
        say(
            f"{path} extends nothing, so it has our defaults: {'; '.join(left)}. "
            "For a fork's, set dialect=pymarl, pymarl2 or epymarl; dialect=raven keeps ours."
        )
    return None


def _meant_task(pattern: str, task: list[str]) -> str | None:
    """A name that differs from the task's only in its digits is taken for another map's."""
    unlike = [name for name in task if re.sub(r"\d", "", name) != re.sub(r"\d", "", pattern)]
    return None if set("*?[") & set(pattern) else next(iter(get_close_matches(pattern, unlike, n=1, cutoff=0.8)), None)


def parse_overrides(words: Iterable[str]) -> dict[str, Any]:
    """The `key=value` words after `with`."""
    overrides = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not (key and equals):
            raise ConfigError(f"{word!r} is not a setting. Write key=value, with no space around the =.")
        overrides[key.strip()] = Typed(text)
    return overrides


def task_name(config: Config) -> str:
    return str(config["env_args"].get("key" if config["env"] == "gymma" else "map_name") or config["env"])


def _layers(name: Any, folder: str, option: str, within: tuple[Path, ...] = ()) -> Layers:
    """The file's content, after that of the files which it `extends`."""
    beside = within[-1].parent if within else Path()
    if not (beside / str(name)).is_file():
        dialects.refuse_lacking(name, folder, f"{option}=")
    path = find_yaml(name, folder, option, beside)
    if path.resolve() in [earlier.resolve() for earlier in within]:
        raise ConfigError(f"{path} extends itself, directly or through another file. Remove that `extends`.")
    layer = read_yaml(path)
    parents = as_list(layer.pop("extends", None) or None)
    layers = [one for parent in parents for one in _layers(str(parent), folder, f"{path}: extends", (*within, path))]
    if folder == "algs":
        layer.setdefault("name", path.stem)
    elif not layers and not _is_shipped(path) and layer.get("env") in shipped_names("envs"):
        layers = _layers(layer["env"], folder, option)
    if isinstance(layer.get("imports"), str | list):
        layer["imports"] = [located(module, path.parent) for module in as_list(layer["imports"])]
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


def _per_task(sections: Any, path: Path) -> dict[Any, Config]:
    if not isinstance(sections or {}, dict) or not all(isinstance(one, dict) for one in (sections or {}).values()):
        raise ConfigError(f"{path}: per_task must map an environment's or a map's name to `key: value` lines.")
    return sections or {}


def _task_names(config: Config, layers: list[Config], overrides: Mapping[str, Any]) -> list[str]:
    """What `per_task` sections are matched against: the final environment and map. A battle counts as sc2 too."""
    ahead = deepcopy(config)
    for layer in [*layers, overrides]:
        about_task = {key: value for key, value in layer.items() if str(key).split(".")[0] in ("env", "env_args")}
        merge(ahead, about_task, known=None, source="")
    return [str(ahead["env"]), task_name(ahead), *["sc2"] * (ahead["env"] == "battle")]
