"""The commands that train and evaluate, as functions. Override keys may be dotted, as in "env_args.map_name"."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .components.channel import Link
from .config import load_config
from .run import launch
from .run.reevaluation import evaluate_run


def train(config: str | Path, env_config: str | Path, overrides: Mapping[str, Any] | None = None) -> Path:
    """Train one run in this process, and return its folder."""
    notices: list[str] = []
    return launch.start(load_config(config, env_config, overrides, notices.append), notices)


def resume(run: str | Path, overrides: Mapping[str, Any] | None = None) -> Path:
    """Continue a stopped run, or a finished one to a larger `t_max`."""
    return launch.resume(Path(run), overrides)


def evaluate(
    run: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    episodes: int | None = None,
    messages: bool = True,
    send_every: int = 1,
    send_once: bool = False,
    message_loss: float = 0.0,
) -> dict[str, float]:
    """The statistics of a finished run's policy on its final episodes. It writes nothing."""
    link = Link(messages=messages, send_every=send_every, send_once=send_once, message_loss=message_loss)
    return evaluate_run(Path(run), link, episodes, overrides)["statistics"]
