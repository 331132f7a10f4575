"""Which settings make two runs the same experiment."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from ..files import digest
from .values import int_if_whole

# What only says where, how often or on what hardware a run reports. It includes the other forks' keys.
INCIDENTAL = frozenset(
    [
        *("seed", "dialect", "label", "repeat_id", "fidelity", "format_version", "unique_token", "hypergroup"),
        *("local_results_path", "log_interval", "runner_log_interval", "learner_log_interval", "use_tensorboard"),
        *("test_interval", "test_nepisode", "final_nepisode", "checkpoint_interval", "keep_checkpoint", "render"),
        *("save_model", "save_model_interval", "use_cuda", "device", "buffer_cpu_only", "threads", "use_kernels"),
        *("use_wandb", "wandb_team", "wandb_project", "wandb_mode", "wandb_save_model"),
        *(f"env_args.{key}" for key in ("replay_dir", "replay_prefix", "debug", "max_restarts", "timeout")),
        *("env_args.require_game", "fixed_length"),
    ]
)

# What a resumed run may change, since none of it affects what is learned up to a given step.
ADJUSTABLE = (
    "t_max",
    "checkpoint_interval",
    "keep_checkpoint",
    "final_nepisode",
    "log_interval",
    "use_tensorboard",
    "use_wandb",
    "wandb_mode",
    "buffer_size",  # but for this one, which lets a run go on in less memory
    "use_cuda",
    "threads",
    "imports",
)


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """With dotted keys, as on the command line."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def identity(config: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that shape a result, the seed aside."""
    ours = "format_version" in config
    settings = flatten(config)
    if not ours or settings.get("env_args.seed") is None:  # the forks copy the run's seed there
        settings.pop("env_args.seed", None)
    if isinstance(imports := settings.pop("imports", None), list) and imports:  # by name, since files get moved
        settings["imports"] = [PurePath(str(module)).name.removesuffix(".py") for module in imports]
    return {key: value for key, value in settings.items() if key not in INCIDENTAL}


def fingerprint(config: Mapping[str, Any]) -> str:
    """A digest that two configurations share if they are the same experiment."""
    settings = {key: int_if_whole(value) for key, value in identity(config).items()}  # 1.0 and 1 are one setting
    return digest(settings)
