"""Any PettingZoo parallel environment with discrete actions. The team controls every agent."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import numpy as np

from ...config import Count, Settings
from ...errors import ConfigError
from ..base import BatchedEnv, Observation
from ..reading import Scalarisation, as_flags, statistics_in, team_reward
from ..workers.pool import WorkerPool
from ..workers.worker import Outcome, Simulator
from .spaces import ROOM, TeamSpaces, import_module, mask_in, seeded_reset, stated_length
from .versions import versions_of


class PettingZooSettings(Settings):
    map_name: str  # a module with a `parallel_env`
    kwargs: dict[str, Any]
    time_limit: Count | None
    team_reward: Scalarisation
    state: Literal["own", "joined"]
    count_last_reward: bool = True  # that of an agent at the step when it leaves, which EPyMARL drops


class PettingZoo(Simulator):
    """An episode is over once every agent has left, been terminated or been truncated."""

    def __init__(self, settings: PettingZooSettings, make: Callable[[], Any] | None = None) -> None:
        """It is what `make()` gives, or else the `parallel_env` of the module that the settings name."""
        self.settings = settings
        module: Any = None if make else import_module(settings.map_name)
        try:
            self.env = make() if make else module.parallel_env(**settings.kwargs)
            seeded_reset(self.env, 0)  # only then is there a state to measure
            self.names = list(self.env.possible_agents)
        except Exception as error:
            raise ConfigError(
                f"{settings.map_name}.parallel_env(**{settings.kwargs}) failed: {error!r}. env_args.map_name names a "
                "module, such as mpe2.simple_spread_v4, and env_args.kwargs holds its arguments."
            ) from None
        self.versions = versions_of("pettingzoo", settings.map_name.partition(".")[0])
        self.team = TeamSpaces(
            settings.map_name,
            [_without_mask(self.env.observation_space(name)) for name in self.names],
            [self.env.action_space(name) for name in self.names],
        )
        self._state = self._first_state() if settings.state == "own" else None
        length = settings.time_limit or stated_length(self.env)
        self.open_ended = length is None
        self.task = self.team.task(length or ROOM, None if self._state is None else len(self._state))

    def reset(self, seed: int) -> Observation:
        seen, infos = seeded_reset(self.env, seed)
        self._lingering: set[Any] = set()  # agents that have ended, though the environment still lists them
        self._last_infos: dict[Any, Mapping[Any, Any]] = {}
        return self._observation(seen, infos or {})

    def step(self, actions: np.ndarray) -> Outcome:
        acting = [name for name in self.env.agents if name not in self._lingering]
        moves = dict(zip(self.names, self.team.moves(actions), strict=True))
        seen, rewards, terminations, truncations, infos = self.env.step({name: moves[name] for name in self.env.agents})
        reward = self._reward({name: own for name, own in rewards.items() if name not in self._lingering})
        self._last_infos |= {name: infos[name] or {} for name in acting if name in infos}
        terminated, truncated = _flagged(terminations), _flagged(truncations)
        self._lingering = (self._lingering | terminated | truncated) & set(self.env.agents)
        staying = set(self.env.agents) - self._lingering
        if staying:
            observation = self._observation({name: seen[name] for name in staying if name in seen}, infos)
            return Outcome(observation, reward, False, False, self._statistics(infos))
        cut_short = any(name in truncated and name not in terminated for name in acting)
        return Outcome(self._observation(seen, infos), reward, not cut_short, cut_short, self._statistics(infos))

    def close(self) -> None:
        self.env.close()

    def _statistics(self, infos: Mapping[Any, Any]) -> dict[str, float]:
        """Of each agent's last info, and of any number that stands beside the agents' infos."""
        return statistics_in([infos]) | statistics_in(self._last_infos.values())

    def _reward(self, rewards: Mapping[Any, Any]) -> float:
        team = self.names
        if not self.settings.count_last_reward:
            team = self.env.agents
            rewards = {name: own for name, own in rewards.items() if name in team}
        total = team_reward(rewards, "sum")
        return total / max(1, len(team)) if self.settings.team_reward == "mean" else total

    def _observation(self, seen: Mapping[Any, Any], infos: Mapping[Any, Any]) -> Observation:
        """An agent that is not there sees zeros, and has only its first action."""
        obs = np.zeros((self.task.n_agents, self.task.obs_shape))
        legal = np.zeros((self.task.n_agents, self.task.n_actions), bool)
        for agent, name in enumerate(self.names):
            if name in seen:
                obs[agent] = self.team.features(agent, _without_mask(seen[name]))
                legal[agent] = self.team.legal(agent, mask_in(seen[name], infos.get(name)))
            else:
                legal[agent, 0] = True
        if self._state is None:
            return Observation(obs, obs.flatten(), legal)
        if self.env.agents:
            self._state = self._own_state()
        else:
            with suppress(Exception):  # a state that is made from the list of agents is gone with them
                self._state = self._own_state().reshape(self.task.state_shape)
        return Observation(obs, self._state, legal)

    def _first_state(self) -> np.ndarray | None:
        """None if the environment has no state of its own."""
        if not callable(getattr(self.env, "state", None)):
            return None
        try:
            return self._own_state()
        except NotImplementedError:
            return None
        except Exception as error:
            if isinstance(error, AttributeError) and error.name == "metadata":
                return None  # PettingZoo's base class failed while it worded its NotImplementedError
            raise ConfigError(
                f"{self.settings.map_name}: state() failed: {error!r}. Mend it, or set env_args.state=joined."
            ) from None

    def _own_state(self) -> np.ndarray:
        return self.team.flatten(getattr(self.env, "state_space", None), self.env.state())


def _flagged(flags: Mapping[Any, Any]) -> set[Any]:
    return {name for name, flag in flags.items() if as_flags(flag, "step() gave an ending").all()}


def _without_mask(seen: Any) -> Any:
    """Of an observation or its space. By PettingZoo's convention, `observation` beside a mask is all that is seen."""
    if isinstance(seen, Mapping) and {"observation", "action_mask"} <= set(seen):
        return seen["observation"]
    return seen


def pettingzoo(
    map_name: str,
    kwargs: dict[str, Any] | None = None,
    time_limit: int | None = None,
    team_reward: str = "sum",
    state: str = "own",
    **patience: Any,
) -> BatchedEnv:
    chosen = {"map_name": map_name, "kwargs": kwargs or {}, "time_limit": time_limit}
    settings = PettingZooSettings.read(chosen | {"team_reward": team_reward, "state": state}, "env_args.")
    return WorkerPool(partial(PettingZoo, settings), settings.map_name, **patience)
