"""Values as people type them, read as the kind of thing that their key holds."""

import ast
import re
from pathlib import Path
from typing import Any

import yaml

from .yaml_files import Loader, is_text_key

WORDS = {"true": True, "false": False, "none": None, "null": None}
SWITCHES = {"yes": True, "on": True, "no": False, "off": False}  # as in YAML


class Typed(str):
    """A value still as it was typed on the command line. What it means depends on the key."""


def parse_switch(text: str) -> Any:
    return SWITCHES.get(text.strip().lower(), parse_value(text))


def parse_value(text: str) -> Any:
    """A value as typed on a command line: a Python literal, true, false or null, a YAML list or mapping, or text."""
    text = text.strip()
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    if re.fullmatch(r"[-+]?[0-9]{1,99}(_[0-9]{3}){0,9}", text):
        return int(text)
    try:
        return _with_lists(ast.literal_eval(text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        pass
    try:
        return yaml.load(text, Loader) if text.startswith(("[", "{")) else text
    except (yaml.YAMLError, ValueError):
        return text


def _with_lists(value: Any) -> Any:
    """Tuples as lists, which is how a run's config.json will give them back."""
    return list(map(_with_lists, value)) if isinstance(value, list | tuple) else value


def int_if_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def conform(key: str, value: Any, like: Any) -> Any:
    """`value` as the kind of thing that `key` now holds, where that is plainly what was meant."""
    nothing = value is None or (isinstance(value, str) and value.lower() in ("none", "null"))
    if nothing and key in ("checkpoint_path", "mixer"):
        return "" if key == "checkpoint_path" else None
    if isinstance(like, str) or (isinstance(value, Typed) and is_text_key(key) and not nothing and _changes(value)):
        if isinstance(value, Typed):
            return parse_value(value) if value[:1] in ("'", '"') else str(value)
        return str(value) if isinstance(value, int | float | Path) else value
    if isinstance(value, Typed) or (isinstance(value, str) and (like is not None or value.lower() in WORDS)):
        if isinstance(like, int | float) and re.fullmatch(r"[-+.\de]+(, ?[-+.\de]+)+", value):
            return str(value)  # 1,000 is no list, and its refusal should quote it
        value = (parse_switch if isinstance(like, bool) else parse_value)(str(value))
    if isinstance(like, bool):
        return bool(value) if type(value) is int and value in (0, 1) else value
    if isinstance(like, float) and type(value) is int:
        return float(value)
    if isinstance(like, int | None) and isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(like, list) or isinstance(value, list | tuple):
        return [list(item) if isinstance(item, tuple) else item for item in as_list(value)]
    return value


def _changes(text: str) -> bool:
    return str(parse_value(text)) != text
