"""Playing one batch of episodes with a controller."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from ..components.delivery import AGES, PERFECT, Link, Transmission
from ..components.episode_batch import EpisodeBatch, Scheme, make_scheme
from ..controllers import BasicController
from ..controllers.actors import Actor, begin_acting
from ..envs.base import BatchedEnv, Observation, TaskInfo
from ..errors import ConfigError

OUR_OUTCOMES = ("return", "ep_length")  # which an environment's info must not replace


class Rollout(NamedTuple):
    """One batch of played episodes, and how each ended."""

    batch: EpisodeBatch  # the whole episodes: those whose simulator died are left out
    outcomes: dict[str, np.ndarray]  # [B] each: return, ep_length, and the environment's last info
    whole: np.ndarray  # bool, over the episodes that were begun
    actor: Actor
    transmission: Transmission | None  # none over a perfect link


def empty_batch(task: TaskInfo, batch_size: int, recorded: Scheme | None = None) -> EpisodeBatch:
    """Room for so many episodes of the task, with any further fields that are `recorded`."""
    scheme = {**make_scheme(task.obs_shape, task.state_shape, task.n_actions), **(recorded or {})}
    return EpisodeBatch.empty(scheme, {"agents": task.n_agents}, batch_size, task.episode_limit + 1)


def check_link(env: BatchedEnv, mac: BasicController, link: Link) -> None:
    """Refuse a poor link that this team or this task cannot be played over."""
    if mac.agent.is_silent:
        return
    if mac.agent.bypasses_channel and link != PERFECT:
        raise ConfigError(
            f"{link.changed_keys()[0]} cannot apply to agent={mac.settings.agent}, which reads all observations past "
            "the channel. Leave it out, or choose a method that sends messages."
        )
    if link.message_range is not None and not env.has_positions:
        raise ConfigError(
            f"message_range={link.message_range:g} needs the agents' positions, and this task gives none. Leave it "
            "null, or give your environment `agent_positions` (`get_positions` in a PyMARL class)."
        )


def needs_transmission(env: BatchedEnv, mac: BasicController, link: Link) -> bool:
    """Over a perfect link nothing is drawn or stored, since what arrives follows from the episode itself."""
    uses_channel = not (mac.agent.is_silent or mac.agent.bypasses_channel)
    return uses_channel and (link != PERFECT or env.has_graph)


def recorded_fields(env: BatchedEnv, mac: BasicController, link: Link) -> Scheme:
    """What this team's episodes hold besides PyMARL's fields."""
    if not needs_transmission(env, mac, link):
        return mac.recorded
    dtype = torch.uint8 if env.task.episode_limit <= 255 else torch.int32
    return {**mac.recorded, AGES: {"vshape": mac.channel.senders.shape[1], "group": "agents", "dtype": dtype}}


def prepare(
    env: BatchedEnv, mac: BasicController, size: int, link: Link, loss_rngs: Sequence[np.random.Generator]
) -> tuple[EpisodeBatch, Transmission | None]:
    """What `roll_out` needs for `size` episodes of this team. A lossy link needs one of `loss_rngs` for each."""
    check_link(env, mac, link)
    batch = empty_batch(env.task, size, recorded_fields(env, mac, link))
    if needs_transmission(env, mac, link):
        return batch, Transmission(mac.channel.wiring, link, size, loss_rngs)
    return batch, None


def play(
    env: BatchedEnv,
    mac: BasicController,
    rngs: Sequence[np.random.Generator],
    t_env: int = 0,
    test_mode: bool = False,
    link: Link | None = None,
    loss_rngs: Sequence[np.random.Generator] = (),
) -> Rollout:
    """One episode for each of `rngs`, side by side, over the team's own link unless another is given."""
    batch, transmission = prepare(env, mac, len(rngs), link or mac.link, loss_rngs)
    return roll_out(env, batch, begin_acting(mac, batch, t_env, test_mode), rngs, transmission)


def roll_out(
    env: BatchedEnv,
    batch: EpisodeBatch,
    actor: Actor,
    rngs: Sequence[np.random.Generator],
    transmission: Transmission | None = None,
) -> Rollout:
    """Fill the empty `batch`, which `actor` reads from. Ended episodes idle until the last one ends."""
    data = batch.arrays
    running, whole = np.ones(len(rngs), bool), np.ones(len(rngs), bool)
    infos: dict[str, np.ndarray] = {}
    rows: slice | np.ndarray = slice(None)  # the running episodes; a slice is faster while that is all of them

    _store(batch, env.reset(rngs), rows, t=0)
    for t in range(env.task.episode_limit):
        actions = actor.act(t)
        if transmission:
            positions = env.agent_positions() if transmission.link.message_range is not None else None
            graph = env.comm_graph() if env.has_graph else None
            data[AGES][:, t + 1] = transmission.advance(data["avail_actions"][:, t], positions, graph)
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
                name = f"env_{key}" if key in OUR_OUTCOMES else key
                infos.setdefault(name, np.zeros(len(rngs)))[ended] = values[ended]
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
    return Rollout(kept, {key: values[whole] for key, values in outcomes.items()}, whole, actor, transmission)


def _store(batch: EpisodeBatch, observation: Observation, rows: slice | np.ndarray, t: int) -> None:
    data, at = batch.arrays, (rows, t)
    data["obs"][at], data["state"][at] = observation.obs[rows], observation.state[rows]
    data["avail_actions"][at], data["filled"][at] = observation.avail_actions[rows], True


def summarise(outcomes: dict[str, Sequence[float]]) -> dict[str, float]:
    """PyMARL's rollout statistics. An episode whose last info lacks a key counts as 0 for it."""
    means = {f"{key}_mean": float(np.sum(values) / len(outcomes["return"])) for key, values in outcomes.items()}
    return means | {"return_std": float(np.std(outcomes["return"]))}
