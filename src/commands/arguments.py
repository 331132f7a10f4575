"""Command-line parts that several commands share."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from ..config import parse_overrides
from ..config.values import parse_value
from ..config.yaml_files import shipped_names
from ..errors import ConfigError


class Parser(argparse.ArgumentParser):
    """Reports a mistake as every other mistake is reported, and understands Sacred's `with key=value ...`."""

    def __init__(self, command: str, description: str | None, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(f"raven {command}", description=description, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        raise ConfigError(f"{message}. See `{self.prog} --help`.")

    def add_configs(self) -> None:
        for flag, name, folder in (("--config", "ALG", "algs"), ("--env-config", "ENV", "envs")):
            choices = ", ".join(shipped_names(folder))
            self.add_argument(flag, required=True, metavar=name, help=f"a YAML file's path, or one of: {choices}")

    def parse_with_overrides(self, argv: Sequence[str]) -> tuple[argparse.Namespace, dict[str, Any]]:
        """The flags, which may stand anywhere, and the settings after `with`."""
        words = list(argv)
        first = words.index("with") if "with" in words else len(words)
        last = next((place for place in range(first, len(words)) if words[place].startswith("-")), len(words))
        options, rest = self.parse_known_args(words[:first] + words[last:])
        rest = words[first:last] + rest
        if unknown := [word for word in rest if word.startswith("-")]:
            self.error(f"There is no flag {unknown[0]}. Settings go last, as in `with seed=1`")
        if rest and rest[0] != "with":
            self.error(f"{rest[0]!r} is unexpected. Settings follow the word `with`, as in `with seed=1`")
        return options, parse_overrides(word for word in rest if word != "with")


def count(text: str) -> int:
    """A whole number from 1, also when written as 2e6."""
    value = parse_value(text)
    if type(value) not in (int, float) or not 1 <= value < 1e18 or value != int(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(value)


def listed(text: str) -> list[str]:
    """The items of a comma-separated list. A comma inside brackets belongs to its item."""
    items, depth = [""], 0
    for char in text:
        depth += (char in "[({") - (char in "])}")
        items[-1:] = [items[-1], ""] if char == "," and depth == 0 else [items[-1] + char]
    return [item.strip() for item in items if item.strip()]
