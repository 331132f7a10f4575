"""The two kinds of failure that end a command with one message and no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class ConfigError(Exception):
    """A mistake in what the user asked for. The message names the cause and the mend; the exit status is 2."""


class RunError(Exception):
    """Work that began well cannot go on. The message says why and what was kept; the exit status is 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists the choices when none is near."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), [choice.lower() for choice in choices], n=1):
        return f"Did you mean {next(choice for choice in choices if choice.lower() == nearest[0])}?"
    return f"Choose from: {', '.join(choices)}."
