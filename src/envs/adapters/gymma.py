"""EPyMARL's `gymma`: Gymnasium tasks with a tuple of spaces, and PettingZoo's under their `pz-` keys."""

import importlib.util
import pickle
import pkgutil
import re
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...config import Count, Settings
from ...errors import ConfigError
from ..base import BatchedEnv, Observation, Transition
from ..reading import Scalarisation, statistics_in, team_ending, team_reward
from ..workers.pool import Patience, WorkerPool
from ..workers.worker import Outcome, Simulator
from .pettingzoo import PettingZoo, PettingZooSettings
from .spaces import ROOM, TeamSpaces, import_module, mask_in, seeded_reset, stated_length
from .versions import versions_of

ZOO_KEY = re.compile(r"pz-(?P<family>\w+)-(?P<name>.+)")


class GymmaSettings(Settings):
    key: str
    time_limit: Count | None
    reward_scalarisation: Scalarisation
    kwargs: dict[str, Any]


class Gymma(Simulator):
    """The state is the joined observations. `spec` is the task's pickled entry in Gymnasium's registry, if known."""

    def __init__(self, settings: GymmaSettings, spec: bytes | None) -> None:
        self.settings, gymnasium = settings, import_module("gymnasium")
        warnings.filterwarnings("ignore", module="gymnasium")  # it takes every team's rewards for a mistake
        if module := module_of(settings.key):
            import_module(module)
        try:
            task = pickle.loads(spec) if spec else settings.key
            self.env = gymnasium.make(task, **{"disable_env_checker": True} | settings.kwargs)
        except Exception as error:
            raise ConfigError(
                f"gymnasium.make({settings.key!r}, **{settings.kwargs}) failed: {error} env_args.key is PACKAGE:ID, "
                "such as lbforaging:Foraging-8x8-2p-3f-v3."
            ) from None
        for space in (self.env.action_space, self.env.observation_space):
            if not isinstance(space, gymnasium.spaces.Tuple | list | tuple):
                raise ConfigError(f"{settings.key} has the space {space}. gymma needs a Tuple with one for each agent.")
        self.team = TeamSpaces(settings.key, self.env.observation_space, self.env.action_space)
        length = settings.time_limit or stated_length(self.env)
        self.task, self.open_ended = self.team.task(length or ROOM), length is None
        self.versions = versions_of("gymnasium", (module or "").partition(".")[0])

    def reset(self, seed: int) -> Observation:
        return self._observation(*seeded_reset(self.env, seed))

    def step(self, actions: np.ndarray) -> Outcome:
        seen, rewards, terminated, truncated, info = self.env.step(self.team.moves(actions))
        reward = team_reward(rewards, self.settings.reward_scalarisation)
        statistics = statistics_in([info] if isinstance(info, Mapping) else info)
        return Outcome(self._observation(seen, info), reward, *team_ending(terminated, truncated), statistics)

    def close(self) -> None:
        self.env.close()

    def _observation(self, seen: Any, info: Any) -> Observation:
        """`info` is one dict, whose `action_mask` has a row for each agent, or a dict for each agent."""
        agents, masks = range(self.task.n_agents), mask_in(info)
        if len(seen) != len(agents):
            raise ConfigError(f"{self.settings.key} gave {len(seen)} observations for {len(agents)} agents. Mend it.")
        obs = np.stack([self.team.features(agent, seen[agent]) for agent in agents])
        if masks is None:
            infos = info if isinstance(info, list | tuple) else [info] * len(agents)
            masks = [mask_in(seen[agent], infos[agent]) for agent in agents]
        legal = np.stack([self.team.legal(agent, masks[agent]) for agent in agents])
        return Observation(obs, obs.flatten(), legal)


class EndsForGood(WorkerPool):
    """A task with a `time_limit` is played as in EPyMARL, which bootstraps from no end, not even from that limit."""

    def step(self, actions: np.ndarray) -> Transition:
        step = super().step(actions)
        return step._replace(terminated=step.terminated | step.truncated, truncated=np.zeros_like(step.truncated))


def module_of(key: str) -> str | None:
    """The module that a key imports: `pz-sisl-pursuit-v4` is pettingzoo.sisl.pursuit_v4. MPE has moved to mpe2."""
    if zoo := ZOO_KEY.fullmatch(key):
        has_moved = zoo["family"] == "mpe" and importlib.util.find_spec("mpe2")
        package = "mpe2" if has_moved else f"pettingzoo.{zoo['family']}"
        return f"{package}.{zoo['name'].replace('-', '_')}"
    module, colon, _ = key.partition(":")
    return module if colon else None


def as_played(env_args: Mapping[str, Any]) -> dict[str, Any]:
    """What a run records of a `pz-` key: the version that mpe2 has, and that its returns are not EPyMARL's."""
    key = env_args.get("key")
    if not isinstance(key, str) or not ZOO_KEY.fullmatch(key):
        return dict(env_args)
    if mpe2 := importlib.util.find_spec("mpe2"):
        modules = pkgutil.iter_modules(mpe2.submodule_search_locations)
        there = [f"pz-mpe-{module.name.replace('_', '-')}" for module in modules]
        versions = [other for other in there if re.fullmatch(re.escape(key.rpartition("-")[0]) + r"-v\d+", other)]
        if versions and key not in versions and re.search(r"-v\d+$", key):
            key = versions[-1]
    return {"count_last_reward": True, **env_args, "key": key}


def _registered_spec(key: str) -> bytes | None:
    """Workers do not run a configuration's `imports`, so they are handed what those have registered."""
    spec = import_module("gymnasium").registry.get(key)
    return import_module("cloudpickle").dumps(spec) if spec else None


def gymma(key: str | None = None, time_limit: int | None = None, **kwargs: Any) -> BatchedEnv:
    if not key:
        raise ConfigError("env=gymma needs a task. Add one such as env_args.key=lbforaging:Foraging-8x8-2p-3f-v3.")
    if wrapper := kwargs.pop("pretrained_wrapper", None):
        raise ConfigError(f"env_args.pretrained_wrapper={wrapper} is not implemented. Leave it null.")
    kwargs.pop("seed", None)  # each episode has its own
    count_last_reward = kwargs.pop("count_last_reward", True)
    patience = {name: kwargs.pop(name) for name in Patience.model_fields if name in kwargs}
    chosen = {"key": key, "time_limit": time_limit, "reward_scalarisation": kwargs.pop("reward_scalarisation", "sum")}
    settings = GymmaSettings.read(chosen | {"kwargs": kwargs}, "env_args.")
    pool = EndsForGood if settings.time_limit else WorkerPool
    if not ZOO_KEY.fullmatch(key):
        return pool(partial(Gymma, settings, _registered_spec(key)), key, **patience)
    zoo = {
        "map_name": module_of(as_played({"key": key})["key"]),
        "team_reward": settings.reward_scalarisation,
        "state": "joined",
        "count_last_reward": count_last_reward,
    }
    return pool(partial(PettingZoo, PettingZooSettings.read(dict(settings) | zoo, "env_args.")), key, **patience)
