"""Holding an environment from elsewhere to its own description, so that a fault is named where it arises."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import ConfigError
from .base import BatchedEnv, Observation, TaskInfo, Transition
from .reading import as_numbers, check_finite

LAYOUTS = {"obs": ("n_agents", "obs_shape"), "state": ("state_shape",), "avail_actions": ("n_agents", "n_actions")}


def shape_of(name: str, task: TaskInfo) -> tuple[int, ...]:
    """Of one episode's obs, state or avail_actions."""
    return tuple(getattr(task, size) for size in LAYOUTS[name])


def checked_observation(
    observation: Observation, task: TaskInfo, source: str, running: np.ndarray, acting: np.ndarray
) -> Observation:
    """The observation in our number types. `running` marks the episodes that count, and `acting` those that go on.

    Both are bool, [B] for a batch and of no axis for a single episode.
    """
    arrays = {}
    for name, layout in LAYOUTS.items():
        axes = dict(zip(layout, shape_of(name, task), strict=True))
        arrays[name] = _checked(getattr(observation, name), f"{source} gave {name}", running, axes)
    legal = arrays["avail_actions"] != 0
    stuck = ~legal.any(axis=-1)
    if stuck[acting].any():
        raise ConfigError(f"{source} left an agent with no legal action. Allow one, such as doing nothing.")
    legal[stuck] = True  # nobody acts on it
    return Observation(arrays["obs"].astype(np.float32), arrays["state"].astype(np.float32), legal)


def checked_positions(given: Any, task: TaskInfo, source: str, batch: tuple[int, ...] = ()) -> np.ndarray:
    """In any number of dimensions. NaN stands for nowhere."""
    positions, expected = as_numbers(given, f"{source} gave positions"), (*batch, task.n_agents)
    if positions.shape[:-1] != expected:
        raise ConfigError(
            f"{source} gave positions of shape {positions.shape}. Give each agent's coordinates, as {(*expected, 2)}."
        )
    return positions.astype(float)


def checked_graph(given: Any, task: TaskInfo, source: str, batch: tuple[int, ...] = ()) -> np.ndarray:
    graph, expected = as_numbers(given, f"{source} gave a graph"), (*batch, task.n_agents, task.n_agents)
    if graph.shape != expected or not np.isin(graph, (0, 1)).all():
        raise ConfigError(
            f"{source} gave a graph that is not {expected} bools: its shape is {graph.shape}. "
            "Give True at [sender, receiver] where the receiver hears the sender, and False elsewhere."
        )
    return graph.astype(bool)


def _checked(given: Any, what: str, running: np.ndarray, axes: dict[str, int]) -> np.ndarray:
    """A copy in floats, with zeros for the episodes that are not `running`."""
    if running.ndim:
        axes = {"episodes": len(running)} | axes
    numbers, expected = as_numbers(given, what), tuple(axes.values())
    if numbers.shape != expected:
        raise ConfigError(
            f"{what} of shape {numbers.shape}, where ({', '.join(axes)}) is {expected}. "
            "Mend the array, or the sizes that the environment declares."
        )
    checked = np.zeros(expected)
    checked[running] = numbers[running]
    check_finite(checked, what)
    return checked


class Guard:
    """Checks and converts all that a user's `BatchedEnv` returns. Our own tasks are spared its cost."""

    def __init__(self, env: BatchedEnv, source: str) -> None:
        self._env, self._source = env, source
        self._reset, self._step = env.reset, env.step
        self._agent_positions, self._comm_graph = env.agent_positions, env.comm_graph

    def install(self) -> None:
        """In place of its methods, so that the environment keeps its class and all else that it offers."""
        vars(self._env).update(reset=self.reset, step=self.step)
        vars(self._env).update(agent_positions=self.agent_positions, comm_graph=self.comm_graph)

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        self._running, self._t = np.ones(len(rngs), bool), 0
        return self._observation(self._reset(rngs), self._running, self._running)

    def step(self, actions: np.ndarray) -> Transition:
        step = self._step(actions.copy())  # the runner still has to store them
        if not isinstance(step, Transition) or not isinstance(step.info, Mapping):
            raise ConfigError(f"{self._source}: step() must return a Transition, with a dict as its info.")
        self._t += 1
        running = self._running
        reward = self._per_episode(step.reward, "reward", running)
        terminated = self._per_episode(step.terminated, "terminated", running) != 0
        truncated = self._per_episode(step.truncated, "truncated", running) != 0
        broken = None if step.broken is None else self._per_episode(step.broken, "broken", running) != 0
        self._running = running & ~(terminated | truncated) & (self._t < self._env.task.episode_limit)
        if broken is not None:
            running, self._running = running & ~broken, self._running & ~broken
        ended = running & ~self._running
        info = {key: self._per_episode(values, f"info[{key!r}]", ended) for key, values in step.info.items()}
        observation = self._observation(step.observation, running, self._running)
        return Transition(observation, reward, terminated, truncated, info, broken)

    def agent_positions(self) -> np.ndarray:
        return checked_positions(self._agent_positions(), self._env.task, self._source, self._running.shape)

    def comm_graph(self) -> np.ndarray:
        return checked_graph(self._comm_graph(), self._env.task, self._source, self._running.shape)

    def _per_episode(self, given: Any, name: str, running: np.ndarray) -> np.ndarray:
        return _checked(given, f"{self._source} gave {name}", running, {})

    def _observation(self, given: Any, running: np.ndarray, acting: np.ndarray) -> Observation:
        if not isinstance(given, Observation):
            raise ConfigError(f"{self._source} gave a {type(given).__name__} where an Observation is needed.")
        return checked_observation(given, self._env.task, self._source, running, acting)
