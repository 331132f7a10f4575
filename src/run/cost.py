"""What a team costs to run, counted on its real networks. It needs no simulator."""

from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np
from torch.utils.flop_counter import FlopCounterMode

from ..components.streams import Stream
from ..config import Config, task_name
from ..controllers import BasicController
from ..envs import describe_task, is_ours, make_env
from ..envs.base import BatchedEnv, TaskInfo
from ..envs.built_in.timed import TimedEnv
from ..envs.settling import BATTLES, in_full
from ..modules.layers.tuned import use_kernels
from ..runners.evaluation import evaluate
from ..runners.rollout import empty_batch
from ..stored.own_code import import_user_code
from .building import build_args, build_controller

EPISODES = 16  # for the traffic
SIMULATORS = ("sc2", "sc2v2", "smax", "smaclite")


class Cost(NamedTuple):
    """One row of `raven cost`."""

    method: str
    task: str
    parameters: int
    flops: int  # per team step: twice the multiply-adds of its matrix products
    bits_per_message: int
    bits_per_step: float  # over all edges
    bits_per_episode: float
    caveat: str | None


class Noise(TimedEnv):
    """Random observations in a task's shapes, in episodes that last to its limit."""

    def __init__(self, task: TaskInfo) -> None:
        super().__init__(task.n_agents, task.n_actions, task.obs_shape, task.episode_limit, edges=task.edges)

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        self.rng = rngs[0]

    def advance(self, actions: np.ndarray) -> np.ndarray:
        return np.zeros(len(actions))

    def observe(self, obs: np.ndarray) -> None:
        obs[:] = self.rng.random(obs.shape)


def untrained_cost(config: Config) -> Cost:
    """The cost of a configuration's team at its initial weights."""
    import_user_code(config)
    if config["env"] in BATTLES and is_ours(config["env"]):
        config = in_full(config)
    task = describe_task(config["env"], config["env_args"])
    return cost_of(config, task, build_controller(build_args(config, task)))


def cost_of(config: Config, task: TaskInfo, mac: BasicController) -> Cost:
    """Traffic is measured on the task if it is built in, and otherwise on random observations."""
    with closing(_env_for(config, task)) as env:
        played = evaluate(env, mac, 0, Stream.MONITORING, EPISODES)
    bits = played["bits_per_episode"]
    sizes = mac.deployed_parameters(), count_flops(mac, task), mac.agent.bits_per_message
    return Cost(config["name"], task_name(config), *sizes, bits / played["ep_length_mean"], bits, config["fidelity"])


def count_flops(mac: BasicController, task: TaskInfo) -> int:
    """Of the second step, when messages have arrived, on the plain path."""
    batch = empty_batch(task, 1, mac.recorded)
    batch.arrays["avail_actions"][:] = True
    use_kernels(mac.agent, False)
    mac.init_hidden(1)
    mac.select_actions(batch, 0, 0, test_mode=True)
    with FlopCounterMode(display=False) as counter:
        mac.select_actions(batch, 1, 0, test_mode=True)
    use_kernels(mac.agent, mac.settings.use_kernels)
    return counter.get_total_flops()


def _env_for(config: Config, task: TaskInfo) -> BatchedEnv:
    if config["env"] not in SIMULATORS and not (env := make_env(config["env"], config["env_args"])).external:
        return env
    return Noise(task)
