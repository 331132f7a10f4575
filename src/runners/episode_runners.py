"""The runners that collect training episodes."""

from typing import Any

from ..components.episode_batch import EpisodeBatch
from ..components.logger import StatLogger
from ..components.schedule import is_first_or_due
from ..components.streams import Stream, episode_rngs
from ..config import Args, Count, CountOrZero, Settings
from ..controllers import BasicController
from ..envs.base import BatchedEnv
from ..errors import ConfigError
from .rollout import play, summarise


class RunnerSettings(Settings):
    seed: CountOrZero
    batch_size_run: Count
    runner_log_interval: Count


class ParallelRunner:
    """Plays `batch_size_run` episodes side by side: built-in tasks in one array, simulators in one process each."""

    def __init__(self, args: Args, logger: StatLogger, env: BatchedEnv, mac: BasicController) -> None:
        self.settings = RunnerSettings.read(args)
        self.logger, self.env, self.mac = logger, env, mac
        self.batch_size = self.settings.batch_size_run
        self.t_env = 0
        self.episodes_begun = 0
        self._unlogged: dict[str, list[float]] = {}

    def run(self) -> EpisodeBatch:
        episodes = range(self.episodes_begun, self.episodes_begun + self.batch_size)
        rngs = episode_rngs(self.settings.seed, Stream.TRAINING, episodes)
        loss_rngs = []
        if self.mac.link.message_loss:
            loss_rngs = episode_rngs(self.settings.seed, Stream.TRAINING_LOSS, episodes)
        rollout = play(self.env, self.mac, rngs, self.t_env, loss_rngs=loss_rngs)
        before = self.t_env
        self.episodes_begun += self.batch_size
        self.t_env += int(rollout.outcomes["ep_length"].sum())
        for key, values in rollout.outcomes.items():
            self._unlogged.setdefault(key, []).extend(values.tolist())
        if is_first_or_due(before, self.t_env, self.settings.runner_log_interval):
            statistics = summarise({key: values for key, values in self._unlogged.items() if values})
            for key, value in (statistics | {"epsilon": self.mac.action_selector.epsilon} | self.env.mishaps()).items():
                self.logger.log_stat(key, value, self.t_env)
            self._unlogged = {}
        return rollout.batch

    def state_dict(self) -> dict[str, Any]:
        return {"t_env": self.t_env, "episodes_begun": self.episodes_begun, "unlogged": self._unlogged}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.t_env, self.episodes_begun, self._unlogged = state["t_env"], state["episodes_begun"], state["unlogged"]


class EpisodeRunner(ParallelRunner):
    """Plays one episode at a time."""

    def __init__(self, args: Args, logger: StatLogger, env: BatchedEnv, mac: BasicController) -> None:
        super().__init__(args, logger, env, mac)
        if self.batch_size != 1:
            raise ConfigError(
                f"runner=episode plays one episode at a time, not batch_size_run={self.batch_size}. "
                "Set runner=parallel, or batch_size_run=1."
            )
