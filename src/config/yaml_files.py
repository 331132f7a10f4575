"""Finding and reading YAML files, the shipped ones and users' own, and reading values as they were meant."""

import ast
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import yaml

from ..errors import ConfigError, suggestion
from ..files import read_text

SHIPPED = Path(__file__).parent
WORDS = {"true": True, "false": False, "none": None, "null": None}


class Loader(yaml.SafeLoader):
    """Reads 5e-4 as a number and dates as text, and refuses a key that stands twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is set twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _decimal(loader: Loader, node: yaml.ScalarNode) -> int:
    """010 is ten, not YAML's octal eight."""
    return int(node.value) if node.value.isdigit() else loader.construct_yaml_int(node)


EXPONENT = re.compile(r"^[-+]?(\d[\d_]*\.?\d*|\.\d+)[eE][-+]?\d+$")
Loader.add_implicit_resolver("tag:yaml.org,2002:float", EXPONENT, list("-+.0123456789"))
Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
Loader.add_constructor("tag:yaml.org,2002:int", _decimal)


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
    try:
        content = yaml.load(read_text(path), Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}," if error.problem_mark else ""
        tabs = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else " Mend that line."
        tabs += " The file holds no-break spaces: type plain ones." * ("\xa0" in read_text(path))
        raise ConfigError(f"{path}{line} is not valid YAML: {error.problem}.{tabs}") from None
    except (yaml.YAMLError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise ConfigError(f"{path} is not valid YAML: {reason}. Save it as plain UTF-8 text.") from None
    if not isinstance(content, dict | None):
        raise ConfigError(f"{path} must hold `key: value` lines, with a space after each colon.")
    return content or {}


def parse_value(text: str) -> Any:
    """A value as typed on a command line: a Python literal, true, false or null, a YAML list or mapping, or text."""
    text = text.strip()
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    if re.fullmatch(r"[0-9]+", text):
        return int(text)
    try:
        return _with_lists(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError):
        pass
    try:
        return yaml.load(text, Loader) if text.startswith(("[", "{")) else text
    except yaml.YAMLError:
        return text


def _with_lists(value: Any) -> Any:
    """Tuples as lists, which is how a run's config.json will give them back."""
    return list(map(_with_lists, value)) if isinstance(value, list | tuple) else value
