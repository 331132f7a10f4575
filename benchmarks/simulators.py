"""Steps a second of three battle simulators under random play, with observations, states and masks included."""

import time

import numpy as np

from raven_marl.envs.adapters.smaclite import SMAClite, SMACliteSettings
from raven_marl.envs.adapters.smax import Smax
from raven_marl.envs.battle import Battle
from raven_marl.envs.battle.reference import random_policy

SIDE_BY_SIDE = 32


def battle_speed(map_name):
    """Resets are timed too, and only the steps of battles that are still running count."""
    env, policy, seconds, steps = Battle(map_name), random_policy(np.random.default_rng(0)), 0.0, 0
    env.reset(np.random.default_rng(0).spawn(1))
    for seed in range(4):
        rngs = np.random.default_rng(seed).spawn(SIDE_BY_SIDE)
        seen, seconds = _timed(env.reset, rngs, seconds)
        while not env.status["ended"].all():
            (seen, *_), seconds = _timed(env.step, policy(seen), seconds)
        steps += env.status["steps"].sum()
    return steps / seconds


def smax_player(map_name, n_steps=30):
    """A function that measures SMAX at its best: one compiled loop with no resets, in which every step counts."""
    import jax

    env = Smax(map_name)

    def step(carried, key):
        worlds, legal = carried
        actions = (legal * jax.random.uniform(key, legal.shape, minval=1e-3)).argmax(axis=-1)
        worlds, seen, outcome = env._step(worlds, actions)
        return (worlds, seen[-1]), (seen, outcome)

    play = jax.jit(lambda start: jax.lax.scan(step, start, jax.random.split(jax.random.PRNGKey(0), n_steps)))
    legal = env.reset(np.random.default_rng(0).spawn(SIDE_BY_SIDE)).avail_actions
    return lambda: SIDE_BY_SIDE * n_steps / _timed(lambda at: jax.block_until_ready(play(at)), (env._worlds, legal))[1]


def smaclite_speed(map_name):
    """It plays one battle at a time."""
    env = SMAClite(SMACliteSettings(map_name=map_name, time_limit=None, use_cpp_rvo2=False))
    seen, policy, ended, seconds = env.reset(0), random_policy(np.random.default_rng(0)), False, 0.0
    while not ended:
        (seen, _, ended, *_), seconds = _timed(env.step, policy(seen), seconds)
    return env.t / seconds


def _timed(work, argument, seconds=0.0):
    start = time.perf_counter()
    return work(argument), seconds + time.perf_counter() - start
