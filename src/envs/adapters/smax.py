"""SMAX (Rutherford et al., 2024): JaxMARL's batched battles against a scripted enemy. Its scores are not SMAC's."""

import importlib
import io
import os
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from ...config import choose
from ...errors import ConfigError, MissingHere
from ..base import BatchedEnv, Observation, TaskInfo, Transition, all_to_all
from .versions import versions_of


class Smax(BatchedEnv):
    """Each episode has its own key, so runs are as repeatable as on built-in tasks. The time limit is terminal."""

    def __init__(self, map_name: str, kwargs: dict[str, Any] | None = None) -> None:
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # leave a GPU's memory to torch
        try:
            with redirect_stdout(io.StringIO()):  # it announces the optional environments that it lacks
                jax, smax = map(importlib.import_module, ("jax", "jaxmarl.environments.smax"))
        except Exception as error:
            raise MissingHere(
                f"JaxMARL cannot be imported: {error}. Run `pip install '.[smax]'` in the checkout."
            ) from None
        scenario = choose(smax.smax_env.MAP_NAME_TO_SCENARIO, "env_args.map_name", map_name)
        try:
            self._env = env = smax.HeuristicEnemySMAX(scenario=scenario, **kwargs or {})
        except TypeError as error:
            raise ConfigError(f"SMAX refuses env_args.kwargs={kwargs}: {error}. Remove that key.") from None
        self._jax, self.versions = jax, versions_of("jaxmarl")
        self._reset, self._step = (jax.jit(jax.vmap(function)) for function in (self._reset_one, self._step_one))
        obs, state, avail_actions = jax.eval_shape(self._reset_one, jax.random.PRNGKey(0))[1]
        n_agents, unit = len(env.agents), len(env.unit_features)
        self.task = TaskInfo(
            n_agents=n_agents,
            n_actions=avail_actions.shape[1],
            obs_shape=obs.shape[1],
            state_shape=state.shape[0],
            episode_limit=env.max_steps,
            edges=all_to_all(n_agents),
            agents_can_die=True,
            obs_groups=((n_agents - 1, unit), (env.num_enemies, unit), (1, len(env.own_features))),
        )

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        self._t = 0
        self._worlds, observation = self._reset(
            np.stack([rng.integers(2**32, size=2, dtype=np.uint32) for rng in rngs])
        )
        return Observation(*map(np.asarray, observation))

    def step(self, actions: np.ndarray) -> Transition:
        self._t += 1
        self._worlds, observation, outcome = self._step(self._worlds, actions.astype(np.int32))
        reward, ended, won = map(np.asarray, outcome)
        ended = ended | (self._t == self.task.episode_limit)
        return Transition(Observation(*map(np.asarray, observation)), reward, ended, ended & False, {"battle_won": won})

    def _reset_one(self, key: Any) -> Any:
        key, now = self._jax.random.split(key)
        obs, world = self._env.reset(now)
        return (key, world), self._observe(obs, world)

    def _step_one(self, keyed_world: Any, actions: Any) -> Any:
        env, (key, now) = self._env, self._jax.random.split(keyed_world[0])
        obs, world, rewards, dones, _ = env.step_env(now, keyed_world[1], dict(zip(env.agents, actions, strict=True)))
        allies, enemies = self._jax.numpy.split(world.state.unit_alive, [len(env.agents)])
        outcome = rewards[env.agents[0]], dones["__all__"], allies.any() & ~enemies.any()
        return (key, world), self._observe(obs, world), outcome

    def _observe(self, obs: Any, world: Any) -> Any:
        stack, agents, legal = self._jax.numpy.stack, self._env.agents, self._env.get_avail_actions(world)
        return stack([obs[name] for name in agents]), obs["world_state"], stack([legal[name] for name in agents]) > 0
