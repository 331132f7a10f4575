"""oxwhirl's `smac` and `smacv2` packages with our simulator in the place of the game, compared number for number.

python benchmarks/smac_package.py

It needs the packages, as install_sc2.sh leaves them, but no game. They are set up by the adapters for the game, so
this checks what those add too. The exit status is 1 if anything differs.
"""

import sys
from types import SimpleNamespace

import numpy as np

from raven_marl.config import load_config
from raven_marl.envs.adapters.game import for_the_package
from raven_marl.envs.adapters.game_install import package_problem
from raven_marl.envs.adapters.smacv2 import smacv2_env
from raven_marl.envs.adapters.starcraft import registered_map, smac_env
from raven_marl.envs.battle import Battle
from raven_marl.envs.battle.reference import random_policy
from raven_marl.envs.smac_maps import NDQ_MAPS, SMAC_MAPS, spelled_out
from raven_marl.envs.smacv2_scenarios import SCENARIOS

PRECISION = 1e-5
OPTIONS = [
    {},
    {"obs_last_action": True, "obs_pathing_grid": True, "obs_timestep_number": True, "state_timestep_number": True},
    {"obs_all_health": False, "state_last_action": False, "reward_only_positive": False, "reward_defeat": -50},
    {"obs_all_health": False, "obs_own_health": False, "reward_sparse": True, "continuing_episode": True},
    {"obs_instead_of_state": True, "reward_scale": False, "reward_death_value": 3, "move_amount": 3},
    {"obs_all_health": True, "sight_range": 9, "shoot_range": 6},
    {"sight_range": 2.5, "shoot_range": 4},
]
SMACV2_OPTIONS = [
    {"use_unit_ranges": False, "obs_own_pos": False, "episode_limit": 30},
    {"min_attack_range": 4.5, "action_mask": False},
    {"prob_obs_enemy": 0.0, "action_mask": False},
    {"prob_obs_enemy": 0.5},
]
# The game's numbers for the enemies' kinds, where the packages read them.
STOCK = {"colossus": 4, "baneling": 9, "marine": 48, "marauder": 51, "medivac": 54, "zealot": 73, "stalker": 74}
STOCK |= {"zergling": 105, "hydralisk": 107}
OTHER = 110
# The agents' kinds are the map's own, and come last in alphabetical order. SMACv2's map defines nine of them.
FIRST_CUSTOM = 1970
SMACV2_KINDS = sorted(STOCK)


class OurGame:
    """What the packages ask of pysc2's controller. The battle is stepped from outside."""

    def __init__(self, battle):
        self.battle, self.kinds = battle, battle.kinds_of(0)
        drawn = battle.options.capability_config
        self.custom_kinds = SMACV2_KINDS if drawn else sorted(set(self.kinds[: battle.task.n_agents]))

    def actions(self, request):
        pass

    def step(self, loops):
        pass

    def debug(self, commands):
        pass

    def data(self):
        return SimpleNamespace(units=range(FIRST_CUSTOM + len(self.custom_kinds)))

    def observe(self):
        units = [self.raw_unit(slot, unit) for slot, unit in enumerate(self.battle.units[0]) if unit["life"] > 0]
        return SimpleNamespace(observation=SimpleNamespace(raw_data=SimpleNamespace(units=units)))

    def raw_unit(self, slot, unit):
        kind, is_enemy = self.kinds[slot], slot >= self.battle.task.n_agents
        return SimpleNamespace(
            tag=slot,
            owner=2 if is_enemy else 1,
            unit_type=STOCK.get(kind, OTHER) if is_enemy else FIRST_CUSTOM + self.custom_kinds.index(kind),
            pos=SimpleNamespace(x=float(unit["x"]), y=float(unit["y"])),
            weapon_cooldown=max(float(unit["cooldown"]), 0),
            health=float(unit["life"]),
            health_max=float(unit["full_life"]),
            shield=float(unit["shield"]),
            shield_max=float(unit["full_shield"]),
            energy=float(unit["energy"]),
        )


def package_over(battle, env_args):
    """The package's `StarCraft2Env` at the start of an episode, with this battle for its game."""
    if "capability_config" in env_args:
        env = smacv2_env(**for_the_package(env_args))
        game = env.env
    else:
        registered_map(env_args["map_name"], None)
        env = game = smac_env(**for_the_package(env_args))
    game._launch, game._controller = lambda: None, OurGame(battle)
    game.map_x = game.map_y = 32
    game.max_distance_x = game.max_distance_y = 28
    game.pathing_grid = battle.ground["height"][0] > 0
    env.reset()
    return game


def share_permissions(battle, game):
    """Who may see whom is a matter of chance, so the package is given our draws."""
    n_agents = battle.task.n_agents
    for slot, enemy in enumerate(battle.units[0, n_agents:]):
        game.enemy_tags[slot] = int(enemy["spotter"]) if enemy["spotter"] >= 0 else None
        game.obs_enemies[slot] = [int(enemy["seen_by"]) >> agent & 1 for agent in range(n_agents)]


def largest_difference(env, map_name, seed, **options):
    """Between all that the package and our task report in one episode. Infinite if a size or an ending differs."""
    env_args = spelled_out(load_config("qmix", env)["env_args"] | {"map_name": map_name} | options)
    ours, rng = Battle(**env_args), np.random.default_rng(seed)
    seen = ours.reset([rng])
    theirs = package_over(ours, env_args)
    sizes = ("n_agents", "n_actions", "obs_shape", "state_shape", "episode_limit")
    if any(theirs.get_env_info()[size] != getattr(ours.task, size) for size in sizes):
        return np.inf
    largest, ended = 0.0, False
    while True:
        if env_args.get("prob_obs_enemy", 1) < 1:
            share_permissions(ours, theirs)
        for own, other in zip(seen, (theirs.get_obs(), theirs.get_state(), theirs.get_avail_actions()), strict=True):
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


def compare(title, env, maps, option_sets):
    """Print the largest difference over these maps, and each case that differs. Returns whether none does."""
    errors = {
        (name, str(options)): largest_difference(env, name, seed, **options)
        for name in maps
        for seed, options in enumerate(option_sets, start=101)
    }
    print(f"{title}, {len(maps)} maps with {len(option_sets)} sets of options: within {max(errors.values()):.1e}")
    unequal = {case: error for case, error in errors.items() if not error < PRECISION}
    for (name, options), error in unequal.items():
        print(f"  {name} with {options} differs by {error:.1e}")
    return not unequal


if __name__ == "__main__":
    if problem := package_problem("smac") or package_problem("smacv2"):
        sys.exit(problem)
    equal = [
        compare("SMAC", "sc2", SMAC_MAPS, OPTIONS),
        compare("NDQ", "sc2", NDQ_MAPS, OPTIONS),
        compare("SMACv2", "sc2v2", [*SCENARIOS, "terran_6_vs_5", "zerg_6_vs_5"], OPTIONS + SMACV2_OPTIONS),
    ]
    sys.exit(not all(equal))
