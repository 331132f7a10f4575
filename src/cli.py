"""The `raven` command. Each subcommand is a module of `commands`, imported only when it runs."""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from .errors import ConfigError, RunError, Stopped, suggestion
from .version import __version__

COMMANDS = {
    "train": "train one method on one task",
    "resume": "continue a stopped run, exactly",
    "evaluate": "play a trained policy, also with fewer or lost messages",
    "sweep": "train methods × tasks × seeds, here or on Slurm",
    "report": "tables, tests and figures from result folders",
    "cost": "parameters, FLOPs and bits of a method on a task",
    "inspect": "show what a run's symbols mean, and film its battle",
    "export": "write a run's agents as ONNX",
    "host": "run RAVEN inside a PyMARL2 or EPyMARL checkout",
    "doctor": "say what is installed, what conflicts and how to mend it",
}
PLAYING = ("train", "resume", "evaluate", "inspect", "host")  # the commands that spend their time in networks


def usage() -> str:
    rows = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    return f"usage: raven COMMAND ...\n\n{rows}\n\n`raven COMMAND --help` describes one command."


def dispatch(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print(usage())
        return 0
    if words[0] == "--version":
        print(f"raven-marl {__version__}")
        return 0
    if words[0].startswith("-") or words[0] == "with":  # PyMARL's command line has no subcommand
        words = ["train", *words]
    if words[0] not in COMMANDS:
        raise ConfigError(f"There is no command {words[0]!r}. {suggestion(words[0], COMMANDS)}")
    if words[0] in PLAYING:
        from .components.memory import keep_freed_memory

        keep_freed_memory()
    return importlib.import_module(f".commands.{words[0]}", __package__).main(words[1:])


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal that lacks a name's letters is no reason to fail
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(100_000)  # at the usual 700, collecting takes a fifth of the time that importing torch does
    try:
        return dispatch(list(sys.argv[1:] if argv is None else argv))
    except (ConfigError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, ConfigError) else 1
    except Stopped as stop:
        print(stop, file=sys.stderr)
        return 128 + stop.signal_number
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
