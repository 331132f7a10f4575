"""Small staged battles, and whole ones under random play."""

import numpy as np

from raven_marl.envs.battle import Battle
from raven_marl.envs.battle.reference import random_policy

STOP, NORTH, SOUTH, EAST, WEST, FIRST, SECOND = range(1, 8)


def generators(n, seed=0):
    return np.random.default_rng(seed).spawn(n)


class Stage:
    """One battle on open ground. A team is a list of (kind, x, y). Enemies are dummies unless they are `alive`.

    `rules` are further keys of the map.
    """

    def __init__(self, allies, enemies, alive=False, limit=1000, rules=(), **env_args):
        teams = [[{"unit": kind, "at": at} for kind, *at in team] for team in (allies, enemies)]
        layout = {"allies": teams[0], "enemies": teams[1], "ground": "open", "limit": limit, **dict(rules)}
        self.env = Battle("staged.yaml", layout, **env_args)
        self.seen = self.env.reset(generators(1))
        self.units, self.n_allies = self.env.units[0], len(allies)
        self.units[:] = self.env.mustered[0]  # in the order given, and with no march
        self.units["post_x"], self.units["post_y"] = self.units["x"], self.units["y"]
        if not alive:
            for name in ("damage", "bonus", "speed", "regeneration"):
                self.units[name][self.n_allies :] = 0
        self.step()

    def step(self, *actions):
        """Agents that are given no action stop. Returns the transition of this one battle."""
        idle = (self.units["life"][: self.n_allies] > 0).astype(int)
        idle[: len(actions)] = actions
        self.seen, *rest, info, _ = self.env.step(idle[None])
        self.reward, self.terminated, self.truncated = (values[0] for values in rest)
        self.info = {key: values[0] for key, values in info.items()}
        return self

    def finish(self, *actions):
        """Repeat the actions to the end. Returns the rewards."""
        rewards = []
        while not (self.terminated or self.truncated):
            rewards.append(self.step(*actions).reward)
        return rewards

    def health(self, index):
        return self.units["life"][index] + self.units["shield"][index]


def random_steps(env, rngs, seed=0):
    """Each step's units before it, actions and transition, as copies."""
    seen, policy = env.reset(rngs), random_policy(np.random.default_rng(seed))
    while not env.status["ended"].all():
        before, actions = env.units.copy(), policy(seen)
        seen = (transition := env.step(actions)).observation
        yield before, actions, transition
