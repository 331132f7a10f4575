"""An environment and a method from outside the source tree. corridor.yaml and max_mixer.yaml import this file."""

import numpy as np
from torch import nn

from raven_marl import envs
from raven_marl.envs.base import BatchedEnv, Observation, TaskInfo, Transition
from raven_marl.modules import mixers


class Corridor(BatchedEnv):
    """Agent 0 sees at which end of a corridor the prize lies, and agent 1 has to walk there."""

    def __init__(self, map_name, reach):
        self.reach = reach
        self.task = TaskInfo(
            n_agents=2, n_actions=2, obs_shape=1, state_shape=2, episode_limit=reach + 3, edges=((0, 1),)
        )

    def reset(self, rngs):
        self.prize = np.array([rng.choice([-1, 1]) for rng in rngs])  # each episode draws from its own generator
        self.place, self.t = np.zeros(len(rngs)), 0
        return self.observe()

    def step(self, actions):
        self.place, self.t = self.place + 2 * actions[:, 1] - 1, self.t + 1
        arrived, won = abs(self.place) >= self.reach, self.place == self.prize * self.reach
        out_of_time = ~arrived & (self.t == self.task.episode_limit)
        return Transition(self.observe(), won.astype(float), arrived, out_of_time, {"success": won})

    def observe(self):
        state = np.stack([self.prize, self.place / self.reach], axis=1).astype(np.float32)
        return Observation(state[:, :, None], state, np.ones((len(state), 2, 2), bool))


class MaxMixer(nn.Module):
    """The team is worth as much as its most hopeful member."""

    def __init__(self, args):
        super().__init__()

    def forward(self, utilities, states):
        return utilities.amax(dim=-1, keepdim=True)


envs.REGISTRY["corridor"] = Corridor
mixers.REGISTRY["max"] = MaxMixer
