"""The commands that train and evaluate, as functions. Override keys may be dotted, as in "env_args.map_name"."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .config import read_request
from .config.layers import Source
from .envs import register_function
from .kernels.process import restoring_process
from .run import launch
from .run.reevaluation import evaluate_run, with_conditions


@restoring_process()
def train(config: Source, env_config: Source | Callable[[], Any], overrides: Mapping[str, Any] | None = None) -> Path:
    """Train one run in this process, and return its folder.

    `config` and `env_config` are each a shipped name, a YAML file's path, or a dict with what such a file holds.
    `env_config` may also be a function that makes an environment, as `envs.register_function` takes it.
    """
    if callable(env_config):
        env_config = register_function(env_config)
    return launch.start(read_request(config, env_config, overrides))


@restoring_process()
def resume(run: str | Path, overrides: Mapping[str, Any] | None = None) -> Path:
    """Continue a stopped run, or a finished one to a larger `t_max`."""
    return launch.resume(Path(run), overrides)


@restoring_process()
def evaluate(
    run: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    episodes: int | None = None,
    messages: bool = True,
    send_every: int | None = None,
    send_once: bool = False,
    message_loss: float | None = None,
    shuffle_messages: bool | int = False,
) -> dict[str, float]:
    """The statistics of a finished run's policy on its final episodes. It writes nothing.

    The channel is the one that the run was trained with, but for what `overrides` and the other arguments change.
    With `shuffle_messages=True`, receivers get what was sent at the same step of another episode. An agent's number in
    its place shuffles only that agent's messages.
    """
    changes = with_conditions(overrides or {}, messages, send_once, send_every, message_loss, shuffle_messages)
    return evaluate_run(Path(run), changes, episodes)["statistics"]
