"""The one adapter for single-episode simulators: a batch of episodes, each in a worker process."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...config import CountOrZero, Positive, Settings
from ...errors import ConfigError, RunError
from ..base import BatchedEnv, Observation, Transition
from ..checking import checked_graph, checked_observation, checked_positions
from ..reading import check_finite
from .seeding import keeping_global_generators
from .worker import CLOSING_SECONDS, Description, Outcome, Simulator, Worker, WorkerDied


class Patience(Settings):
    max_restarts: CountOrZero = 5  # of one worker, with no whole episode in between
    timeout: Positive = 300.0  # seconds for one reset or step


class WorkerPool(BatchedEnv):
    """A worker that dies or hangs is replaced, and only its episode is lost. `build` must be picklable."""

    external = True

    def __init__(self, build: Callable[[], Simulator], name: str, **patience: Any) -> None:
        if unknown := [key for key in patience if key not in Patience.model_fields]:
            raise ConfigError(f"{name} takes no env_args.{unknown[0]}. Remove it, or see docs/tasks.md for its place.")
        self._build, self._name, self.patience = build, name, Patience.read(patience, "env_args.")
        described = self.describe()
        self.task, self.has_replays, self.versions = described.task, described.has_replays, described.versions
        self.has_positions, self.has_graph = described.has_positions, described.has_graph
        self._keeps_running, self.open_ended = described.keeps_running, described.open_ended
        self._rebuilds = False  # the simulator, before every episode
        self._mishaps = Counter({"restarts": 0, "dropped_episodes": 0})
        self._workers: dict[int, Worker] = {}
        self._failures: dict[int, int] = defaultdict(int)

    def describe(self) -> Description:
        with keeping_global_generators():
            sample = self._build()
            sample.close()
        return sample.describe()

    def start_afresh(self) -> None:
        if self._keeps_running:
            self.close()
        else:
            self._rebuilds = True

    def mishaps(self) -> dict[str, int]:
        return dict(self._mishaps)

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        task, size = self.task, len(rngs)
        self._observation = Observation(
            np.zeros((size, task.n_agents, task.obs_shape), np.float32),
            np.zeros((size, task.state_shape), np.float32),
            np.ones((size, task.n_agents, task.n_actions), bool),
        )
        self._running, self._t = list(range(size)), 0
        waiting = self._running
        while waiting:
            answers = self._call("reset", {row: (int(rngs[row].integers(2**31)), self._rebuilds) for row in waiting})
            for row, observation in answers.items():
                self._store(row, observation)
            waiting = [row for row in waiting if row not in answers]
        return self._observation

    def step(self, actions: np.ndarray) -> Transition:
        self._t += 1
        reward, (terminated, truncated, broken) = np.zeros(len(actions)), np.zeros((3, len(actions)), bool)
        info: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(actions)))
        outcomes = self._call("step", {row: (actions[row],) for row in self._living()})
        broken[[row for row in self._running if row not in outcomes]] = True
        self._mishaps["dropped_episodes"] += int(broken.sum())
        for row, outcome in outcomes.items():
            self._mishaps["restarts"] += int(outcome.info.pop("own_restarts", 0))
            check_finite(outcome.reward, f"{self._name} gave reward")
            reward[row], terminated[row], truncated[row] = outcome.reward, outcome.terminated, self._is_cut(outcome)
            is_final = terminated[row] or truncated[row]
            self._store(row, outcome.observation, is_final)
            for key, value in outcome.info.items():
                info[key][row] = value
            if is_final:
                self._failures[row] = 0
                for key, value in outcome.info.items():
                    check_finite(value, f"{self._name} gave info[{key!r}]")
        self._running = [row for row in outcomes if not (terminated[row] or truncated[row])]
        return Transition(self._observation, reward, terminated, truncated, dict(info), broken)

    def agent_positions(self) -> np.ndarray:
        answers = self._call("get_positions", dict.fromkeys(self._living(), ()))
        given = {row: checked_positions(own, self.task, self._name) for row, own in answers.items()}
        nowhere = np.full_like(next(iter(given.values()), np.zeros((self.task.n_agents, 2))), np.nan)
        return np.stack([given.get(row, nowhere) for row in range(len(self._observation.obs))])

    def comm_graph(self) -> np.ndarray:
        graph = np.zeros((len(self._observation.obs), self.task.n_agents, self.task.n_agents), bool)
        for row, own in self._call("get_comm_graph", dict.fromkeys(self._living(), ())).items():
            graph[row] = checked_graph(own, self.task, self._name)
        return graph

    def save_replay(self) -> None:
        for worker in self._workers.values():
            worker.ask("save_replay")
            try:
                paths = worker.answer(self.patience.timeout)
            except WorkerDied as death:
                raise RunError(f"{self._name} could not save its replay. Check env_args.replay_dir.\n{death}") from None
            for path in paths or ():
                logging.getLogger("raven_marl").info(f"The replay is {path}")

    def close(self) -> None:
        for worker in self._workers.values():
            worker.ask("close")
        while self._workers:
            self._workers.popitem()[1].stop(CLOSING_SECONDS)

    def _living(self) -> list[int]:
        """The running episodes whose workers have not died since the last step."""
        return [row for row in self._running if row in self._workers]

    def _is_cut(self, outcome: Outcome) -> bool:
        if outcome.terminated or outcome.truncated:
            return not outcome.terminated
        at_limit = self._t == self.task.episode_limit
        if at_limit and self.open_ended:
            raise RunError(
                f"{self._name} states no length for its episodes, and one has not ended after {self._t:,} steps. "
                "Set env_args.time_limit to the most steps that an episode may have."
            )
        return at_limit

    def _call(self, method: str, arguments: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
        """The answers of the workers that gave one. They work side by side."""
        for row, own in arguments.items():
            if row not in self._workers:
                self._workers[row] = Worker(self._build)
            self._workers[row].ask(method, *own)
        answers = {}
        for row in arguments:
            try:
                answers[row] = self._workers[row].answer(self.patience.timeout)
            except WorkerDied as death:
                self._bury(row, death)
        return answers

    def _bury(self, row: int, death: WorkerDied) -> None:
        self._workers.pop(row).stop()
        self._failures[row] += 1
        self._mishaps["restarts"] += 1
        if self._failures[row] > self.patience.max_restarts:
            raise RunError(
                f"{self._name} failed {self._failures[row]} times in a row, past env_args.max_restarts="
                f"{self.patience.max_restarts}. Mend it, then go on with `raven resume`. The last failure:\n{death}"
            ) from death
        reason = str(death).splitlines()[-1]
        logging.getLogger("raven_marl").warning(f"{self._name} is restarted and its episode dropped. {reason}")

    def _store(self, row: int, observation: Observation, is_final: bool = False) -> None:
        observation = checked_observation(observation, self.task, self._name, np.array(True), np.array(not is_final))
        for batch, values in zip(self._observation, observation, strict=True):
            batch[row] = values


class ApartWorkerPool(WorkerPool):
    """For a simulator whose packages must never enter the main process."""

    def describe(self) -> Description:
        worker = Worker(self._build)
        try:
            worker.ask("describe")
            return worker.answer(max(self.patience.timeout, Patience().timeout))
        except WorkerDied as death:
            raise ConfigError(f"{self._name} cannot be built. Check env_args.\n{death}") from None
        finally:
            worker.stop()
