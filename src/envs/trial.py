"""Trying an environment before a run is recorded, so that most of its faults are refused with nothing written."""

import numpy as np

from ..errors import ConfigError, RunError
from .base import BatchedEnv
from .workers.pool import WorkerPool


def play_trial(env: BatchedEnv, source: str, with_positions: bool) -> None:
    """One step of a throwaway batch, or a whole episode if nothing says that it ever ends."""
    try:
        while not _plays_through(env, with_positions):  # a worker that died is restarted, until the pool gives it up
            pass
    except RunError as error:
        if error.__cause__ is None:
            raise ConfigError(str(error)) from None
        raise ConfigError(f"{source} fails in its first episode. Mend it.\n{error.__cause__}") from None


def _plays_through(env: BatchedEnv, with_positions: bool) -> bool:
    rngs = [np.random.default_rng(seed) for seed in range(1 if env.external else 2)]
    to_the_end = isinstance(env, WorkerPool) and env.open_ended
    legal = env.reset(rngs).avail_actions
    if with_positions and env.has_positions:
        env.agent_positions()
    if env.has_graph:
        env.comm_graph()
    while True:
        step = env.step((legal + rngs[0].random(legal.shape)).argmax(axis=-1))
        if step.broken is not None and step.broken.any():
            return False
        if not to_the_end or step.terminated[0] or step.truncated[0]:
            return True
        legal = step.observation.avail_actions
