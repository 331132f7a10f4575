"""Weights & Biases. It only mirrors the run's own record, so no failure of it ends a run."""

import hashlib
import importlib
import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from ..components.logger import Logger
from ..config import Config, Settings, task_name
from ..config.identity import fingerprint
from ..errors import MissingHere
from ..stored.folder import POLICY_FILE


class WandbSettings(Settings):
    use_wandb: bool
    wandb_team: str | None
    wandb_project: str | None
    wandb_mode: Literal["offline", "online"]
    wandb_save_model: bool

    def model_post_init(self, _: Any) -> None:
        if self.use_wandb and importlib.util.find_spec("wandb") is None:
            raise MissingHere("use_wandb=True needs the package. Run `pip install wandb`.")


class WandbLog:
    """A resumed run goes on under the same id, and the seeds of one experiment form a group."""

    def __init__(self, config: Config, logger: Logger, folder: Path, root: Path, token: str) -> None:
        self.settings, self.logger, self.folder = WandbSettings.read(config), logger, folder
        self.run: Any = None
        self.options = {
            "entity": self.settings.wandb_team,
            "project": self.settings.wandb_project or "raven-marl",
            "mode": self.settings.wandb_mode,
            "group": f"{config['name']}_{task_name(config)}"[:100] + f"_{fingerprint(config)}",
            "id": hashlib.sha256(token.encode()).hexdigest()[:16],
            "resume": "allow",
            "name": token,
            "dir": root,
            "config": config,
        }

    def __enter__(self) -> None:
        self._attempt(self._begin)
        self.logger.listeners.append(self._log)

    def __exit__(self, error: Any, *_: object) -> None:
        if self.run and self.settings.wandb_save_model and (policy := self.folder.absolute() / POLICY_FILE).exists():
            self._attempt(lambda: self.run.save(str(policy), base_path=str(policy.parent), policy="now"))
        if self.run:
            self._attempt(lambda: self.run.finish(exit_code=int(error is not None)))

    def _begin(self) -> None:
        wandb = importlib.import_module("wandb")
        self.run = wandb.init(**self.options, settings=wandb.Settings(console="off", quiet=True))
        self.run.define_metric("*", step_metric="t_env")  # its own step may never go back, and a resumed run's does

    def _log(self, key: str, value: float, t: int) -> None:
        if self.run:
            self._attempt(lambda: self.run.log({key: value, "t_env": t}))

    def _attempt(self, work: Callable[[], Any]) -> None:
        try:
            work()
        except Exception as error:
            self.run = None
            self.logger.console_logger.warning(f"Weights & Biases failed, and the run goes on without it: {error}")
