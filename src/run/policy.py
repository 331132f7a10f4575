"""The final policy of a run: <run>/policy.th, the deployed weights and nothing else."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from ..components.storage import load_versioned, save_versioned
from ..config import Args, task_name
from ..config.loading import FORMAT_VERSION
from ..controllers import BasicController
from ..envs import make_env
from ..envs.base import BatchedEnv, TaskInfo
from ..envs.settling import moved
from ..errors import ConfigError
from ..stored.extending import result_folder
from ..stored.folder import POLICY_FILE, stored_config
from ..stored.migrate import migrate_policy
from ..stored.own_code import import_user_code
from ..stored.saved_models import naming_misfits
from ..stored.trust import check_consent
from .building import build_args, build_controller


class TrainedTeam(NamedTuple):
    """A run's final policy, with the settings and the task that it plays under."""

    args: Args
    task: TaskInfo
    mac: BasicController

    def make_env(self) -> BatchedEnv:
        return make_env(self.args.env, self.args.env_args)


def save_policy(folder: Path, mac: BasicController, task: TaskInfo) -> None:
    """Write the run's policy.th."""
    save_versioned({"task": asdict(task), "agent": mac.agent.state_dict()}, folder / POLICY_FILE, FORMAT_VERSION)


def load_team(folder: Path, overrides: Mapping[str, Any] | None = None) -> TrainedTeam:
    """A finished run's team. It needs no simulator, unless `overrides` move it to another task."""
    folder = result_folder(folder)
    trained = stored_config(folder)
    if not (folder / POLICY_FILE).exists():
        raise ConfigError(f"{folder} has no final policy yet. Finish the run with `raven resume`.")
    policy = migrate_policy(load_versioned(folder / POLICY_FILE, FORMAT_VERSION), trained)
    config = moved(trained, overrides or {})
    check_consent(folder, config, overrides or {})
    import_user_code(config)
    task = TaskInfo(**policy["task"])
    if elsewhere := any(config[key] != trained[key] for key in ("env", "env_args")):
        env = make_env(config["env"], config["env_args"])
        task = env.task
        env.close()
    args = build_args(config, task)
    mac = build_controller(args)
    try:
        with naming_misfits(folder / POLICY_FILE):
            mac.agent.load_state_dict(policy["agent"])
    except ConfigError:
        if not elsewhere:
            raise
        there = task_name(config)
        if there == task_name(trained):
            there += " with " + " ".join(f"{key}={value}" for key, value in (overrides or {}).items())
        raise ConfigError(
            f"{trained['name']} as trained on {task_name(trained)} does not fit {there}: its networks "
            "depend on the team's size or on the observations. Train it on that task."
        ) from None
    mac.agent.eval()
    return TrainedTeam(args, task, mac)
