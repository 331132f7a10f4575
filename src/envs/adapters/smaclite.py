"""SMAClite (Michalski et al., 2023): SMAC's maps on a small engine, with no game. Its scores are not SMAC's."""

import importlib
from functools import partial
from typing import Any

import numpy as np

from ...config import Count, Settings, choose
from ...errors import ConfigError, MissingHere
from ..base import BatchedEnv, Observation, TaskInfo, all_to_all
from ..smac_maps import FIRST_TARGET, MAPS
from ..workers.pool import WorkerPool
from ..workers.worker import Outcome, Simulator
from .versions import versions_of

INSTALL = "pip install git+https://github.com/uoe-agents/smaclite.git"


class SMACliteSettings(Settings):
    map_name: str
    time_limit: Count | None
    use_cpp_rvo2: bool


class SMAClite(Simulator):
    """The time limit is terminal, as in SMAC."""

    def __init__(self, settings: SMACliteSettings) -> None:
        try:
            presets = importlib.import_module("smaclite.env.maps.map").MapPreset
            build = importlib.import_module("smaclite.env").SMACliteEnv
            maps = {preset.value.name: preset.value for preset in presets}
            info = choose(maps, "env_args.map_name", settings.map_name)
            self.env = env = build(map_info=info, use_cpp_rvo2=settings.use_cpp_rvo2)
        except (ImportError, OSError) as error:  # the Rtree that it pins may lack its C library
            mend = "Run `pip install --upgrade rtree`" if isinstance(error, OSError) else f"Run `{INSTALL}`"
            mend = "Build its C++ back end, or leave use_cpp_rvo2=False" if "rvo2" in str(error) else mend
            raise MissingHere(f"SMAClite cannot be imported: {error}. {mend}.") from None
        if not (settings.time_limit or info.name in MAPS):
            raise ConfigError(f"{info.name} is no map of SMAC's, so it has no length. Set env_args.time_limit.")
        self.versions = versions_of("smaclite")
        entities = ((1, 4), (env.n_enemies, env.enemy_feat_size), (env.n_agents - 1, env.ally_feat_size))
        allied = [kinds for group in info.groups if group.faction.name == "ALLY" for kinds in group.units]
        roles = [kind.combat_type.name for kind, count in allied for _ in range(count)]
        self.task = TaskInfo(
            n_agents=env.n_agents,
            n_actions=env.n_actions,
            obs_shape=env.obs_size,
            state_shape=env.state_size,
            episode_limit=settings.time_limit or MAPS[info.name].limit,
            edges=all_to_all(env.n_agents),
            agents_can_die=True,
            obs_groups=(*entities, (1, env.obs_size - sum(count * width for count, width in entities))),
            first_target=FIRST_TARGET,
            healers=tuple(agent for agent, role in enumerate(roles) if role == "HEALING"),
        )

    def reset(self, seed: int) -> Observation:
        self.t = 0
        self.env.last_actions[:] = 0  # it would carry the last episode's into this one's state
        return self._observation(self.env.reset(seed=seed)[0])

    def step(self, actions: np.ndarray) -> Outcome:
        self.t += 1
        obs, reward, ended, _, _ = self.env.step(actions.tolist())
        ended = ended or self.t == self.task.episode_limit
        return Outcome(self._observation(obs), reward, ended, False, {"battle_won": float(not self.env.enemies)})

    def close(self) -> None:
        self.env.close()

    def _observation(self, obs: Any) -> Observation:
        return Observation(
            np.array(obs, np.float32), self.env.get_state(), np.array(self.env.get_avail_actions(), bool)
        )


def smaclite(map_name: str, time_limit: int | None = None, use_cpp_rvo2: bool = False, **patience: Any) -> BatchedEnv:
    chosen = {"map_name": map_name, "time_limit": time_limit, "use_cpp_rvo2": use_cpp_rvo2}
    return WorkerPool(partial(SMAClite, SMACliteSettings.read(chosen, "env_args.")), "SMAClite", **patience)
