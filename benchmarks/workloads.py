"""Trainings to time, on a built-in task or on random episodes with a given task's shapes."""

from pathlib import Path

import numpy as np
import torch

from raven_marl.components.logger import Logger
from raven_marl.config import load_config
from raven_marl.envs.base import BatchedEnv, Observation, TaskInfo, Transition, all_to_all
from raven_marl.run.building import build_env
from raven_marl.run.launch import build_training

ON_ONE_CORE = {"seed": 0, "use_cuda": False, "threads": 1}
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
    config = load_config(alg, env_config, ON_ONE_CORE | {"buffer_size": 64} | overrides)
    training = build_training(config, env or build_env(config), Logger())
    while not training.buffer.can_sample(config["batch_size"]):
        training.collect_and_update()
    return training


def battle_training(alg, data="", size=None, **own):
    """Its replay holds battles of MMM2 as late in a run: played, with ε = 0.05, by the policy in the real game's
    `data`. With no data they are played by SMAC's heuristic, and are shorter and more alike in length."""
    size = size or load_config(alg, "battle", own)["batch_size"]
    settings = ON_ONE_CORE | {"buffer_size": size, "epsilon_start": 0.05}
    settings |= {"env_args.map_name": "MMM2", "env_args.heuristic_ai": not data}
    config = load_config(alg, "battle", settings | own)
    side_by_side = {"runner": "parallel", "batch_size_run": 32, "batch_size": 1}
    side_by_side |= {f"env_args.{key}": value for key, value in config["env_args"].items() if key.startswith("state_")}
    configs = load_config("raven_no_comm", "battle", settings | side_by_side), config
    player, training = (build_training(config, build_env(config), Logger()) for config in configs)
    if data:
        weights = np.load(Path(data, "policy_MMM2.npz"))
        player.mac.agent.load_state_dict({name: torch.tensor(weights[name]) for name in weights})
        if alg == "raven_online":  # so that it goes on playing such battles
            training.mac.agent.load_state_dict(player.mac.agent.state_dict(), strict=False)
    while len(training.buffer) < size:  # a method that records fields of its own must play for itself
        training.buffer.insert_episode_batch((training if training.mac.recorded else player).runner.run())
    return training


def update_of(training):
    """A function that makes one update, on the same batch each time, with no target values kept."""
    steps = training.buffer.sample(training.args.batch_size, training.mac.device)
    steps.notes = ()
    return lambda: training.learner.train(steps, training.t_env, training.episode)


def updates_as_in_a_run(alg, data):
    """A function that samples a full replay of MMM2 and updates, with the run's own pace of target copies."""
    training = battle_training(alg, data, load_config(alg, "battle")["buffer_size"])

    def update():
        training.episode += round(1 / training.args.updates_per_episode)
        training.learner.train(training.buffer.sample(training.args.batch_size), training.t_env, training.episode)

    return update


def ready_teaching(alg, map_name):
    """An offline teacher's runner whose replay holds some episodes."""
    config = load_config(alg, "navigation", ON_ONE_CORE | {"env_args.map_name": map_name})
    teaching = build_training(config, build_env(config), Logger()).runner.teaching
    while not teaching.learner.updates:
        teaching.run()
    return teaching
