"""The ways in which a command ends early, with one message and no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class ConfigError(Exception):
    """A mistake in what the user asked for. The message names the cause and the mend; the exit status is 2."""


class MissingHere(ConfigError):
    """The request is sound, but this machine lacks a package or a game for it."""


class TooLarge(ConfigError):
    """The request is sound, but this machine lacks the memory for it."""


class RunError(Exception):
    """Work that began well cannot go on. The message says why and what was kept; the exit status is 1."""


class Stopped(KeyboardInterrupt):
    """A signal asked a run to stop, and it has saved its work. The exit status is 128 plus the signal's number."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists the choices when none is near."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), [choice.lower() for choice in choices], n=1):
        return f"Did you mean {next(choice for choice in choices if choice.lower() == nearest[0])}?"
    return f"Choose from: {', '.join(choices)}."
