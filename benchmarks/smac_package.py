"""oxwhirl's `smac` package with our simulator in the place of the game, to check the interface number for number."""

from types import SimpleNamespace

import numpy as np

from raven_marl.envs.battle import Battle
from raven_marl.envs.battle.reference import random_policy

# The game's numbers for the enemies' kinds, where SMAC reads them. The agents' kinds are numbered from a free one.
STOCK = {"colossus": 4, "baneling": 9, "marine": 48, "marauder": 51, "medivac": 54, "zealot": 73, "stalker": 74}
FIRST_CUSTOM, OTHER = 1970, 105


class OurGame:
    """What SMAC asks of pysc2's controller. The battle is stepped from outside."""

    def __init__(self, battle):
        self.battle = battle

    def actions(self, request):
        pass

    def step(self, loops):
        pass

    def observe(self):
        units = [self.raw_unit(tag, unit) for tag, unit in enumerate(self.battle.units[0]) if unit["life"] > 0]
        return SimpleNamespace(observation=SimpleNamespace(raw_data=SimpleNamespace(units=units)))

    def raw_unit(self, tag, unit):
        kinds = self.battle.kinds
        kind, ours = kinds[unit["number"]], sorted(set(kinds[: self.battle.task.n_agents]))
        return SimpleNamespace(
            tag=tag,
            owner=1 + int(unit["is_enemy"]),
            unit_type=STOCK.get(kind, OTHER) if unit["is_enemy"] else FIRST_CUSTOM + ours.index(kind),
            pos=SimpleNamespace(x=float(unit["x"]), y=float(unit["y"])),
            weapon_cooldown=max(float(unit["cooldown"]), 0),
            health=float(unit["life"]),
            health_max=float(unit["full_life"]),
            shield=float(unit["shield"]),
            shield_max=float(unit["full_shield"]),
            energy=float(unit["energy"]),
        )


def largest_difference(map_name, seed, **env_args):
    """Between all that SMAC and our task report, over one episode. It is infinite where a size or an ending differs."""
    from smac.env import StarCraft2Env

    ours, rng = Battle(map_name, **env_args), np.random.default_rng(seed)
    seen, theirs = ours.reset([rng]), StarCraft2Env(map_name=map_name, **env_args)
    theirs._launch, theirs._controller = lambda: None, OurGame(ours)
    theirs.map_x = theirs.map_y = 32
    theirs.max_distance_x = theirs.max_distance_y = 28
    theirs.pathing_grid = ours.ground["height"][0] > 0
    theirs.reset()
    sizes = ("n_agents", "n_actions", "obs_shape", "state_shape", "episode_limit")
    if any(theirs.get_env_info()[size] != getattr(ours.task, size) for size in sizes):
        return np.inf
    largest, ended = 0.0, False
    while True:
        obs = np.array(theirs.get_obs())
        if theirs.obs_timestep_number:  # SMAC then gives one number more than it declares, a zero before the time
            obs = np.delete(obs, -2, axis=1)
        for own, other in zip(seen, (obs, theirs.get_state(), theirs.get_avail_actions()), strict=True):
            largest = max(largest, np.abs(own[0] - np.array(other, float)).max())
        if ended:
            return largest
        actions = _eager_actions(seen, rng)
        seen, reward, terminated, truncated, info, _ = ours.step(actions)
        their_reward, ended, their_info = theirs.step(actions[0])
        if ended != (terminated | truncated)[0] or their_info.pop("episode_limit", False) != truncated[0]:
            return np.inf
        largest = max(
            largest, abs(their_reward - reward[0]), *(abs(their_info[key] - int(info[key][0])) for key in info)
        )


def _eager_actions(seen, rng):
    """Mostly the last allowed action, which is to attack if possible, so that battles are won as well as lost."""
    last = seen.avail_actions.shape[-1] - 1 - seen.avail_actions[..., ::-1].argmax(axis=-1)
    return np.where((last > 5) & (rng.random(last.shape) < 0.95), last, random_policy(rng)(seen))
