"""The battles as a batched task. Shapes: B battles, U units, N agents."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy import ndarray

from ...errors import ConfigError
from ..base import BatchedEnv, Observation, Transition
from . import engine
from .ground import survey
from .maps import load_map
from .options import feature_names, read_options, task_of
from .orders import FIRST_TARGET
from .placement import muster
from .state import RULES, STATUS
from .units import UNIT


class Battle(BatchedEnv):
    """`map_name` is one of SMAC's maps or the path of a YAML file, and the other `env_args` are those of `sc2`."""

    versions = MappingProxyType({"battle-rules": "1"})  # raise it with any change that moves a score

    def __init__(self, map_name: str | Path = "3m", layout: Mapping[str, Any] | None = None, **env_args: Any) -> None:
        self.options, self.map = read_options(env_args), load_map(map_name, layout)
        self.task = task_of(self.map, self.options)
        self.mustered, self.kinds = muster(self.map)
        self.rules = self._rules()
        self.feature_names = feature_names(self.map, self.options, self.task.n_actions)
        targets = (f"target {slot}" for slot in range(self.task.n_actions - FIRST_TARGET))
        self.action_names = ("no-op", "stop", "north", "south", "east", "west", *targets)

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        task, size = self.task, len(rngs)
        self.ground = survey(self.map.ground)
        self.units = np.empty((size, len(self.mustered)), UNIT)  # [B, U]: the allies, then the enemies
        self.status = np.zeros(size, STATUS)
        self.status["luck"] = [(int(rng.integers(2**63)) + (self.options.seed or 0)) % 2**64 for rng in rngs]
        engine.begin(self.mustered, self.units, self.status, self.rules, self.ground)
        obs = np.zeros((size, task.n_agents, task.obs_shape), np.float32)
        state = np.zeros((size, task.state_shape), np.float32)
        masks = np.zeros((size, task.n_agents, task.n_actions), bool)
        self._observation = Observation(
            obs, obs.reshape(size, -1) if self.options.obs_instead_of_state else state, masks
        )
        return self.observe(np.full((size, task.n_agents), -1), np.ones(size, bool))

    def step(self, actions: ndarray) -> Transition:
        actions, status, running = np.ascontiguousarray(actions, np.int64), self.status, ~self.status["ended"]
        self._check(actions, running)
        engine.step(self.units, status, actions, self.rules, self.ground)
        truncated = status["timed_out"] & self.options.continuing_episode
        info = {"battle_won": status["won"], **{key: status[key] for key in ("dead_allies", "dead_enemies")}}
        return Transition(
            self.observe(actions, running), status["reward"], status["ended"] & ~truncated, truncated, info
        )

    def observe(self, last_actions: ndarray, wanted: ndarray) -> Observation:
        """Of the units as they are now, in the battles that are `wanted` [B]. last_actions: [B, N], −1 for none."""
        engine.observe(self.units, self.status, last_actions, wanted, self.rules, self.ground, *self._observation)
        return self._observation

    def _check(self, actions: ndarray, running: ndarray) -> None:
        masks = self._observation.avail_actions
        if actions.shape != masks.shape[:2]:
            raise ValueError(f"The actions have the shape {actions.shape}. Give (battles, agents), {masks.shape[:2]}.")
        battle, agent = engine.first_illegal(actions, masks, running, self.options.heuristic_ai)
        if battle >= 0:
            raise ValueError(
                f"Agent {agent} of battle {battle} cannot take action {actions[battle, agent]}. "
                f"Choose among its avail_actions: {np.flatnonzero(masks[battle, agent]).tolist()}."
            )

    def _rules(self) -> ndarray:
        battle_map, options, rules = self.map, self.options, np.zeros(1, RULES)
        enemies = self.mustered[battle_map.n_allies :]
        most = (enemies["life"] + enemies["shield"] + options.reward_death_value).sum() + options.reward_win
        if options.reward_scale and most <= 0:
            raise ConfigError(
                f"reward_scale divides by the most that a battle can pay, which is {most:g} here. "
                "Raise env_args.reward_win or reward_death_value, or set env_args.reward_scale=False."
            )
        hunting = battle_map.march_to == "allies"
        ends = np.reshape(
            battle_map.allies[0].at if hunting or not battle_map.march_to else battle_map.march_to, (-1, 2)
        )
        values = {key: value for key, value in options if key in (RULES.names or ())}
        values |= {"n_allies": battle_map.n_allies, "limit": battle_map.limit, "n_bits": len(battle_map.bits)}
        values |= dict(zip(("ally_shields", "enemy_shields"), battle_map.shields, strict=True))
        values |= dict(zip(("march_x", "march_y"), ends[0], strict=True))
        values |= dict(zip(("march_spread_x", "march_spread_y"), ends[-1] - ends[0], strict=True))
        values |= {"hunting": hunting, "obs_own_health": options.obs_own_health or options.obs_all_health}
        values["reward_unit"] = most / options.reward_scale_rate if options.reward_scale else 1
        for key, value in values.items():
            rules[key] = value
        return rules
