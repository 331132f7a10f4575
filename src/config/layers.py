"""From the names after --config and --env-config to the files behind them, each after those that it extends."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ..errors import ConfigError
from . import dialects, smac_files
from .paper_files import refuse_authors_file
from .user_code import located
from .values import as_list
from .yaml_files import SHIPPED, find_yaml, read_yaml, shipped_names

CONTROL = "_no_comm"  # after a method's name, it names that method with messages=False
MOST_FILES = 100  # behind one name
IN_PYTHON = Path("the dict")  # stands for the file of settings that were given as a dict
Source = str | Path | Mapping[str, Any]  # a shipped name, a file's path, or what such a file holds


@dataclass
class Layer:
    """One file's settings, or the command line's."""

    settings: dict[Any, Any]
    owner: Literal["us", "user", "fork"]
    path: Path | None = None
    sections: dict[Any, dict[Any, Any]] = field(default_factory=dict)  # its `per_task`
    is_of_method: bool = False  # it came by --config

    @property
    def source(self) -> str:
        """The start of a message about it."""
        return f"{self.path}: " if self.path else ""


def layers_of(name: Source, folder: str, option: str, within: tuple[Path, ...] = ()) -> list[Layer]:
    """The file or dict that `name` stands for, after all those that it extends."""
    if isinstance(name, Mapping):
        return _with_parents(deepcopy(dict(name)), IN_PYTHON, folder, within)
    beside = within[-1].parent if within else Path()
    if folder == "algs" and (method := method_of_control(name, beside)):
        return [*layers_of(method, folder, option, within), Layer({"messages": False}, "user", is_of_method=True)]
    if not (beside / str(name)).is_file():
        if folder == "envs" and name not in shipped_names(folder) and (settings := smac_files.named_file(name)):
            return [*layers_of("sc2v2", folder, option), Layer(settings, "us")]
        dialects.refuse_lacking(name, folder, f"{option}=")
    path = find_yaml(name, folder, option, beside)
    if path.resolve() in [earlier.resolve() for earlier in within]:
        raise ConfigError(f"{path} extends itself, directly or through another file. Remove that `extends`.")
    settings = read_yaml(path)
    if folder == "algs":
        refuse_authors_file(settings, path)
        settings.setdefault("name", path.stem)
    return _with_parents(settings, path, folder, within)


def _with_parents(settings: dict[Any, Any], path: Path, folder: str, within: tuple[Path, ...]) -> list[Layer]:
    layers: list[Layer] = []
    for parent in as_list(settings.pop("extends", None) or None):
        if len(layers) + len(within) > MOST_FILES:
            raise ConfigError(f"{path} extends more than {MOST_FILES} files. Join some of them.")
        layers += layers_of(str(parent), folder, f"{path}: extends", (*within, path))
    if isinstance(settings.get("imports"), str | list):
        settings["imports"] = [located(module, path.parent) for module in as_list(settings["imports"])]
    if isinstance(env_args := settings.get("env_args"), dict) and "map_name" in env_args:
        env_args["map_name"] = map_beside(path.parent, env_args["map_name"])
    sections = settings.pop("per_task", None) or {}
    if not isinstance(sections, dict) or not all(isinstance(section, dict) for section in sections.values()):
        raise ConfigError(f"{path}: per_task must map an environment's or a map's name to `key: value` lines.")
    owner: Any = "us" if path.is_relative_to(SHIPPED) else "user"
    return [*layers, Layer(settings, owner, path, sections, is_of_method=folder == "algs")]


def method_of_control(name: Any, beside: Path = Path()) -> str | None:
    """For a name such as ndq_no_comm or mine_no_comm.yaml that has no file of its own: the method's name."""
    method, found, suffix = str(name).rpartition(CONTROL)
    if not found or suffix not in ("", ".yaml", ".yml") or name in shipped_names("algs") or (beside / name).is_file():
        return None
    return method + suffix


def map_beside(folder: Path, map_name: Any) -> Any:
    """A map's file is looked for first beside the file that names it."""
    return str(folder.absolute() / map_name) if is_map_file(map_name) and (folder / map_name).is_file() else map_name


def is_map_file(map_name: Any) -> bool:
    return str(map_name).lower().endswith((".yaml", ".yml"))
