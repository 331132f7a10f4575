"""Scores to set a policy's beside: SMAC's heuristic, and random play."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy import ndarray

from ..base import Observation
from .env import Battle

Policy = Callable[[Observation], ndarray]  # to actions [B, N]


def reference_scores(
    env_args: Mapping[str, Any], episodes: int | Sequence[np.random.Generator] = 400
) -> dict[str, dict[str, float]]:
    """The mean outcomes of "heuristic" and "random", over that many episodes or over those of these generators."""
    rngs = np.random.default_rng(0).spawn(episodes) if isinstance(episodes, int) else episodes
    scores = {}
    for name in ("heuristic", "random"):
        env = Battle(**{**env_args, "heuristic_ai": name == "heuristic"})
        outcomes = play_out(env, random_policy(np.random.default_rng(0)), deepcopy(rngs))
        scores[name] = {f"{key}_mean": float(values.mean()) for key, values in outcomes.items()}
    return scores


def random_policy(rng: np.random.Generator) -> Policy:
    """Uniform over the allowed actions."""
    return lambda seen: np.where(seen.avail_actions, rng.random(seen.avail_actions.shape, np.float32), -1).argmax(-1)


def play_out(env: Battle, policy: Policy, rngs: Sequence[np.random.Generator]) -> dict[str, ndarray]:
    """Each episode's return, length and last info. [B] each."""
    observation, returns = env.reset(rngs), np.zeros(len(rngs))
    while True:
        observation, reward, terminated, truncated, info, _ = env.step(policy(observation))
        returns += reward
        if (terminated | truncated).all():
            return {"return": returns, "ep_length": env.status["steps"], **info}
