"""The online training loop: collect, store, update, and now and then test and save."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from .. import learners, runners
from ..components.episode_batch import make_scheme
from ..components.logger import Logger
from ..components.memory import free_memory
from ..components.replay import ReplayBuffer
from ..components.schedule import is_first_or_due, updates_due
from ..components.streams import Stream, stream_seed
from ..config import Args, Count, CountOrZero, Positive, Settings, choose
from ..envs.base import BatchedEnv
from ..errors import ConfigError, RunError
from ..runners.rollout import empty_batch, recorded_fields
from ..stored import foreign_models, saved_models
from . import sizes
from .session import Session
from .training import Training


class OnlineSettings(Settings):
    runner: str
    learner: str
    t_max: Count
    batch_size: Count
    updates_per_episode: Positive
    test_interval: Count
    test_nepisode: Count
    test_greedy: bool
    save_model: bool
    save_model_interval: Count
    checkpoint_path: str
    load_step: CountOrZero


class OnlineTraining(Training):
    """A run of any method that learns from the episodes which it plays."""

    def __init__(self, args: Args, env: BatchedEnv, logger: Logger) -> None:
        super().__init__(args, env, logger)
        self.settings = settings = OnlineSettings.read(args)
        if settings.runner == "offline":
            raise ConfigError("runner=offline is offline RAVEN's. Use --config=raven_offline, or set runner=parallel.")
        self.runner = choose(runners.REGISTRY, "runner", settings.runner)(args, logger, env, self.mac)
        recorded = recorded_fields(env, self.mac, self.mac.link)
        self.buffer = ReplayBuffer(empty_batch(env.task, 0, recorded), args)
        torch.manual_seed(stream_seed(args.seed, Stream.LEARNER_WEIGHTS))  # the same mixer whatever the agent is
        scheme = {**make_scheme(args.obs_shape, args.state_shape, args.n_actions), **recorded}
        self.learner = choose(learners.REGISTRY, "learner", settings.learner)(self.mac, scheme, logger, args)
        self.learner.to(args.device)
        self.episode, self.test_is_due = 0, False
        self.memory_warning = None if args.evaluate or args.save_replay else sizes.check_learning(args, env)
        if settings.checkpoint_path:
            self.load_model(saved_models.find_step(Path(settings.checkpoint_path), settings.load_step))

    @property
    def t_env(self) -> int:
        return self.runner.t_env

    def train(self, session: Session) -> None:
        settings = self.settings
        if self.memory_warning:
            self.logger.console_logger.warning(self.memory_warning)
        with session.progress(total=settings.t_max, start=self.t_env) as progress:
            self.test_if_due(session)
            while self.t_env < settings.t_max:
                before = self.t_env
                self.collect_and_update()
                if before == progress.start:  # before the first test, which may take minutes
                    progress.advance_to(self.t_env)
                if settings.save_model and is_first_or_due(before, self.t_env, settings.save_model_interval):
                    self.save_model(session.models_folder)
                self.test_is_due = is_first_or_due(before, self.t_env, settings.test_interval)
                self.test_if_due(session)
                self.stop_if_short_of_memory(session)
                progress.advance_to(self.t_env)
                session.pause()
        session.checkpoint()  # before the closing test, so that a longer run can go on from here as if unbroken
        if self.t_env not in self.logger.stats.get("test_return_mean", {"steps": []})["steps"]:
            self.test(lambda _: session.stop_if_asked())
        if settings.save_model:
            self.save_model(session.models_folder)

    def collect_and_update(self) -> None:
        batch = self.runner.run()
        if self.learner.reads_final_states:
            batch.arrays["terminated"][:] = False
        self.buffer.insert_episode_batch(batch)
        before, self.episode = self.episode, self.episode + batch.batch_size
        if self.buffer.can_sample(self.settings.batch_size):
            for _ in range(updates_due(before, self.episode, self.settings.updates_per_episode)):
                steps = self.buffer.sample(self.settings.batch_size, self.mac.device)
                self.learner.train(steps, self.t_env, self.episode)

    def test_if_due(self, session: Session) -> None:
        """On a game a test can outlast a scheduler's warning, so a stop breaks it off, and a resume begins with it."""
        if self.test_is_due:
            random_state = torch.get_rng_state()  # training's, which the test has set aside

            def pause_if_asked(_: int) -> None:
                if session.is_stopping:
                    torch.set_rng_state(random_state)
                    session.pause()

            self.test(pause_if_asked)
            self.test_is_due = False

    def stop_if_short_of_memory(self, session: Session) -> None:
        if self.memory_warning and free_memory() < 2 * sizes.next_round_bytes(self.args, self.buffer.longest):
            session.checkpoint()
            go_on = session.how_to_resume(buffer_size=len(self.buffer) // 2)
            raise RunError(
                f"Memory is running short, with {len(self.buffer):,} episodes in the replay. The run is saved. Go on "
                f"with more, or by `{go_on}`."
            )

    def test(self, on_progress: Callable[[int], Any] = lambda episodes: None) -> None:
        for key, value in self.evaluate(
            Stream.MONITORING, self.settings.test_nepisode, on_progress=on_progress
        ).items():
            self.logger.log_stat(f"test_{key}", value, self.t_env)
        self.logger.log_stat("episode", self.episode, self.t_env)
        self.logger.log_stat("updates", self.learner.counters["updates"], self.t_env)

    def state_dict(self) -> dict[str, Any]:
        parts = {"learner": self.learner, "runner": self.runner, "buffer": self.buffer}
        return {"episode": self.episode, "test_is_due": self.test_is_due} | {
            name: part.state_dict() for name, part in parts.items()
        }

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.episode, self.test_is_due = state["episode"], state["test_is_due"]
        self.learner.load_state_dict(state["learner"])
        self.runner.load_state_dict(state["runner"])
        self.buffer.load_state_dict(state["buffer"])

    def save_model(self, models_folder: Path) -> None:
        folder = models_folder / str(self.t_env)
        self.learner.save_models(folder)
        progress = {"episode": self.episode, "runner": self.runner.state_dict()}
        saved_models.save_progress(folder, self.args, progress, self.buffer.state_dict())
        self.logger.console_logger.info(f"Saved the model to {folder}")

    def load_model(self, folder: Path) -> None:
        only_testing = self.args.evaluate or self.args.save_replay
        if not (folder / "progress.th").is_file():
            self.load_foreign_model(folder, only_testing)
            return
        model = saved_models.load(folder, self.args, only_testing)
        with saved_models.naming_misfits(folder):
            if only_testing:
                self.mac.agent.load_state_dict(model["agent"])
            else:
                self.learner.load_state_dict(model["learner"])
        self.episode = model["episode"]
        self.runner.load_state_dict(model["runner"])
        if "buffer" in model:
            self.buffer.load_state_dict(model["buffer"])
        elif not only_testing:
            self.logger.console_logger.warning(f"Only the latest step keeps its replay, so {folder} starts with none.")

    def load_foreign_model(self, folder: Path, only_testing: bool) -> None:
        """As in PyMARL, the folder's name is the step that training goes on from."""
        with saved_models.naming_misfits(folder):
            if only_testing:
                foreign_models.load_weights(self.mac.agent, folder / "agent.th")
            elif fresh := foreign_models.load_for_training(self.learner, folder):
                self.logger.console_logger.warning(
                    f"These start anew, as {folder} has none that fits: {', '.join(fresh)}."
                )
        self.runner.t_env = int(folder.name) if folder.name.isdecimal() else 0
