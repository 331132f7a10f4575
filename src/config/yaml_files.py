"""Finding and reading YAML files, the shipped ones and users' own."""

import re
from collections.abc import Hashable
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from ..errors import ConfigError, suggestion

SHIPPED = Path(__file__).parent
MOST_CHARACTERS = 1_000_000  # of a file, with its aliases written out
MOST_LEVELS = 32  # of lists and mappings within each other
TOO_DEEP = f"it nests more than {MOST_LEVELS} levels deep, or an alias stands inside itself"
TEXT_KEYS = {"name", "label", "fidelity", "local_results_path", "checkpoint_path", "wandb_team", "wandb_project"}
TEXT_KEYS |= {"map_name", "game_version", "replay_dir", "replay_prefix"}
TAG = "tag:yaml.org,2002:"


def is_text_key(key: Any) -> bool:
    return str(key).rpartition(".")[2] in TEXT_KEYS


class Loader(yaml.SafeLoader):
    """Reads numbers and names as people mean them. Refuses a key with two values, and what is too large or too deep."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.depth > MOST_LEVELS:
            raise _problem(TOO_DEEP, self.peek_event())
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_document(self, node: yaml.Node) -> Any:
        """Aliases can make a short file deep, huge or circular, so it is first measured with them written out."""
        size, waiting = 0, [(node, 0)]
        while waiting:
            part, depth = waiting.pop()
            size += len(part.value)
            if depth > MOST_LEVELS:
                raise _problem(TOO_DEEP, part)
            if size > MOST_CHARACTERS:
                raise _problem(f"its aliases expand to more than {MOST_CHARACTERS:,} characters", part)
            if isinstance(part, yaml.MappingNode):
                waiting += [(inner, depth + 1) for pair in part.value for inner in pair]
            elif isinstance(part, yaml.SequenceNode):
                waiting += [(inner, depth + 1) for inner in part.value]
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen: dict[str, Any] = {}
        for key, value in (pair for pair in node.value if isinstance(pair[0], yaml.ScalarNode)):
            if is_text_key(key.value) or key.value == "tasks":
                _keep_as_typed(value, in_mappings=key.value == "tasks")
            if key.value in seen and self.construct_object(seen[key.value], True) != self.construct_object(value, True):
                raise _problem(f"{key.value} is set twice", key)
            seen[key.value] = value
        return super().construct_mapping(node, deep)


def _problem(text: str, place: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=text, problem_mark=place.start_mark)


def _keep_as_typed(node: yaml.Node, in_mappings: bool = False) -> None:
    """So that game_version: 4.10 is not 4.1, and a method may be called `off`."""
    if isinstance(node, yaml.ScalarNode) and node.tag in (f"{TAG}int", f"{TAG}float", f"{TAG}bool"):
        node.tag = f"{TAG}str"
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _keep_as_typed(item)
    elif isinstance(node, yaml.MappingNode) and in_mappings:
        for _, item in node.value:
            _keep_as_typed(item)


# PyYAML follows YAML 1.1, where 5e-4 is text, 010 is eight, 2:00 is 120 and 2026-01-01 is a date.
Loader.yaml_implicit_resolvers = {
    first: [entry for entry in entries if entry[0] not in (f"{TAG}int", f"{TAG}float", f"{TAG}timestamp")]
    for first, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
REAL = re.compile(r"[-+]?((\d[\d_]*(\.[\d_]*)?|\.\d+)(e[-+]?\d+)?|\.inf|\.nan)$", re.IGNORECASE)
Loader.add_implicit_resolver(f"{TAG}int", re.compile(r"[-+]?\d+(_\d+)*$"), list("-+0123456789"))
Loader.add_implicit_resolver(f"{TAG}float", REAL, list("-+.0123456789"))
Loader.add_constructor(f"{TAG}int", lambda _, node: int(node.value))


def shipped_names(folder: str) -> list[str]:
    """The names of our files in algs, envs or sweeps."""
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
    """A file's settings, as a copy that the caller may change."""
    return deepcopy(_read_shipped(path)) if path.is_relative_to(SHIPPED.parent) else _read(path)


@cache
def _read_shipped(path: Path) -> dict[str, Any]:
    return _read(path)


def _read(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MOST_CHARACTERS:
            raise ConfigError(f"{path} is larger than {MOST_CHARACTERS:,} bytes. Check that it is a file of settings.")
        decoded = yaml.reader.Reader(path.read_bytes()).buffer.removesuffix("\0")
        text = "\n".join(map(_without_idle_tabs, decoded.splitlines()))
        documents = [document for document in yaml.load_all(text, Loader) if document is not None]
    except OSError as error:
        raise ConfigError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except yaml.MarkedYAMLError as error:
        raise ConfigError(f"{path}{_explain(error, text)}") from None
    except (yaml.YAMLError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise ConfigError(f"{path} is not valid YAML: {reason}. Save the file as UTF-8 text.") from None
    if len(documents) > 1:
        raise ConfigError(f"{path} holds several documents. Remove the --- between them, or split the file.")
    if not isinstance(content := documents[0] if documents else {}, dict):
        raise ConfigError(f"{path} must hold `key: value` lines, with a space after each colon.")
    return content


def _without_idle_tabs(line: str) -> str:
    """PyYAML stumbles over tabs that YAML allows. A tab that indents stays an error."""
    content = line.lstrip(" \t")
    if not content or content.startswith("#"):
        return line.replace("\t", " ")
    return line.removesuffix(content) + content.replace("\t", " ")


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
