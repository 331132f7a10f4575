"""How close the battle simulator is to StarCraft II, against its targets.

python benchmarks/fidelity.py DATA [--episodes 400]

DATA is the folder of real-game data that docs/battles.md describes. The last check needs oxwhirl's `smac` package.
"""

import argparse
import importlib.util
from pathlib import Path

import numpy as np
from real_battles import RealEpisodes, generators, play_real_policy
from smac_package import largest_difference

from raven_marl.envs.battle import Battle
from raven_marl.envs.battle.reference import play_out, random_policy
from raven_marl.envs.smac_maps import MAPS

# What the real game gave. Win %, length and dead allies:
POLICIES = {
    "3m": (100, 25.0, 0.94),
    "8m": (96, 26.5, 3.76),
    "5m_vs_6m": (74, 28.2, 3.01),
    "2s3z": (97, 44.1, 1.50),
    "3s5z": (98, 54.8, 2.99),
    "MMM2": (76, 66.1, 4.59),
}
# Return and length, each with its standard error:
RANDOM_PLAY = {
    "3m": ((1.50, 0.05), (27.3, 0.7)),
    "8m": ((1.91, 0.05), (35.0, 1.8)),
    "5m_vs_6m": ((1.33, 0.05), (28.7, 1.2)),
    "2s3z": ((3.79, 0.08), (52.3, 0.9)),
    "3s5z": ((4.52, 0.09), (51.9, 0.8)),
    "MMM2": ((1.81, 0.05), (39.2, 1.3)),
    "3s_vs_5z": ((3.2, 0.3), (38, 2)),
    "6h_vs_8z": ((5.24, 0.12), (23.6, 0.2)),
    "corridor": ((3.16, 0.13), (34.6, 0.4)),
    "2s_vs_1sc": ((1.44, 0.20), (117, 10)),
}
# Win % of SMAC's heuristic (Samvelyan et al., 2019):
HEURISTIC = {"2s3z": 90, "3s5z": 42, "10m_vs_11m": 12}
HEURISTIC |= dict.fromkeys(("5m_vs_6m", "27m_vs_30m", "3s_vs_5z", "2s_vs_1sc", "6h_vs_8z", "corridor"), 0)
OPTIONS = [
    {},
    {"obs_last_action": True, "obs_pathing_grid": True, "obs_timestep_number": True, "state_timestep_number": True},
    {"obs_all_health": False, "state_last_action": False, "reward_only_positive": False, "reward_defeat": -50},
    {"obs_all_health": False, "obs_own_health": False, "reward_sparse": True, "continuing_episode": True},
    {"obs_instead_of_state": True, "reward_scale": False, "reward_death_value": 3, "move_amount": 3},
]
PRECISION = 1e-5  # of single-precision numbers up to 32


def verdict(met):
    return "met" if met else "MISSED"


def policies(options):
    print("Policies trained on the game, here / there:   win %, length (within 15%), dead allies")
    gaps = []
    for name, (wins, length, dead) in POLICIES.items():
        ours = {key: values.mean() for key, values in play_real_policy(options.data, name, options.episodes).items()}
        gaps.append(abs(100 * ours["battle_won"] - wins))
        lengths = f"{ours['ep_length']:5.1f} / {length:<5}{verdict(abs(ours['ep_length'] / length - 1) <= 0.15):<7}"
        print(
            f"  {name:<12}{100 * ours['battle_won']:4.0f} / {wins:<5}{lengths}{ours['dead_allies']:5.2f} / {dead:.2f}"
        )
    print(f"  mean gap {np.mean(gaps):.1f} points (≤ 8, {verdict(np.mean(gaps) <= 8)}), ", end="")
    print(f"largest {max(gaps):.1f} (≤ 15, {verdict(max(gaps) <= 15)})")


def random_play(options):
    print("Random play, here / there:   return, length (each within 15%, or two standard errors)")
    for name, real in RANDOM_PLAY.items():
        ours, cells = play_out(Battle(name), random_policy(np.random.default_rng(0)), generators(options.episodes)), []
        for key, (mean, error) in zip(("return", "ep_length"), real, strict=True):
            allowed = max(0.15 * mean, 2 * np.hypot(error, ours[key].std() / np.sqrt(options.episodes)))
            cells.append(f"{ours[key].mean():7.2f} / {mean:<6}{verdict(abs(ours[key].mean() - mean) <= allowed):<7}")
        print(f"  {name:<12}{''.join(cells)}")


def heuristic(options):
    print("SMAC's heuristic, here / there:   win %")
    for name, wins in HEURISTIC.items():
        env = Battle(name, heuristic_ai=True)
        ours = play_out(env, lambda seen: seen.avail_actions.argmax(axis=-1), generators(options.episodes))
        print(f"  {name:<12}{100 * ours['battle_won'].mean():4.0f} / {wins}")


def real_states(options):
    print("From the real states of 3m:")
    errors = RealEpisodes(options.data).rebuilding_errors()
    print(f"  wrong mask entries: {errors['avail_actions']:.0f} ({verdict(not errors.pop('avail_actions'))})")
    for name, error in errors.items():
        print(f"  largest error in {name}: {error:.1e} ({verdict(error < PRECISION)})")
    distances, explained = RealEpisodes(options.data).one_step_errors()
    spread = f"median {np.median(distances):.3f}, mean {distances.mean():.3f}"
    print(f"  an enemy's place one step on: {spread}, and {np.mean(distances < 0.25):.1%} within 0.25")
    print(f"  hits explained: {explained:.1%} (≥ 90%, {verdict(explained >= 0.9)})")


def smac_package(options):
    if not importlib.util.find_spec("smac"):
        print("The check against SMAC's own code needs oxwhirl's `smac` package, but no game.")
        return
    errors = [largest_difference(name, seed, **chosen) for name in MAPS for seed, chosen in enumerate(OPTIONS)]
    print(f"SMAC's own code, fed our units, on {len(MAPS)} maps with {len(OPTIONS)} sets of options:")
    print(f"  largest difference: {max(errors):.1e} ({verdict(max(errors) < PRECISION)})")


SECTIONS = {check.__name__: check for check in (policies, random_play, heuristic, real_states, smac_package)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--episodes", type=int, default=400, help="for each cell")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    wanted = ["episodes_3m.npz", *(f"policy_{name}.npz" for name in POLICIES)]
    if missing := [name for name in wanted if not (arguments.data / name).is_file()]:
        parser.error(f"{arguments.data} has no {missing[0]}. Give the folder that docs/battles.md describes.")
    if arguments.episodes < 1:
        parser.error("--episodes must be 1 or more.")
    for section in arguments.only:
        SECTIONS[section](arguments)
