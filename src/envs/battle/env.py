"""The battles as a batched task. Shapes: B battles, U units, N agents."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy import ndarray

from ..base import BatchedEnv, Observation, Transition
from . import engine
from .ground import survey
from .map_files import load_map
from .mustering import Muster
from .options import feature_names, read_options, task_of
from .orders import FIRST_TARGET
from .state import RULES, STATUS
from .units import kinds


class Battle(BatchedEnv):
    """`map_name` is a shipped map, a scenario of SMACv2 or the path of a YAML file. battle.yaml has the `env_args`."""

    versions: Mapping[str, str] = MappingProxyType({"battle-rules": "2"})  # raise it when a change moves a score

    def __init__(self, map_name: str | Path = "3m", layout: Mapping[str, Any] | None = None, **env_args: Any) -> None:
        self.options = options = read_options({"map_name": map_name, **env_args})
        self.map = load_map(options.map_name, layout, options.capability_config)
        self.task, self.muster = task_of(self.map, options), Muster(self.map, options)
        if options.capability_config:
            self.versions = {**self.versions, "SMACv2-variant": "paper"}
        self.rules = self._rules()
        self.feature_names = feature_names(self.map, self.options, self.task.n_actions)
        targets = (f"target {slot}" for slot in range(self.task.n_actions - FIRST_TARGET))
        self.action_names = ("no-op", "stop", "north", "south", "east", "west", *targets)

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        task, size = self.task, len(rngs)
        self.ground = survey(self.map.ground)
        self.status = np.zeros(size, STATUS)
        self.status["luck"] = [(int(rng.integers(2**63)) + (self.options.seed or 0)) % 2**64 for rng in rngs]
        self.mustered = self.muster.draw(self.status["luck"])
        self.status["reward_unit"] = self.muster.reward_units(self.mustered)
        self.units = np.empty_like(self.mustered)  # [B, U]: the allies, then the enemies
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

    def agent_positions(self) -> ndarray:
        agents = self.units[:, : self.task.n_agents]
        return np.stack([agents["x"], agents["y"]], axis=-1)

    def sees_enemy(self) -> ndarray:
        """[B, N] bool: whether an agent's last observation holds any enemy."""
        (_, first), (count, width), *_ = self.task.obs_groups
        return np.abs(self._observation.obs[..., first : first + count * width]).sum(axis=-1) > 0

    def kinds_of(self, battle: int) -> list[str]:
        """The names of that battle's units, slot by slot."""
        return [list(kinds())[kind] for kind in self.units["kind"][battle]]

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
        values = {key: value for key, value in options if key in (RULES.names or ())}
        values |= {"n_allies": battle_map.n_allies, "limit": self.task.episode_limit, "n_bits": battle_map.n_bits}
        values |= dict(zip(("ally_shields", "enemy_shields"), battle_map.shields, strict=True))
        values |= {"healing_pays": battle_map.healing_pays, "wins_ties": battle_map.wins_ties}
        values |= {"marching": battle_map.marches, "hunting": battle_map.march_to == "allies"}
        if ends := battle_map.march_ends:
            values["march_spread_x"], values["march_spread_y"] = np.subtract(ends[-1], ends[0])
        values["obs_own_health"] = options.obs_own_health or options.obs_all_health
        for key, value in values.items():
            rules[key] = value
        return rules
