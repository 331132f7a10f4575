"""The first stage of offline RAVEN: collect transitions, train the teacher, and choose among its checkpoints."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import torch

from ..components.action_selectors import EpsilonSchedule
from ..components.episode_batch import EpisodeBatch
from ..components.logger import StatLogger
from ..components.memory import episodes_that_fit
from ..components.rows import RowReplay, Rows
from ..components.schedule import is_first_or_due
from ..components.streams import Stream, episode_rngs, stream_seed
from ..config import Args, Count, CountOrZero, Settings, choose
from ..envs.base import BatchedEnv
from ..errors import RunError
from ..modules.layers.tuned import use_kernels
from . import teachers
from .teacher_learner import TeacherLearner

# Plays one episode for each generator, with a teacher that explores at a rate ε, and returns the whole ones.
Player = Callable[[teachers.Teacher, Sequence[np.random.Generator], float], EpisodeBatch]


class TeachingSettings(Settings):
    seed: CountOrZero
    teacher: str
    t_max: Count
    batch_size_run: Count
    buffer_size: Count  # transitions
    batch_size: Count
    learning_starts: CountOrZero
    steps_per_update: Count
    selection_steps: list[CountOrZero]
    selection_nepisode: Count
    construction_rows: Count
    held_out_rows: Count
    test_interval: Count
    test_nepisode: Count
    use_kernels: bool


class Teaching:
    """Call `run` while `t_env` is below the budget, then `finish`."""

    def __init__(self, args: Args, logger: StatLogger, env: BatchedEnv, player: Player) -> None:
        self.settings = settings = TeachingSettings.read(args)
        self.logger, self.env, self.schedule, self.device = logger, env, EpsilonSchedule.read(args), args.device
        self.player = player
        torch.manual_seed(stream_seed(settings.seed, Stream.LEARNER_WEIGHTS))
        self.teacher = choose(teachers.REGISTRY, "teacher", settings.teacher)(args).to(self.device)
        use_kernels(self.teacher, settings.use_kernels)
        self.learner = TeacherLearner(self.teacher, args)
        self.first_rows = Rows.none(args.n_agents, args.obs_shape, args.n_actions)
        most_steps = settings.t_max + settings.batch_size_run * env.task.episode_limit
        self.replay = RowReplay(self.first_rows, settings.buffer_size, most_steps)
        self.t_env = self.episodes = 0
        self.best: dict[str, Any] = {}  # the score, step and weights of the best checkpoint so far

    def run(self) -> None:
        """One batch of episodes, and the updates that its steps bring."""
        settings, before = self.settings, self.t_env
        if self.episodes == 0 and 0 in settings.selection_steps:
            self.best = self._better_checkpoint()
        episodes = range(self.episodes, self.episodes + settings.batch_size_run)
        rows = Rows.of(self.play(Stream.TRAINING, episodes, self.schedule.at(before)))
        self.episodes, self.t_env = episodes.stop, before + rows.size
        self.replay.insert(rows)
        if self.first_rows.size < settings.construction_rows:
            self.first_rows = Rows.join([self.first_rows, rows.arriving()]).head(settings.construction_rows)

        losses, batch_size = [], self.teacher.batch_size(settings.batch_size)
        while self.learner.updates < self.updates_by(self.t_env):
            losses.append(self.learner.update(self.replay.sample(batch_size).to(self.device)))
        if is_first_or_due(before, self.t_env, settings.test_interval):
            log = {"teacher_return_mean": self.mean_return(Stream.MONITORING, settings.test_nepisode)}
            log |= {"teacher_loss": float(np.mean(losses))} if losses else {}
            for key, value in (log | {"epsilon": self.schedule.at(before)}).items():
                self.logger.log_stat(key, value, self.t_env)
        if any(before < step <= self.t_env for step in settings.selection_steps):
            self.best = self._better_checkpoint()

    def updates_by(self, t_env: int) -> int:
        return max(0, t_env - self.settings.learning_starts) // self.settings.steps_per_update

    def finish(self) -> tuple[dict[str, torch.Tensor], Rows, Rows]:
        """The chosen weights, the construction rows and the held-out rows. Training can go on afterwards."""
        settings, best = self.settings, self._better_checkpoint()
        self.logger.log_stat("teacher_selected_return_mean", best["score"], self.t_env)
        self.logger.log_stat("teacher_selected_step", best["step"], self.t_env)
        if not self.first_rows.size:
            raise RunError("Every episode ended after one step, so no symbol can arrive. Choose a longer task.")
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(stream_seed(settings.seed, Stream.HELD_OUT))
            (arriving,) = (~self.replay.rows.terminated).nonzero(as_tuple=True)
            late_rows = self.replay.rows.take(arriving[torch.randperm(len(arriving))[: settings.construction_rows]])
            return best["weights"], Rows.join([self.first_rows, late_rows]), self._held_out_rows()

    def play(self, stream: Stream, episodes: Iterable[int], epsilon: float) -> EpisodeBatch:
        return self.player(self.teacher, episode_rngs(self.settings.seed, stream, episodes), epsilon)

    def mean_return(self, stream: Stream, n_episodes: int) -> float:
        at_once = self.settings.batch_size_run if self.env.external else episodes_that_fit(self.env.task, 256)
        batches = (range(start, min(start + at_once, n_episodes)) for start in range(0, n_episodes, at_once))
        rewards = (self.play(stream, some, 0).arrays["reward"] for some in batches)
        return float(np.concatenate([reward.sum(axis=(1, 2), dtype=np.float64) for reward in rewards]).mean())

    def _better_checkpoint(self) -> dict[str, Any]:
        score = self.mean_return(Stream.SELECTION, self.settings.selection_nepisode)
        if self.best and self.best["score"] > score:
            return self.best
        return {"score": score, "step": self.t_env, "weights": deepcopy(self.teacher.state_dict())}

    def _held_out_rows(self) -> Rows:
        """Fresh episodes, played as the construction rows were: half at the first ε and half at the last."""
        halves, begun, count = [], 0, -(-self.settings.held_out_rows // 2)
        for epsilon in (self.schedule.at(0), self.schedule.at(self.t_env)):
            parts: list[Rows] = []
            while sum(part.size for part in parts) < count and len(parts) < count:
                episodes = range(begun, begun := begun + self.settings.batch_size_run)
                parts.append(Rows.of(self.play(Stream.HELD_OUT, episodes, epsilon)).arriving())
            halves.append(Rows.join(parts).head(count))
        return Rows.join(halves)

    def state_dict(self) -> dict[str, Any]:
        parts = {"learner": self.learner.state_dict(), "replay": self.replay.state_dict(), "best": self.best}
        return parts | {"first_rows": list(self.first_rows), "t_env": self.t_env, "episodes": self.episodes}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.learner.load_state_dict(state["learner"])
        self.replay.load_state_dict(state["replay"])
        self.best, self.first_rows = state["best"], Rows(*state["first_rows"])
        self.t_env, self.episodes = state["t_env"], state["episodes"]
