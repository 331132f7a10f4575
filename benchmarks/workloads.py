"""Trainings to time, on a built-in task or on random episodes with a given task's shapes."""

import numpy as np

from raven_marl.components.logger import Logger
from raven_marl.config import load_config
from raven_marl.envs.base import BatchedEnv, Observation, TaskInfo, Transition, all_to_all
from raven_marl.run.building import build_env
from raven_marl.run.launch import build_training

SPREAD = {"n_agents": 3, "n_actions": 5, "obs_shape": 18, "state_shape": 54, "episode_limit": 25}
MMM2 = {"n_agents": 10, "n_actions": 18, "obs_shape": 176, "state_shape": 322, "episode_limit": 180}


class Noise(BatchedEnv):
    """Random observations and rewards, in episodes of a fixed length."""

    def __init__(self, shapes, length):
        self.task, self.length = TaskInfo(**shapes, edges=all_to_all(shapes["n_agents"])), length

    def reset(self, rngs):
        self.rng, self.size, self.t = rngs[0], len(rngs), 0
        return self.observe()

    def step(self, actions):
        self.t += 1
        ended = np.full(self.size, self.t == self.length)
        return Transition(self.observe(), self.rng.normal(size=self.size), ended, np.zeros_like(ended), {})

    def observe(self):
        task = self.task
        obs = self.rng.random((self.size, task.n_agents, task.obs_shape), np.float32)
        state = self.rng.random((self.size, task.state_shape), np.float32)
        return Observation(obs, state, np.ones((self.size, task.n_agents, task.n_actions), bool))


def ready_training(env=None, env_config="mpe", alg="raven_online", **overrides):
    """A training whose replay already holds a batch."""
    config = load_config(alg, env_config, {"seed": 0, "use_cuda": False, "buffer_size": 64} | overrides)
    training = build_training(config, env or build_env(config), Logger())
    while not training.buffer.can_sample(config["batch_size"]):
        training.collect_and_update()
    return training


def battle_training(alg, **overrides):
    """On battles of MMM2 that SMAC's heuristic has played, so that their lengths and their dead are a fight's."""
    settings = {"env_args.map_name": "MMM2", "env_args.heuristic_ai": True}
    config = load_config(alg, "battle", settings)
    return ready_training(None, "battle", alg, buffer_size=config["batch_size"], **settings | overrides)


def update_of(training):
    """A function that makes one update, on the same batch each time."""
    steps = training.buffer.sample(training.args.batch_size)
    return lambda: training.learner.train(steps, training.t_env, training.episode)


def ready_teaching(alg, map_name):
    """An offline teacher's runner whose replay holds some episodes."""
    config = load_config(alg, "navigation", {"seed": 0, "use_cuda": False, "env_args.map_name": map_name})
    teaching = build_training(config, build_env(config), Logger()).runner.teaching
    while not teaching.learner.updates:
        teaching.run()
    return teaching
