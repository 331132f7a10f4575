"""How close the battle simulator is to StarCraft II, against its targets.

python benchmarks/fidelity.py DATA [--episodes 2000]

DATA is the folder of real-game data that docs/battles.md describes.
"""

import argparse
import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from real_battles import RealEpisodes, generators, play_real_policy

import raven_marl
from raven_marl.envs.battle import Battle
from raven_marl.envs.battle.reference import play_out, random_policy

# What the real game gave. Win %, length and dead allies:
POLICIES = {
    "3m": (100, 25.0, 0.94),
    "8m": (96, 26.5, 3.76),
    "5m_vs_6m": (74, 28.2, 3.01),
    "2s3z": (97, 44.1, 1.50),
    "3s5z": (98, 54.8, 2.99),
    "MMM2": (76, 66.1, 4.59),
    "MMM2_second": (91, 63.1, 3.14),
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
# The same on SMACv2. Its paper's runs gave the first two. The others are of few episodes, or include some greedy play.
NO_RANGES_NO_MASK = {"use_unit_ranges": False, "action_mask": False, "episode_limit": 400}
RANDOM_SMACV2 = [
    ("protoss_5_vs_5", {}, ((5.02, 0.18), (55.1, 0.7))),
    ("terran_5_vs_5", {}, ((2.24, 0.20), (39.4, 0.7))),
    ("terran_10_vs_10", NO_RANGES_NO_MASK, ((2.27, 0), (44.8, 0))),
    ("protoss_10_vs_11", {}, ((5.01, 0), (55.3, 0))),
    ("zerg_10_vs_10", {}, ((4.61, 0), (33.1, 0))),
]
# On NDQ's maps at sight 9, the training episodes of a run's first 20,000 steps:
EARLY_TRAINING = {
    "1o_2r_vs_4r": ((2.83, 0.21), (48.2, 0)),
    "1o_10b_vs_1r": ((1.14, 0.04), (50.0, 0)),
    "bane_vs_hM": ((3.69, 0.08), (28.4, 0)),
    "5z_vs_1ul": ((3.88, 0.12), (94, 0)),
}
# Win % of SMAC's heuristic (Samvelyan et al., 2019):
HEURISTIC = {"2s3z": 90, "3s5z": 42, "10m_vs_11m": 12}
HEURISTIC |= dict.fromkeys(("5m_vs_6m", "27m_vs_30m", "3s_vs_5z", "2s_vs_1sc", "6h_vs_8z", "corridor"), 0)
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
    print(f"  mean gap {np.mean(gaps):.1f} points (≤ 6, {verdict(np.mean(gaps) <= 6)}), ", end="")
    print(f"largest {max(gaps):.1f} (≤ 15, {verdict(max(gaps) <= 15)})")


def beside(name, ours, real, shares):
    """Print our episodes' return and length beside the real ones. Each may be off by its share, or by the noise."""
    cells = []
    for key, (mean, error), share in zip(("return", "ep_length"), real, shares, strict=True):
        allowed = max(share * mean, 2 * np.hypot(error, ours[key].std() / np.sqrt(len(ours[key]))))
        cells.append(f"{ours[key].mean():7.2f} / {mean:<6}{verdict(abs(ours[key].mean() - mean) <= allowed):<7}")
    print(f"  {name:<18}{''.join(cells)}")


def play_at_random(env, n_episodes):
    return play_out(env, random_policy(np.random.default_rng(0)), generators(n_episodes))


def random_play(options):
    print("Random play, here / there:   return, length (each within 15%, or two standard errors)")
    for name, real in RANDOM_PLAY.items():
        beside(name, play_at_random(Battle(name), options.episodes), real, shares=(0.15, 0.15))
    print("Random play on SMACv2, here / there:   return (within 20%), length (within 10%), or two standard errors")
    for name, env_args, real in RANDOM_SMACV2:
        beside(name, play_at_random(Battle(name, **env_args), options.episodes), real, shares=(0.2, 0.1))


def early_training(options):
    print("QMIX's first 20,000 steps, here / there:   return (within 20%), length (within 10%), or two standard errors")
    for name, real in EARLY_TRAINING.items():
        runs = [first_episodes(name, seed) for seed in (1, 2)]
        beside(name, {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}, real, shares=(0.2, 0.1))


def first_episodes(map_name, seed):
    """The return and length of each training episode of a short run, whose epsilon falls from 1 to 0.62."""
    env_args = {"map_name": map_name, "sight_range": 9, "shoot_range": 6, "obs_all_health": True}
    settings = {"env_args": env_args, "seed": seed, "t_max": 20_000, "runner_log_interval": 1, "use_cuda": False}
    settings |= {"test_nepisode": 1, "final_nepisode": 1}
    with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        run = raven_marl.train("qmix_pymarl", "battle", settings | {"local_results_path": folder})
        logged = json.loads((run / "info.json").read_bytes())
    return {key: np.array(logged[f"{key}_mean"]) for key in ("return", "ep_length")}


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
    for handover in (10, 15, 20, 25):
        ours, real = RealEpisodes(options.data).escapes(handover)
        print(f"  teams that shake off their enemies, with the real orders from step {handover}: {ours} / {real}")


SECTIONS = {check.__name__: check for check in (policies, random_play, early_training, heuristic, real_states)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--episodes", type=int, default=2000, help="for each cell")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    wanted = ["episodes_3m.npz", *(f"policy_{name}.npz" for name in POLICIES)]
    if missing := [name for name in wanted if not (arguments.data / name).is_file()]:
        parser.error(f"{arguments.data} has no {missing[0]}. Give the folder that docs/battles.md describes.")
    if arguments.episodes < 1:
        parser.error("--episodes must be 1 or more.")
    for section in arguments.only:
        SECTIONS[section](arguments)
