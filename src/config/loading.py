"""Merging the layers of a configuration. Ours come first, then the user's files, then the command line.

Within each, an environment's file comes before an algorithm's.
"""

import re
import secrets
import sys
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from . import dialects, smac_files
from .layers import CONTROL, IN_PYTHON, Layer, Source, layers_of
from .merging import Config, key_hint, meant_key, merge
from .reading import Given, UnreadKey
from .user_code import joined, located, run_imports
from .values import Typed, conform
from .yaml_files import SHIPPED, read_yaml, shipped_names

FORMAT_VERSION = 2  # of a run folder
# Keys that another can take the place of, with the value that turns the other off. Whichever is set later counts.
STAND_INS = [
    ("epsilon_anneal_time", "epsilon_anneal_share", None),
    ("target_update_interval", "target_updates", None),
    ("gamma", "horizon_share", 0.0),
    ("gamma", "mortal_gamma", 0.0),
]


@dataclass
class Request:
    """A run as the user has asked for it."""

    config: Config
    notices: list[str] = field(default_factory=list)  # what they should know about how their files were read
    given: dict[str, Given] = field(default_factory=dict)  # the keys that the method must read


def load_config(alg: Source, env: Source, overrides: Mapping[str, Any] | None = None) -> Config:
    """The merged configuration of a method on an environment."""
    return read_request(alg, env, overrides).config


def read_request(alg: Source, env: Source, overrides: Mapping[str, Any] | None = None) -> Request:
    """Dots in the keys of `overrides` reach nested keys."""
    typed = Layer(dict(overrides or {}), "user")
    env_layers, alg_layers = layers_of(env, "envs", "--env-config"), layers_of(alg, "algs", "--config")
    stack = _Stack([*env_layers, *alg_layers], typed)
    env_layers = [stack.under_our_name(layer) for layer in env_layers]
    first = env_layers[0]
    if first.owner == "user" and stack.is_built_in(first.settings.get("env")):
        env_layers = layers_of(first.settings["env"], "envs", "--env-config") + env_layers
    chosen = {key: value for layer in (*env_layers, *alg_layers, typed) for key, value in layer.settings.items()}
    base = alg_layers[0]
    if fork := dialects.fork_of(base.settings, base.path or Path(), chosen, stack.notices.append):
        if not stack.may_define_keys(base):
            fork.refuse_lacking_parts()
        meant = replace(base, settings=fork.as_meant(), owner="fork")
        alg_layers[:1] = [Layer(fork.defaults(), "us", is_of_method=True), meant]
    layers = sorted([*env_layers, *alg_layers, typed], key=lambda layer: layer.owner != "us")
    task = _task_names(layers)
    if not stack.imports:
        dialects.refuse_lacking(task[0], "envs", "env=")
    is_built_in = stack.is_built_in(task[0])
    stack.is_battle = is_built_in and "sc2" in task
    for layer in layers:
        stack.add(layer)
        if layer.owner != "us" or is_built_in:
            stack.add_sections(layer, task)
    config = stack.config | {"imports": stack.imports, "format_version": FORMAT_VERSION}
    if fork:
        config |= fork.derived(config)
    if config["reward_scaling"] == "auto":
        config["reward_scaling"] = "standardise" if config["fixed_length"] is True else "scale"
    if config["seed"] is None:
        config["seed"] = secrets.randbelow(10**9)
    return Request(config, stack.notices, stack.given)


class _Stack:
    """The configuration so far. Our files define keys, and so do the user's when the run has code of theirs."""

    def __init__(self, files: list[Layer], typed: Layer) -> None:
        self.config = read_yaml(SHIPPED / "default.yaml")
        self.notices: list[str] = []
        self.given: dict[str, Given] = {}
        self.imports: list[Any] = []
        self.is_battle = False
        for layer in files:
            if isinstance(layer.settings.get("imports"), list):
                self.imports = joined(self.imports, layer.settings["imports"])
        if (modules := typed.settings.pop("imports", None)) is not None:
            self.imports = joined(self.imports, [located(one, Path()) for one in conform("imports", modules, [])])

    def may_define_keys(self, layer: Layer) -> bool:
        """The user's code may read any key. It may be a caller's, or put among our files as in PyMARL."""
        if layer.path is None:
            return False
        return bool(self.imports) or layer.path == IN_PYTHON or layer.path.is_relative_to(SHIPPED)

    def is_built_in(self, env: Any) -> bool:
        """Whether this is one of our tasks, and the user has not registered a class of their own under its name."""
        if env not in shipped_names("envs"):
            return False
        envs = self._after_imports("envs")
        return envs is None or envs.is_ours(env)

    def under_our_name(self, layer: Layer) -> Layer:
        """An environment's file, with sc2v2 for another project's name of it, unless the user has registered that."""
        env = str(layer.settings.get("env"))
        if env not in smac_files.OTHER_NAMES or env in getattr(self._after_imports("envs"), "REGISTRY", ()):
            return layer
        return replace(layer, settings=smac_files.under_our_name(layer.settings))

    def add(self, layer: Layer) -> None:
        settings, known = dict(layer.settings), _shipped_keys() | self.config
        defines_keys = self.may_define_keys(layer)
        if self.is_battle and layer.owner != "us":
            settings = smac_files.in_our_keys(settings, self.config["env_args"], layer.source)
        if layer.is_of_method and isinstance(settings.get("env_args"), dict):
            settings["env_args"] = self._fitting_the_task(settings["env_args"])
        if layer.owner == "fork" and not defines_keys:
            unknown = [key for key in settings if not meant_key(str(key), known)]
            settings = dialects.without_idle_methods(settings, unknown, layer.source)
            if idle := ", ".join(key for key in unknown if key not in settings):
                self.notices.append(f"{layer.source}these are taken for a method that the file switches off: {idle}.")
        ours: Config = {}
        for written, value in settings.items():
            meant = self._in_our_words(written, value, layer.source, defines_keys or written in self.config)
            for key in meant:
                if key == written or key not in settings:  # a stated key wins over a translated one
                    self._note(str(key).partition(".")[0], str(written), meant[key], layer, known)
                    ours[key] = meant[key]
        self._make_way(ours, layer)
        talked = self.config["messages"]
        merge(self.config, ours, None if defines_keys or layer.owner == "us" else known, layer.source)
        if self.config["messages"] != talked and "name" not in ours:
            name = str(self.config["name"]).removesuffix(CONTROL)
            self.config["name"] = name if self.config["messages"] else name + CONTROL
        if talked and not self.config["messages"]:  # the earlier files' keys were for the talking method
            self.given = {key: given for key, given in self.given.items() if key in ours}

    def add_sections(self, layer: Layer, task: list[str]) -> None:
        """Those of a file's `per_task` that apply. The user's others are checked all the same."""
        for pattern, settings in layer.sections.items():
            section = replace(layer, settings=settings)
            if any(fnmatchcase(name, str(pattern)) for name in task):
                self.add(section)
            elif layer.owner != "us":
                deepcopy(self).add(section)
                if meant := _meant_task(str(pattern), task):
                    self.notices.append(
                        f"warning: {layer.source}per_task's {pattern} does not apply to this task. "
                        f"Did you mean {meant}?"
                    )

    def _fitting_the_task(self, env_args: Config) -> Config:
        """An algorithm's file may set SMAC's options, which other tasks do without."""
        lacking = read_yaml(SHIPPED / "envs/sc2.yaml")["env_args"].keys() - self.config["env_args"].keys()
        return {key: value for key, value in env_args.items() if key not in lacking or key == "map_name"}

    def _after_imports(self, module: str) -> Any:
        """One of our modules, once the user's code has run. None if nothing has imported it to register anything."""
        run_imports(map(str, self.imports))
        return sys.modules.get(f"raven_marl.{module}")

    def _in_our_words(self, key: Any, value: Any, source: str, may_be_own: bool) -> Config:
        part = dialects.facts("renamed_parts").get(key, {})
        if str(value) in part.get("names", ()):
            module = self._after_imports(part["module"])
            if module is None or value not in module.REGISTRY:
                return part["names"][value]
        return dialects.translate(key, value, source, may_be_own)

    def _note(self, key: str, written: str, value: Any, layer: Layer, known: Config) -> None:
        """Refuse a key that nobody knows, and remember one that the method will have to read."""
        self.given.pop(key, None)
        if layer.owner == "us" or dialects.is_honoured(key, value):
            return
        if key not in known:
            if not self.may_define_keys(layer):
                raise UnreadKey(f"{layer.source}{key} is not a setting here. {key_hint(key, known)}", written)
            if key not in dialects.facts("keys") and meant_key(key, known):
                self.notices.append(f"warning: {layer.source}{key} is no key of ours. {key_hint(key, known)}")
            elif layer.settings.get("imports") and key not in dialects.facts("keys"):
                return  # the file's own key, for its own code
        elif layer.owner == "fork":
            return  # what our method does not read, the fork's does not either
        elif layer.path and key in _defaults() and (value == _defaults()[key] or not layer.is_of_method):
            return  # it changes nothing, or a task's file sets it for whichever methods read it
        is_defined = layer.path is not None or key in self.config
        self.given[key] = Given(written, layer.source, is_defined, is_usual=value == known.get(key))

    def _make_way(self, settings: Config, layer: Layer) -> None:
        """Turn off an earlier layer's stand-in for a key that this layer sets, or it would overrule that key."""
        for key, stand_in, off in STAND_INS:
            if key in settings and stand_in in self.config and stand_in not in settings:
                self.config[stand_in] = off
            elif key in self.given and key in settings and off is None and conform(stand_in, settings[stand_in], None):
                raise ConfigError(f"{layer.source}{stand_in} takes the place of {key}. Set only one of the two.")


@cache
def _defaults() -> Config:
    return read_yaml(SHIPPED / "default.yaml")


@cache
def _shipped_keys() -> Config:
    """The keys of all our methods."""
    layers = (read_yaml(SHIPPED / f"algs/{name}.yaml") for name in shipped_names("algs"))
    keys = {key: value for layer in layers for key, value in layer.items()}
    return {key: keys[key] for key in keys if key not in ("extends", "per_task", *dialects.facts("keys"))}


def _meant_task(pattern: str, task: list[str]) -> str | None:
    """A name that differs from the task's only in its digits is taken for another map's."""
    unlike = [name for name in task if re.sub(r"\d", "", name) != re.sub(r"\d", "", pattern)]
    return None if set("*?[") & set(pattern) else next(iter(get_close_matches(pattern, unlike, n=1, cutoff=0.8)), None)


def _task_names(layers: list[Layer]) -> list[str]:
    """What `per_task` sections are matched against: the final environment and map. Any battle counts as sc2 too."""
    ahead = {"env": _defaults()["env"], "env_args": {}}
    for layer in layers:
        about_task = {key: value for key, value in layer.settings.items() if str(key).split(".")[0] in ahead}
        merge(ahead, about_task, known=None, source=layer.source)
    names = [str(ahead["env"]), task_name(ahead)]
    return [*names, "sc2"] if ahead["env"] in ("battle", "sc2v2") else names


def parse_overrides(words: Iterable[str]) -> dict[str, Any]:
    """Overrides for `train`, from `key=value` words as they are typed after `with`."""
    overrides = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not (key and equals):
            raise ConfigError(f"{word!r} is not a setting. Write key=value, with no space around the =.")
        overrides[key.strip()] = Typed(text)
    return overrides


def task_name(config: Config) -> str:
    """What result folders and reports call the task."""
    return str(config["env_args"].get("key" if config["env"] == "gymma" else "map_name") or config["env"])
