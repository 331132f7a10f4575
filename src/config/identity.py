"""Which settings make two runs the same experiment."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from .yaml_files import SHIPPED, read_yaml

# What only says where, how often or on what hardware a run reports. It includes the other forks' keys.
INCIDENTAL = frozenset(
    [
        *("seed", "env_args.seed", "label", "repeat_id", "fidelity", "format_version", "unique_token", "hypergroup"),
        *("local_results_path", "log_interval", "runner_log_interval", "learner_log_interval", "use_tensorboard"),
        *("test_interval", "test_nepisode", "final_nepisode", "checkpoint_interval", "keep_checkpoint", "render"),
        *("save_model", "save_model_interval", "use_cuda", "device", "buffer_cpu_only", "threads", "use_kernels"),
        *("use_wandb", "wandb_team", "wandb_project", "wandb_mode", "wandb_save_model", "imports"),
        *(f"env_args.{key}" for key in ("replay_dir", "replay_prefix", "debug", "max_restarts", "timeout")),
        "env_args.require_game",
    ]
)


@cache
def _defaults() -> dict[str, Any]:
    return read_yaml(SHIPPED / "default.yaml")


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """With dotted keys, as on the command line."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def identity(config: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that shape a result, the seed aside. Our own older runs get the defaults of later keys."""
    complete = {**_defaults(), **config} if "format_version" in config else config
    return {key: value for key, value in flatten(complete).items() if key not in INCIDENTAL}
