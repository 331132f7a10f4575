"""Environments with PyMARL's or EPyMARL's `MultiAgentEnv` interface, as simulators."""

import importlib
import inspect
import pickle
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

import numpy as np

from ...errors import ConfigError, suggestion
from ..base import BatchedEnv, Observation, TaskInfo, all_to_all
from ..checking import shape_of
from ..reading import as_numbers, statistics_in, team_ending, team_reward
from ..workers.pool import Patience, WorkerPool
from ..workers.seeding import keeping_global_generators, seed_global_generators, seed_own_generators
from ..workers.worker import Outcome, Simulator

SHAPES = ("n_agents", "n_actions", "obs_shape", "state_shape", "episode_limit")
FROM_EPYMARL = {"common_reward": True, "reward_scalarisation": "sum"}  # which it gives every environment
STEP = "Return (reward, ended, info) as in PyMARL, or (obs, reward, terminated, truncated, info) as in EPyMARL."


class PyMARLSimulator(Simulator):
    """A class that takes a `seed` gets one from the first episode that it plays, so each worker's differs."""

    def __init__(self, build: Callable[..., Any], env_args: Mapping[str, Any]) -> None:
        self._build, self._env_args, self._launched = build, dict(env_args), False
        self._wants_tensors = False
        self.seeded_at_launch = self.takes_seed()
        self.env = self._built(seed=0)
        info = self._ask("get_env_info")
        if wrong := [key for key in SHAPES if not isinstance(info.get(key), int | np.integer)]:
            raise ConfigError(f"get_env_info() gave {wrong[0]}={info.get(wrong[0])!r}. It must be one whole number.")
        edges = tuple(map(tuple, info.get("edges", all_to_all(info["n_agents"]))))
        self.task = TaskInfo(**{key: int(info[key]) for key in SHAPES}, edges=edges)  # type: ignore[arg-type]
        self.has_replays = hasattr(self.env, "save_replay")
        self.has_positions = self.has_positions or hasattr(self.env, "get_positions")
        self.has_graph = hasattr(self.env, "get_comm_graph")
        # SMAC's games are slow to launch, and a class with the user's own seed would play one episode over and over.
        self.keeps_running = hasattr(self.env, "full_restart") or self._env_args.get("seed") is not None

    def takes_seed(self) -> bool:
        """A seed that the user gives in `env_args` is left as it is."""
        named = "seed" in _named(self._build) or "seed" in self._env_args
        return named and self._env_args.get("seed") is None

    def _built(self, seed: int) -> Any:
        return self._build(**self._env_args | ({"seed": seed} if self.seeded_at_launch else {}))

    def reset(self, seed: int) -> Observation:
        self._seed = seed
        self._played: list[np.ndarray] = []
        if self.seeded_at_launch and not self._launched:
            self._launch()
        if not self.keeps_running:
            seed_own_generators(self.env, seed)
        self._ask("reset", **{"seed": seed} if "seed" in _named(getattr(self.env, "reset", None)) else {})
        return self.observe()

    def _launch(self) -> None:
        self.close()
        self.env, self._launched = self._built(self._seed), True

    def step(self, actions: np.ndarray) -> Outcome:
        answer = self._play(actions)
        if not isinstance(answer, tuple | list) or len(answer) not in (3, 5):
            given = f"{len(answer)} values" if isinstance(answer, tuple | list) else repr(answer)
            raise ConfigError(f"step() gave {given}. {STEP}")
        if not isinstance(info := answer[-1], Mapping):
            raise ConfigError(f"step() gave the info {info!r}. It must be a dict, which may be empty.")
        if len(answer) == 5:
            rewards, (terminated, truncated) = answer[1], team_ending(answer[2], answer[3])
        else:
            rewards, (terminated, truncated) = answer[0], team_ending(answer[1], False)
        statistics = statistics_in([info])
        at_limit = statistics.pop("episode_limit", False)
        if terminated and at_limit:
            terminated, truncated = False, True
        reward = team_reward(rewards, self._env_args.get("reward_scalarisation", "sum"))
        return Outcome(self.observe(), reward, terminated, truncated, statistics)

    def _play(self, actions: np.ndarray) -> Any:
        """The forks' parallel runners pass an array, and their episode runners a tensor.

        A class that stumbles over an array is built anew, and plays the episode so far with tensors.
        """
        self._played.append(actions)
        if self._wants_tensors:
            return self._ask("step", importlib.import_module("torch").tensor(actions))
        try:
            return self._ask("step", np.array(actions, np.int64))
        except (AttributeError, TypeError):
            if self.keeps_running and len(self._played) > 1:
                raise  # a game does not repeat an episode
            self._wants_tensors, played = True, self._played
            seed_global_generators(self._seed)
            self._launch()
            seed_global_generators(self._seed)
            self.reset(self._seed)
            return [self._play(earlier) for earlier in played][-1]

    def observe(self) -> Observation:
        return Observation(self._get("obs"), self._get("state"), self._get("avail_actions"))

    def _get(self, name: str) -> np.ndarray:
        """Less a leading axis of length 1, which the forks' episode batches take for their own."""
        numbers = as_numbers(self._ask(f"get_{name}"), f"get_{name}() gave something")
        return numbers[0] if numbers.shape == (1, *shape_of(name, self.task)) else numbers

    def get_positions(self) -> np.ndarray:
        return as_numbers(self._ask("get_positions"), "get_positions() gave something")

    def get_comm_graph(self) -> np.ndarray:
        return as_numbers(self._ask("get_comm_graph"), "get_comm_graph() gave something")

    def save_replay(self) -> list[str]:
        self._ask("save_replay")
        return []

    def close(self) -> None:
        with suppress(NotImplementedError):  # as PyMARL2's base class raises
            getattr(self.env, "close", lambda: None)()

    def _ask(self, method: str, *arguments: Any, **named: Any) -> Any:
        with suppress(NotImplementedError):
            if hasattr(self.env, method):
                return getattr(self.env, method)(*arguments, **named)
        raise ConfigError(f"{type(self.env).__name__} does not implement {method}(), which is needed here. Write it.")


def _named(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


class PyMARLClass:
    """A registry entry for a `MultiAgentEnv` class, which then runs in worker processes.

    The class gets what the forks give every environment, if it takes that: a seed and `FROM_EPYMARL`. With
    `env_args.fork_arguments=False` it gets only those that it cannot do without.
    """

    def __init__(self, env_class: Callable[..., Any]) -> None:
        self.env_class, self.name = env_class, getattr(env_class, "__name__", "The environment")
        parameters = _named(env_class).values()
        self.named = {one.name: one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)}
        self.takes_any = any(one.kind == one.VAR_KEYWORD for one in parameters)

    def __call__(self, fork_arguments: bool = True, **env_args: Any) -> BatchedEnv:
        try:
            pickle.dumps(self.env_class)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise ConfigError(
                f"Worker processes cannot import {self.name}. Give `pymarl_env` a class or a function at the top level "
                "of a file, or a functools.partial of one, and no lambda."
            ) from None
        ours = [key for key in Patience.model_fields if key in env_args and key not in self.named]
        patience = {key: env_args.pop(key) for key in ours}
        arguments = self._arguments(env_args)
        if fork_arguments:
            arguments = self._with_fork_arguments(arguments)
        return WorkerPool(partial(PyMARLSimulator, self.env_class, arguments), self.name, **patience)

    def _with_fork_arguments(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """A class that takes any keyword may hand them on to something stricter, so it is tried with ever fewer."""
        named = {key: value for key, value in FROM_EPYMARL.items() if key in self.named} | arguments
        if not self.takes_any:
            return named
        seed: dict[str, Any] = {"seed": None}  # which each worker fills in
        errors = []
        for offer in (seed | FROM_EPYMARL | arguments, FROM_EPYMARL | arguments, seed | named, named):
            try:
                self._try(offer)
            except Exception as error:
                errors.append(error)
            else:
                return offer
        unrelated = [error for error in errors if not any(key in str(error) for key in seed | FROM_EPYMARL)]
        raise (unrelated or errors)[-1]

    def _try(self, arguments: dict[str, Any]) -> None:
        """Some hand their keywords on only at the first reset. Any other fault there is for the trial to name."""
        with keeping_global_generators(), closing(PyMARLSimulator(self.env_class, arguments)) as sample:
            if sample.keeps_running:
                return
            try:
                sample.reset(0)
            except Exception as error:
                if isinstance(error, TypeError) and "keyword" in str(error):
                    raise

    def _arguments(self, env_args: dict[str, Any]) -> dict[str, Any]:
        """What the class names of `env_args`. It need not name `map_name`, by which results are filed."""
        if not self.takes_any:
            if unknown := [key for key in env_args if key not in self.named and key != "map_name"]:
                hint = suggestion(unknown[0], self.named) if self.named else "Remove it."
                raise ConfigError(f"{self.name} takes no env_args.{unknown[0]}. {hint}")
            env_args = {key: value for key, value in env_args.items() if key in self.named}
        required = [key for key, one in self.named.items() if one.default is one.empty]
        needed = [key for key in required if key not in env_args and key != "seed"]
        if missing := [key for key in needed if key not in FROM_EPYMARL]:
            raise ConfigError(f"{self.name} needs env_args.{missing[0]}. Set it in the environment's file.")
        return env_args | {key: FROM_EPYMARL[key] for key in needed}


def pymarl_env(env_class: Callable[..., Any]) -> Callable[..., BatchedEnv]:
    """A registry entry for a class with PyMARL's or EPyMARL's `MultiAgentEnv` interface."""
    return PyMARLClass(env_class)
