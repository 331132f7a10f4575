"""Users' environments of every interface. Each has two agents and four steps, unless its arguments say otherwise.

A keyword argument replaces an attribute, so a test passes the one habit that it is about.
"""

import random

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from raven_marl.envs.base import BatchedEnv, Observation, TaskInfo, Transition

BOX = spaces.Box(0, 1, (3,))
SEEN = np.ones(3, np.float32)


class Habits:
    length, seen_space, move_space = 4, BOX, spaces.Discrete(2)

    def __init__(self, **habits):
        for name, habit in habits.items():
            is_method = callable(habit) and not isinstance(habit, spaces.Space)
            setattr(self, name, habit.__get__(self) if is_method else habit)

    def see(self):
        return SEEN

    def pay(self, action):
        return 1.0

    def tell(self):
        return {}

    def begin(self):
        pass


class Zoo(Habits, ParallelEnv):
    """Each agent is paid 1 a step."""

    possible_agents, empties_agents = ("a", "b"), True

    def observation_space(self, agent):
        return self.seen_space

    def action_space(self, agent):
        return self.move_space

    def ending(self, agent):
        return self.t >= self.length, False

    def reset(self, seed=None, options=None):
        self.t, self.agents = 0, list(self.possible_agents)
        self.begin()
        return dict.fromkeys(self.agents, self.see()), dict.fromkeys(self.agents, self.tell())

    def step(self, actions):
        self.t += 1
        team = self.agents
        rewards = {agent: self.pay(actions[agent]) for agent in team}
        terminations = {agent: self.ending(agent)[0] for agent in team}
        truncations = {agent: self.ending(agent)[1] for agent in team}
        if self.empties_agents:
            self.agents = [agent for agent in team if not any(self.ending(agent))]
        return dict.fromkeys(team, self.see()), rewards, terminations, truncations, dict.fromkeys(team, self.tell())


class Dice(Zoo):
    """It ignores the seed that it is given."""

    def pay(self, action):
        return np.random.rand() + random.random()


def parallel_env(dice=False, **habits):
    return (Dice if dice else Zoo)(**habits)


class Gym(Habits, gymnasium.Env):
    """Each agent is paid 1 a step."""

    def __init__(self, **habits):
        super().__init__(**habits)
        self.observation_space = spaces.Tuple([self.seen_space] * 2)
        self.action_space = spaces.Tuple([self.move_space] * 2)

    def ending(self):
        return self.t >= self.length, False

    def reset(self, seed=None, options=None):
        self.t = 0
        self.begin()
        return [self.see()] * 2, self.tell()

    def step(self, actions):
        self.t += 1
        return [self.see()] * 2, [self.pay(action) for action in actions], *self.ending(), self.tell()


gymnasium.register("Gym-v0", Gym)
gymnasium.register("Limited-v0", Gym, max_episode_steps=130)


class Team(Habits):
    """A PyMARL class. The team is paid 1 a step."""

    def reset(self):
        self.t = 0
        self.begin()

    def step(self, actions):
        self.t += 1
        return self.pay(actions), self.t == 4, self.tell()

    def get_obs(self):
        return [self.see()] * 2

    def get_state(self):
        return SEEN

    def get_avail_actions(self):
        return np.ones((2, 2))

    def get_env_info(self):
        return {"n_agents": 2, "n_actions": 2, "obs_shape": 3, "state_shape": 3, "episode_limit": 4}


class Sharing(Team):
    common_reward = False

    def pay(self, actions):
        return 10.0 if self.common_reward else [1.0, 2.0]


class Batch(Habits, BatchedEnv):
    """Episode i ends in success at step i + 1, and holds no numbers afterwards. `convert` is applied to every array."""

    task = TaskInfo(n_agents=2, n_actions=2, obs_shape=3, state_shape=3, episode_limit=4, edges=((0, 1),))

    def convert(self, array):
        return array

    def spoil(self, parts):
        pass

    def reset(self, rngs):
        self.t, self.lengths = 0, np.arange(len(rngs)) + 1
        return self.transition().observation

    def step(self, actions):
        self.t += 1
        return self.transition()

    def transition(self):
        ones, ended = np.where(self.t <= self.lengths, 1.0, np.nan), self.t == self.lengths
        parts = {
            "obs": ones[:, None, None] * np.ones((2, 3)),
            "state": ones[:, None] * np.ones(3),
            "avail_actions": (self.t < self.lengths)[:, None, None] & np.ones((2, 2), bool),
            "reward": ones,
            "terminated": ended,
            "truncated": np.zeros_like(ended),
            "success": ended.astype(float),
        }
        self.spoil(parts)
        obs, state, legal, *outcome, success = map(self.convert, parts.values())
        return Transition(Observation(obs, state, legal), *outcome, {"success": success})
