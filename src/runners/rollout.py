"""Playing one batch of episodes with a controller."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..components.channel import PERFECT, Link
from ..components.episode_batch import EpisodeBatch, Scheme, make_scheme
from ..controllers import BasicController
from ..controllers.actors import Actor, begin_acting
from ..envs.base import BatchedEnv, Observation, TaskInfo

OUR_OUTCOMES = ("return", "ep_length", "messages", "instants")  # which an environment's info must not replace


class Rollout(NamedTuple):
    batch: EpisodeBatch  # the whole episodes: those whose simulator died are left out
    outcomes: dict[str, np.ndarray]  # [B] each: return, ep_length, and the environment's last info
    whole: np.ndarray  # bool, over the episodes that were begun
    actor: Actor


def empty_batch(task: TaskInfo, batch_size: int, recorded: Scheme | None = None) -> EpisodeBatch:
    scheme = {**make_scheme(task.obs_shape, task.state_shape, task.n_actions), **(recorded or {})}
    return EpisodeBatch.empty(scheme, {"agents": task.n_agents}, batch_size, task.episode_limit + 1)


def play(
    env: BatchedEnv,
    mac: BasicController,
    rngs: Sequence[np.random.Generator],
    t_env: int = 0,
    test_mode: bool = False,
    link: Link = PERFECT,
    link_rngs: Sequence[np.random.Generator] = (),
) -> Rollout:
    """One episode for each of `rngs`, side by side."""
    batch = empty_batch(env.task, len(rngs), mac.recorded)
    return roll_out(env, batch, begin_acting(mac, batch, t_env, test_mode, link, link_rngs), rngs)


def roll_out(env: BatchedEnv, batch: EpisodeBatch, actor: Actor, rngs: Sequence[np.random.Generator]) -> Rollout:
    """Fill the empty `batch`, which `actor` reads from. Ended episodes idle until the last one ends."""
    data = batch.arrays
    running, whole = np.ones(len(rngs), bool), np.ones(len(rngs), bool)
    infos: dict[str, np.ndarray] = {}
    rows: slice | np.ndarray = slice(None)  # the running episodes; a slice is faster while that is all of them

    _store(batch, env.reset(rngs), rows, t=0)
    for t in range(env.task.episode_limit):
        actions = actor.act(t)
        step = env.step(actions)
        data["actions"][rows, t, :, 0] = actions[rows]
        data["reward"][rows, t, 0] = step.reward[rows]
        data["terminated"][rows, t, 0] = step.terminated[rows]
        _store(batch, step.observation, rows, t + 1)

        ended = running & (step.terminated | step.truncated) if t + 1 < env.task.episode_limit else running
        if step.broken is not None:
            whole &= ~(step.broken & running)
            ended = ended | (step.broken & running)
        if np.count_nonzero(ended):
            for key, values in step.info.items():
                infos.setdefault(f"env_{key}" if key in OUR_OUTCOMES else key, np.zeros(len(rngs)))[ended] = values[
                    ended
                ]
            running = running & ~ended
            rows = np.flatnonzero(running)
            if len(rows) == 0:
                break

    outcomes = {
        "return": data["reward"].sum(axis=(1, 2), dtype=np.float64),
        "ep_length": data["filled"].sum(axis=(1, 2)) - 1,
        **infos,
    }
    kept = batch if whole.all() else batch.select(whole)
    return Rollout(kept, {key: values[whole] for key, values in outcomes.items()}, whole, actor)


def _store(batch: EpisodeBatch, observation: Observation, rows: slice | np.ndarray, t: int) -> None:
    data, at = batch.arrays, (rows, t)
    data["obs"][at], data["state"][at] = observation.obs[rows], observation.state[rows]
    data["avail_actions"][at], data["filled"][at] = observation.avail_actions[rows], True


def summarise(outcomes: dict[str, Sequence[float]]) -> dict[str, float]:
    """PyMARL's rollout statistics."""
    means = {f"{key}_mean": float(np.mean(values)) for key, values in outcomes.items()}
    return means | {"return_std": float(np.std(outcomes["return"]))}
