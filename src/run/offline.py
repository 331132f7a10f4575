"""The offline training loop: a teacher, trained or reused, and then the stages that build on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout

from .. import runners
from ..components.action_selectors import EpsilonSchedule
from ..components.logger import Logger
from ..components.storage import DamagedFileError
from ..components.streams import Stream
from ..config import Args, Config, Settings, choose
from ..config.identity import identity
from ..envs import is_ours, modules_named
from ..envs.base import BatchedEnv
from ..errors import ConfigError
from ..offline.stored import TrainedTeacher, load_teacher, save_construction, save_teacher, teacher_path
from ..offline.teacher_learner import DoubleDQNSettings
from ..offline.teachers import TeacherSettings
from ..offline.teaching import TeachingSettings
from ..stored.own_code import named_code
from ..version import __version__
from .session import Session
from .training import Training

TEACHER_KEYS = (
    *("env", "env_args", "edges", "device"),
    *(
        key
        for kind in (TeachingSettings, TeacherSettings, DoubleDQNSettings, EpsilonSchedule)
        for key in kind.model_fields
    ),
)


class OfflineSettings(Settings):
    runner: str


class OfflineTraining(Training):
    """A run of offline RAVEN."""

    def __init__(self, args: Args, env: BatchedEnv, logger: Logger) -> None:
        super().__init__(args, env, logger)
        if args.save_model or args.checkpoint_path:
            raise ConfigError(
                "save_model and checkpoint_path are for online methods. An offline run always saves its teacher and "
                "its policy: use `raven evaluate RUN` or `raven resume RUN`."
            )
        runner = OfflineSettings.read(args).runner
        build = choose(runners.REGISTRY, "runner", runner)
        if not (isinstance(build, type) and issubclass(build, runners.OfflineRunner)):
            raise ConfigError(f"run=offline needs runner=offline, not runner={runner}.")
        self.runner = build(args, logger, env, self.mac)
        self.teaching_random_state = torch.get_rng_state()  # where the teacher left off, before the later stages
        self.borrowed_seconds = 0.0  # that another run spent on this one's teacher

    @property
    def t_env(self) -> int:
        return self.runner.taught.t_env if self.runner.taught else self.runner.teaching.t_env

    def train(self, session: Session) -> None:
        runner = self.runner
        if runner.taught and runner.taught.t_env < self.args.t_max:  # resumed to a larger budget
            runner.forget()
            torch.set_rng_state(self.teaching_random_state)
            self.borrowed_seconds = 0.0
            self.logger.drop_after(runner.teaching.t_env, "teacher_selected_return_mean", "teacher_selected_step")
        if runner.taught is None:
            runner.adopt(self.find_teacher(session))
            self.teaching_random_state = torch.get_rng_state()
            session.checkpoint()
        for stage in runner.stages():
            with session.stage(stage.title, stage.unit, stage.total) as on_progress:
                stage.work(on_progress)
            session.checkpoint()
        if runner.construction:
            save_construction(runner.construction, session.folder)
        for key, value in self.evaluate(Stream.MONITORING, self.args.test_nepisode).items():
            self.logger.log_stat(f"test_{key}", value, self.t_env)

    def find_teacher(self, session: Session) -> TrainedTeacher:
        path = teacher_path(session.results_root, self.what_makes_the_teacher(session))
        console = self.logger.console_logger
        with self._alone_with(path, session):
            try:
                if path.exists():
                    taught = load_teacher(path)
                    console.info(f"Reusing the teacher {path}")
                    self.logger.take_over(taught.stats)
                    self.borrowed_seconds = taught.seconds
                    return taught
            except DamagedFileError:
                console.warning(f"{path} is damaged, so the teacher is trained again.")
            save_teacher(taught := self.train_teacher(session), path)
            console.info(f"Saved the teacher as {path}")
            return taught

    def what_makes_the_teacher(self, session: Session) -> dict[str, Any]:
        config = session.config
        made_by = {key: getattr(self.args, key) for key in TEACHER_KEYS}
        made_by |= {key: config[key] for key in ("code_digest", "earlier") if key in config}
        made_by["versions"] = {"raven-marl": __version__, **self.env.versions}
        is_own_teacher = not type(self.runner.teaching.teacher).__module__.startswith("raven_marl.")
        if is_own_teacher:  # it may read any key
            made_by["settings"] = identity(config)
        if "code_digest" not in config and (is_own_teacher or not _is_known_task(config)):
            made_by["run"] = session.token  # its code is in no file that we know, so no other run may have it
        return made_by

    def train_teacher(self, session: Session) -> TrainedTeacher:
        teaching = self.runner.teaching
        with session.progress(self.args.t_max, teaching.t_env, title="teacher") as progress:
            while teaching.t_env < self.args.t_max:
                teaching.run()
                progress.advance_to(teaching.t_env)
                session.pause()
        products = teaching.finish()
        return TrainedTeacher(
            *products, teaching.t_env, session.seconds()["train_seconds"], deepcopy(self.logger.stats)
        )

    @contextmanager
    def _alone_with(self, path: Path, session: Session) -> Iterator[None]:
        """Variants that start together train their teacher once: the others wait for it."""
        lock, told = FileLock(path.with_suffix(".lock")), False
        while not lock.is_locked:
            try:
                lock.acquire(timeout=1)
            except Timeout:
                if not told:
                    self.logger.console_logger.info("Waiting for another run, which is training the same teacher.")
                told = True
                session.stop_if_asked()
        try:
            yield
        finally:
            lock.release()

    def final_statistics(self, train_seconds: float) -> dict[str, float]:
        updates = {"updates": self.runner.teaching.updates_by(self.t_env)}
        return self.runner.diagnostics() | updates | super().final_statistics(train_seconds + self.borrowed_seconds)

    def state_dict(self) -> dict[str, Any]:
        return {
            "runner": self.runner.state_dict(),
            "borrowed_seconds": self.borrowed_seconds,
            "random": self.teaching_random_state,
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.runner.load_state_dict(state["runner"])
        self.borrowed_seconds, self.teaching_random_state = state["borrowed_seconds"], state["random"]


def _is_known_task(config: Config) -> bool:
    """Whether it is one of ours or of an installed simulator, and not one that the caller's script has registered."""
    is_unnamed = config["env"] == "gymma" and not modules_named("gymma", config["env_args"])
    return is_ours(config["env"]) and not is_unnamed and not named_code(config)
