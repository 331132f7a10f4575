"""Setting the battle simulator beside data from StarCraft II. docs/battles.md describes the files and their sources.

Shapes: E episodes, T steps, N agents, U units.
"""

import numpy as np

from raven_marl.envs.battle import Battle, scoring
from raven_marl.envs.battle.reference import play_out
from raven_marl.envs.battle.units import NOBODY

MARINE_LIFE, MARINE_DAMAGE, MARINE_GAUGE = 45, 6, 15
SHOOT_RANGE, SIGHT_RANGE = 6, 9


class RecurrentPolicy:
    """PyMARL's recurrent agent, greedy, from the arrays of its agent.th."""

    def __init__(self, weights):
        self.weights, self.hidden, self.last_actions = dict(weights), None, None

    def __call__(self, observation):
        size, n_agents, n_actions = observation.avail_actions.shape
        if self.hidden is None:
            self.hidden = np.zeros((size * n_agents, len(self.weights["fc1.bias"])), np.float32)
            self.last_actions = np.zeros((size, n_agents, n_actions), np.float32)
        identities = np.broadcast_to(np.eye(n_agents, dtype=np.float32), (size, n_agents, n_agents))
        inputs = np.concatenate([observation.obs, self.last_actions, identities], axis=-1).reshape(size * n_agents, -1)
        seen = np.split(self.linear("rnn.{}_ih", np.maximum(self.linear("fc1.{}", inputs), 0)), 3, axis=1)
        kept = np.split(self.linear("rnn.{}_hh", self.hidden), 3, axis=1)
        reset, update = (0.5 + 0.5 * np.tanh((seen[gate] + kept[gate]) / 2) for gate in range(2))
        self.hidden = (1 - update) * np.tanh(seen[2] + reset * kept[2]) + update * self.hidden
        utilities = self.linear("fc2.{}", self.hidden).reshape(size, n_agents, n_actions)
        actions = np.where(observation.avail_actions, utilities, -np.inf).argmax(axis=-1)
        self.last_actions = np.eye(n_actions, dtype=np.float32)[actions]
        return actions

    def linear(self, name, inputs):
        return inputs @ self.weights[name.format("weight")].T + self.weights[name.format("bias")]


def generators(n_episodes, seed=0):
    return np.random.default_rng(seed).spawn(n_episodes)


def play_real_policy(data, name, n_episodes, seed=0):
    """`name` is a map's, followed by `_second` for a second policy on that map."""
    policy = RecurrentPolicy(np.load(data / f"policy_{name}.npz"))
    return play_out(Battle(name.removesuffix("_second")), policy, generators(n_episodes, seed))


class RealEpisodes:
    """The recorded episodes of 3m, and a batch of our battles that can be put into their states."""

    def __init__(self, data):
        self.real = real = dict(np.load(data / "episodes_3m.npz"))
        state, self.lengths = real["state"].astype(float), real["length"]
        allies, enemies = state[..., :12].reshape(*state.shape[:2], 3, 4), state[..., 12:21]
        units = np.concatenate([allies[..., [0, 2, 3]], enemies.reshape(*state.shape[:2], 3, 3)], axis=2)
        self.life, self.places = np.round(MARINE_LIFE * units[..., 0]), 16 + 28 * units[..., 1:]  # [E, T, U, ·]
        self.cooldowns = MARINE_GAUGE * allies[..., 1]
        self.actions = real["actions"].reshape(*state.shape[:2], 3).astype(np.int64)
        self.env = env = Battle("3m")
        env.reset(generators(len(state)))
        for units, places in zip(env.units, self.places[:, 0], strict=True):  # our enemies take the real ones' slots
            units[3:] = units[[3 + np.hypot(units["x"][3:] - x, units["y"][3:] - y).argmin() for x, y in places[3:]]]

    def restore(self, t):
        """All that SMAC's state shows. What it hides, such as the enemies' targets and cooldowns, stays as it is."""
        units, living = self.env.units, self.life[:, t] > 0
        units["life"], units["cooldown"][:, :3] = self.life[:, t], self.cooldowns[:, t]
        for axis, name in enumerate("xy"):
            units[name][living] = self.places[:, t, :, axis][living]
        self.env.status["ended"] = t >= self.lengths
        last_actions = np.ascontiguousarray(self.actions[:, t - 1]) if t else np.full((len(units), 3), -1)
        return self.env.observe(last_actions, t <= self.lengths)

    def give_real_orders(self, t, masks):
        """Plays step `t` and returns the next masks. An agent whose real order is not allowed here stops."""
        allowed = np.take_along_axis(masks, self.actions[:, t, :, None], axis=-1)[..., 0]
        return self.env.step(np.where(allowed, self.actions[:, t], masks.argmax(axis=-1))).observation.avail_actions

    def rebuilding_errors(self):
        """The largest differences from the real observations, states and rewards, and the count of wrong masks."""
        env, real, errors = self.env, self.real, dict.fromkeys(("obs", "state", "reward", "avail_actions"), 0.0)
        for t in range(self.lengths.max() + 1):
            seen, played = self.restore(t), t <= self.lengths
            for name in ("obs", "state"):
                kept = played[: len(real[name])]
                gaps = abs(getattr(seen, name)[: len(kept)] - real[name][:, t])[kept]
                errors[name] = max(errors[name], gaps.max(initial=0))
            errors["avail_actions"] += (seen.avail_actions != real["avail_actions"][:, t])[played].sum()
            for episode in np.flatnonzero(played):
                scoring.score_step(env.units[episode], env.status[episode], env.rules[0])
            gaps = abs(env.status["reward"] - real["reward"][:, t - 1].ravel())[played]
            errors["reward"] = max(errors["reward"], gaps.max() if t else 0)
        return errors

    def one_step_errors(self):
        """How far each enemy ends from the real one, a step on from each state, and the share of hits explained.

        A hit is explained if one of our enemies, each counted once, fires or aims at that ally in the step.
        """
        distances, hits, explained = [], 0, 0
        for t in range(self.lengths.max()):
            masks, played = self.restore(t).avail_actions, t < self.lengths
            self.give_real_orders(t, masks)
            enemies = self.env.units[:, 3:]
            moved = np.stack([enemies["x"], enemies["y"]], axis=-1) - self.places[:, t + 1, 3:]
            distances.append(np.linalg.norm(moved, axis=-1)[played[:, None] & (self.life[:, t + 1, 3:] > 0)])
            targets = np.where(enemies["shown_target"] != NOBODY, enemies["shown_target"], enemies["target"])
            aimed = ((targets[..., None] == np.arange(3)) & (self.life[:, t, 3:, None] > 0)).sum(axis=1)
            taken = np.ceil((self.life[:, t, :3] - self.life[:, t + 1, :3]) / MARINE_DAMAGE)
            hits, explained = hits + taken[played].sum(), explained + np.minimum(taken, aimed)[played].sum()
        return np.concatenate(distances), explained / hits

    def escapes(self, handover):
        """In how many episodes the team shakes off all enemies after the fight has begun: here, and on the game.

        Our battles are put into the real states until step `handover`. From there they get only the real orders.
        """
        life, places = np.zeros_like(self.life), np.zeros_like(self.places)
        for t in range(self.lengths.max()):
            if t <= handover:
                masks = self.restore(t).avail_actions
            units = self.env.units
            life[:, t], places[:, t] = units["life"], np.stack([units["x"], units["y"]], axis=-1)
            masks = self.give_real_orders(t, masks)
        return count_escapes(life, places, self.lengths), count_escapes(self.life, self.places, self.lengths)


def count_escapes(life, places, lengths):
    """The episodes in which the two sides were within shooting range, and later lived out of each other's sight."""
    distances = np.linalg.norm(places[:, :, :3, None] - places[:, :, None, 3:], axis=-1)  # [E, T, ally, enemy]
    both_live = (life[:, :, :3, None] > 0) & (life[:, :, None, 3:] > 0)
    nearest = np.where(both_live, distances, np.inf).min(axis=(2, 3))
    have_met = np.logical_or.accumulate(nearest <= SHOOT_RANGE, axis=1)
    played = np.arange(life.shape[1]) <= lengths[:, None]
    return int((played & have_met & np.isfinite(nearest) & (nearest > SIGHT_RANGE)).any(axis=1).sum())
