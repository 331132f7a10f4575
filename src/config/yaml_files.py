"""Finding and reading YAML files, the shipped ones and users' own."""

import re
from collections.abc import Hashable
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from ..errors import ConfigError, suggestion
from ..files import read_text

SHIPPED = Path(__file__).parent
WORDS = {"true": True, "false": False, "none": None, "null": None}


TEXT_KEYS = {"name", "label", "fidelity", "local_results_path", "checkpoint_path", "wandb_team", "wandb_project"}
TEXT_KEYS |= {"map_name", "game_version", "replay_dir", "replay_prefix"}
TEXT, NULL = "tag:yaml.org,2002:str", "tag:yaml.org,2002:null"


def is_text_key(key: Any) -> bool:
    return str(key).rpartition(".")[2] in TEXT_KEYS


class Loader(yaml.SafeLoader):
    """Reads 5e-4 as a number, and dates, times and names as typed. Refuses a key that is given two values."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen: dict[str, Any] = {}
        for key, value in (pair for pair in node.value if isinstance(pair[0], yaml.ScalarNode)):
            if is_text_key(key.value) or key.value == "tasks":
                self._keep_as_typed(value, within=key.value == "tasks")
            if key.value in seen and self.construct_object(seen[key.value], True) != self.construct_object(value, True):
                raise yaml.MarkedYAMLError(problem=f"{key.value} is set twice", problem_mark=key.start_mark)
            seen[key.value] = value
        return super().construct_mapping(node, deep)

    def _keep_as_typed(self, node: yaml.Node, within: bool = False) -> None:
        if isinstance(node, yaml.ScalarNode):
            if node.tag != NULL and str(self.yaml_constructors.get(node.tag, lambda *_: "")(self, node)) != node.value:
                node.tag = TEXT
        elif isinstance(node, yaml.SequenceNode) or within:
            for item in node.value:
                self._keep_as_typed(item[1] if isinstance(item, tuple) else item)


def _decimal(loader: Loader, node: yaml.ScalarNode) -> Any:
    """010 is ten, not YAML's octal eight, and 2:00 is not 120."""
    if ":" in node.value:
        return node.value
    if re.fullmatch(r"[-+]?[\d_]+", node.value):
        return int(node.value.replace("_", ""))
    return loader.construct_yaml_int(node)


def _real(loader: Loader, node: yaml.ScalarNode) -> Any:
    return node.value if ":" in node.value else loader.construct_yaml_float(node)


EXPONENT = re.compile(r"^[-+]?(\d[\d_]*\.?\d*|\.\d+)[eE][-+]?\d+$")
Loader.add_implicit_resolver("tag:yaml.org,2002:float", EXPONENT, list("-+.0123456789"))
Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"^[-+]?0[\d_]+$"), list("-+0"))
Loader.add_constructor("tag:yaml.org,2002:int", _decimal)
Loader.add_constructor("tag:yaml.org,2002:float", _real)


def shipped_names(folder: str) -> list[str]:
    return sorted(path.stem for path in (SHIPPED / folder).glob("*.yaml"))


def find_yaml(name: str | Path, folder: str, option: str, beside: Path = Path()) -> Path:
    """A shipped file of `folder` by its name, or the user's own by its path from `beside`."""
    own = beside / Path(name).expanduser()
    if str(name) in shipped_names(folder):
        return SHIPPED / folder / f"{name}.yaml"
    if own.is_file():
        return own
    if own.suffix.lower() in (".yaml", ".yml") and Path(name).stem not in shipped_names(folder):
        raise ConfigError(f"{option}={name}: there is no file {own.absolute()}. Check the path.")
    raise ConfigError(f"{option}={name} is not a known name. {suggestion(Path(name).stem, shipped_names(folder))}")


def read_yaml(path: Path) -> dict[str, Any]:
    return deepcopy(_read_shipped(path)) if path.is_relative_to(SHIPPED.parent) else _read(path)


@cache
def _read_shipped(path: Path) -> dict[str, Any]:
    return _read(path)


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        documents = [document for document in _documents(text) if document is not None]
    except yaml.MarkedYAMLError as error:
        raise ConfigError(f"{path}{_explain(error, text)}") from None
    except (yaml.YAMLError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise ConfigError(f"{path} is not valid YAML: {reason}. Save it as plain UTF-8 text.") from None
    if len(documents) > 1:
        raise ConfigError(f"{path} holds several documents. Remove the --- between them, or split the file.")
    if not isinstance(content := documents[0] if documents else {}, dict):
        raise ConfigError(f"{path} must hold `key: value` lines, with a space after each colon.")
    return content


def _documents(text: str) -> list[Any]:
    """PyYAML stumbles over tabs that YAML allows. Each of those becomes a space; a tab that indents stays an error."""
    while True:
        try:
            return list(yaml.load_all(text, Loader))
        except yaml.MarkedYAMLError as error:
            at = error.problem_mark.index if error.problem_mark else len(text)
            before, after = text[:at].rpartition("\n")[2], text[at:].partition("\n")[0]
            if text[at : at + 1] != "\t" or (not before.strip() and after.strip()[:1] not in ("", "#")):
                raise
            text = f"{text[:at]} {text[at + 1 :]}"


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    place = error.problem_mark.line + 1 if error.problem_mark else 0
    if "\xa0" in text:
        mend = "The file holds no-break spaces: type plain ones."
    else:
        mend = "Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else "Mend that line."
        for number, line in enumerate(text.splitlines()[:place], start=1):
            if re.match(r"\s*[A-Za-z_][\w.]*:[^\s/]", line) and ": " not in line.partition("#")[0]:
                return f", line {number}, is not valid YAML: {line.strip()!r}. Put a space after the colon."
    return f"{f', line {place},' if place else ''} is not valid YAML: {error.problem}. {mend}"
