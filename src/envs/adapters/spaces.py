"""What the PettingZoo and Gymnasium adapters share: a team's spaces, an episode's length, and finding modules."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from ...config import user_code
from ...errors import ConfigError, MissingHere
from ..base import TaskInfo, all_to_all
from ..reading import as_flags, as_numbers
from ..workers.seeding import seed_own_generators

KNOWN_PACKAGES = ("gymnasium", "pettingzoo", "mpe2", "lbforaging", "rware")  # another name may be a stranger's on PyPI
LENGTH_NAMES = ("max_cycles", "max_steps", "max_episode_steps", "max_episode_length", "episode_limit")
ROOM = 1000  # steps, for an episode whose length nobody has stated


def import_module(name: str) -> ModuleType:
    """An installed module, or one in the current folder."""
    try:
        return user_code.import_module(name)
    except (ImportError, TypeError, ValueError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name in KNOWN_PACKAGES:
            raise MissingHere(f"{name} cannot be imported: {error}. Run `pip install {error.name}`.") from None
        raise MissingHere(
            f"{name} cannot be imported: {error}. Name an installed module, or one in the current folder, "
            "without its `.py`."
        ) from None


def layers_of(env: Any) -> list[Any]:
    """The environment and all that it wraps."""
    layers = [env]
    for layer in layers:
        for name in ("env", "aec_env", "unwrapped"):
            inner = getattr(layer, name, None)
            if hasattr(inner, "step") and not any(inner is known for known in layers):
                layers.append(inner)
    return layers


def stated_length(env: Any) -> int | None:
    """The most steps that the environment says an episode has. Of several figures, the largest cuts nothing short."""
    if length := getattr(getattr(env, "spec", None), "max_episode_steps", None):
        return int(length)
    names = [*LENGTH_NAMES, *(f"_{name}" for name in LENGTH_NAMES)]
    figures = [getattr(layer, name, None) for layer in layers_of(env) for name in names]
    numbers = [figure for figure in figures if isinstance(figure, int | float | np.number)]
    return max((int(number) for number in numbers if 1 <= number < np.inf), default=None)


def seeded_reset(env: Any, seed: int) -> tuple[Any, Any]:
    """Many environments ignore the seed that `reset` is given, so their own generators and `seed()` get it too."""
    for layer in layers_of(env):
        seed_own_generators(layer, seed)
    with suppress(AttributeError, TypeError, NotImplementedError):  # only older ones have that method
        getattr(env, "unwrapped", env).seed(seed)
    answer = env.reset(seed=seed)
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise ConfigError("reset() must return (observations, info), as in today's Gymnasium and PettingZoo.")
    return answer


def mask_in(*holders: Any) -> Any:
    """The first `action_mask` among observations and infos, or None."""
    masks = (holder.get("action_mask") for holder in holders if isinstance(holder, Mapping))
    return next((mask for mask in masks if mask is not None), None)


class TeamSpaces:
    """The agents' Gymnasium spaces as arrays of one width: observations are flattened, and all is padded with zeros."""

    def __init__(self, name: str, obs_spaces: Sequence[Any], action_spaces: Sequence[Any]) -> None:
        self.name, self.spaces = name, import_module("gymnasium").spaces
        if others := [space for space in action_spaces if not isinstance(space, self.spaces.Discrete)]:
            raise ConfigError(f"{name} has the action space {others[0]}. Only Discrete ones are served.")
        self.obs_spaces, self.action_spaces = list(obs_spaces), list(action_spaces)
        self.n_agents = len(action_spaces)
        self.n_actions = int(max(space.n for space in action_spaces))
        self.obs_shape = int(max(map(self.spaces.flatdim, obs_spaces)))

    def task(self, episode_limit: int, state_shape: int | None = None) -> TaskInfo:
        """With no `state_shape`, the state is the joined observations."""
        return TaskInfo(
            n_agents=self.n_agents,
            n_actions=self.n_actions,
            obs_shape=self.obs_shape,
            state_shape=state_shape or self.n_agents * self.obs_shape,
            episode_limit=episode_limit,
            edges=all_to_all(self.n_agents),
        )

    def moves(self, actions: np.ndarray) -> list[int]:
        """Our actions count from 0, and a Discrete space's from its `start`."""
        return [int(space.start + action) for space, action in zip(self.action_spaces, actions, strict=True)]

    def features(self, agent: int, seen: Any) -> np.ndarray:
        flat = self.flatten(self.obs_spaces[agent], seen)
        if len(flat) > self.obs_shape:
            raise ConfigError(
                f"{self.name} gave an observation of {len(flat)} numbers, and its space is {self.obs_spaces[agent]}. "
                "Mend one of the two."
            )
        features = np.zeros(self.obs_shape, flat.dtype)
        features[: len(flat)] = flat
        return features

    def flatten(self, space: Any, value: Any) -> np.ndarray:
        if isinstance(space, self.spaces.Box | None):  # Gymnasium's cast to an integer Box would hide a NaN
            return as_numbers(value, f"{self.name} gave an observation or a state").ravel()
        return self.spaces.flatten(space, value)

    def legal(self, agent: int, mask: Any) -> np.ndarray:
        """With no mask all of the agent's actions are legal. With an empty one it takes the first."""
        count = self.action_spaces[agent].n
        own = np.ones(count, bool) if mask is None else as_flags(mask, f"{self.name} gave an action_mask").ravel()
        if not count <= len(own) <= self.n_actions:
            raise ConfigError(f"{self.name} gave an action_mask of length {len(own)} for {count} actions. Mend it.")
        legal = np.zeros(self.n_actions, bool)
        legal[:count] = own[:count]
        if not legal.any():
            legal[0] = True
        return legal
