"""The docs' tables of battles in our simulator."""

import numpy as np
from recorded import (
    Records,
    Rows,
    best_first,
    by_seed,
    cost,
    figure,
    mean,
    method_label,
    score,
    steps,
    table,
    whole,
)

from raven_marl.analysis.statistics import value_at
from raven_marl.analysis.study import Cell
from raven_marl.config import load_config
from raven_marl.sweep.plan import read_sweep

PAPERS_MAPS = ("3m", "8m", "MMM", "MMM2", "3s5z")
PAPERS_METHODS = ("raven_online", "raven_no_comm", "qmix")
# Median test win % of PyMARL's QMIX on StarCraft II at these steps. docs/battles.md credits the logs.
GAME_STEPS = (100_000, 250_000, 500_000, 1_000_000, 2_000_000)
GAME_CURVES = {
    "3m": (43, 97, 99, 98, 99),
    "2s3z": (41, 57, 93, 96, 97),
    "3s5z": (36, 39, 64, 89, 94),
    "5m_vs_6m": (0, 1, 25, 52, 69),
}
# The same runs' final episode lengths. A team that won by a trick would hardly take as long as the game's do.
GAME_LENGTHS = {"3m": 22.5, "2s3z": 46.8, "3s5z": 58.0, "5m_vs_6m": 27.4}
HEADLINE_MAPS = ("1o_2r_vs_4r", "1o_10b_vs_1r")
HIDDEN_ENEMIES = "terran_6_vs_5"  # played with prob_obs_enemy=0 and action_mask=False
# For orientation: the win % that is published for silent QMIX on the game, and the best that any method has there.
PUBLISHED_BATTLES = {
    "1o_2r_vs_4r": ("50", "95"),
    "1o_10b_vs_1r": ("33 to 56", "96"),
    "bane_vs_hM": ("20", "73"),
    "2o_20b_vs_2r": ("25", "71"),
    "protoss_5_vs_5": ("70", "76"),
    "terran_5_vs_5": ("62", "72"),
    "zerg_5_vs_5": ("40", "51"),
    HIDDEN_ENEMIES: ("", ""),
    "MMM2": ("", ""),
    "3m": ("", ""),
}
# The config that has the settings of the game's runs, and their test win % at 500k and at 1M steps.
TALKING_GAME_CURVES = {
    "terran_5_vs_5": ("qmix", (33, 54)),
    "protoss_5_vs_5": ("qmix", (25, 35)),
    "1o_10b_vs_1r": ("qmix_pymarl", (19, 25)),
}

# The runs of 500k steps on 3m: their name, whether the state shows the time, and how the docs call them.
HIDING = (
    ("raven_online", True, "`raven_online`"),
    ("ro_time", True, "`raven_online`, in development"),
    ("raven_no_comm", True, "`raven_no_comm`"),
    ("raven_online", False, "`raven_online`"),
    ("raven_no_comm", False, "`raven_no_comm`"),
    ("nc_rmsprop", False, "`raven_no_comm` with `optimizer=rmsprop`"),
    ("nc_raw", False, "`raven_no_comm` with `reward_scaling=raw`"),
)


def budget(method: str) -> int:
    return int(load_config(method, "battle", {})["t_max"])


def at_full_budget(records: Records, method: str, name: str, rules: int) -> Cell | None:
    return records.cell(method, f"{name} (battle)", rules=rules, t_max=budget(method))


def relay(records: Records, method: str, name: str) -> Cell | None:
    hidden = {"env_args.prob_obs_enemy": 0} if name == HIDDEN_ENEMIES else {}
    return records.cell(method, f"{name} (battle)", seeds=(1, 2, 3), **hidden)


def relay_and_control(records: Records, name: str) -> tuple[Cell | None, Cell | None]:
    return relay(records, "raven_relay", name), relay(records, "raven_relay_no_comm", name)


def seeds_apart(cell: Cell | None) -> str:
    return by_seed(cell) if cell and len(cell.runs) > 1 else ""


def trained_for(cell: Cell) -> str:
    return steps(cell.runs[0].config["t_max"])


def shuffled(cell: Cell) -> str:
    return figure(cell.mean_of("final_shuffled_battle_won_mean"), cell.metric)


@table
def headline_battles(records: Records) -> Rows:
    teams = ["`raven_relay`, with 2 bits", "the same team, with shuffled messages", "trained in silence"]
    yield ["win rate", "steps", *teams]
    for name in HEADLINE_MAPS:
        talking, silent = relay_and_control(records, name)
        yield [f"`{name}`", trained_for(talking), mean(talking), shuffled(talking), mean(silent)]


@table
def talking_battles(records: Records) -> Rows:
    ours = ["`raven_relay`", "by seed", "shuffled", "silent control", "by seed", "core-minutes"]
    yield ["map", "steps", *ours, "the game: silent", "best"]
    for name, published in PUBLISHED_BATTLES.items():
        talking, silent = relay_and_control(records, name)
        if talking:
            scores = [mean(talking), seeds_apart(talking), shuffled(talking), mean(silent), seeds_apart(silent)]
            yield [f"`{name}`", trained_for(talking), *scores, cost(talking)[1], *published]


@table
def far_sight(records: Records) -> Rows:
    yield ["map", "silent, with `sight_range=50`", "the symbols' share of its gain"]
    for name in PUBLISHED_BATTLES:
        if seeing := relay(records, "relay_far_sight", name):
            talking, silent = relay_and_control(records, name)
            gained, possible = (np.mean(cell.values) - np.mean(silent.values) for cell in (talking, seeing))
            yield [f"`{name}`", mean(seeing), f"{gained / possible:.0%}" if possible > 0 else "it gains nothing"]


@table
def bits(records: Records) -> Rows:
    sweep, _ = read_sweep("bits")
    task = f"{sweep['tasks']['battle']} (battle)"
    cells = best_first(records.cell(method, task, [1], **sweep["with"]) for method in sweep["methods"])
    yield ["", *map(method_label, cells)]
    yield ["bits", *(whole(cell, "bits_per_message") for cell in cells)]
    yield ["win rate", *map(mean, cells)]
    yield ["shuffled", *map(shuffled, cells)]


@table
def simulator_talking(records: Records) -> Rows:
    yield ["map", "config", "500k", "1M", "final", "steps an episode", "core-minutes"]
    for name, (method, real) in TALKING_GAME_CURVES.items():
        cell = records.cell(method, f"{name} (battle)")
        (curve,) = cell.curves
        nearest = [curve.values[np.argsort(abs(curve.steps - step))[:3]] for step in (500_000, 1_000_000)]
        pairs = [f"{100 * tests.mean():.0f} / {game}" for tests, game in zip(nearest, real, strict=True)]
        length = f"{cell.mean_of('final_ep_length_mean'):.1f}"
        yield [f"`{name}`", f"`{method}`", *pairs, score(cell), length, cost(cell)[1]]


@table
def papers_battles(records: Records) -> Rows:
    yield ["win rate", "rules", *(f"`{name}`" for name in PAPERS_MAPS)]
    for rules in (1, 2):
        for method in PAPERS_METHODS:
            cells = [at_full_budget(records, method, name, rules) for name in PAPERS_MAPS]
            if any(cells):
                yield [f"`{method}`", str(rules), *map(mean, cells)]


@table
def hiding(records: Records) -> Rows:
    yield ["config", "the state shows the time", "seeds", "final win %", "lowest test from 300k steps on"]
    for method, shows_time, label in HIDING:
        cell = records.cell(method, "3m (battle)", t_max=500_000, **{"env_args.state_timestep_number": shows_time})
        curves = {run.seed: curve for run, curve in zip(cell.runs, cell.curves, strict=True)}
        seeds = sorted(curves)
        lowest = [f"{100 * curves[seed].values[curves[seed].steps >= 300_000].min():.0f}" for seed in seeds]
        yield [label, "yes" if shows_time else "no", ", ".join(map(str, seeds)), by_seed(cell), ", ".join(lowest)]


@table
def simulator(records: Records) -> Rows:
    yield ["map", *map(steps, GAME_STEPS), "final", "steps an episode", "core-minutes"]
    for name, real in GAME_CURVES.items():
        if cell := at_full_budget(records, "qmix_pymarl", name, rules=1):
            ours = [np.median([value_at(curve, step) for curve in cell.curves]) for step in GAME_STEPS]
            pairs = [f"{100 * own:.0f} / {game}" for own, game in zip(ours, real, strict=True)]
            lengths = f"{cell.mean_of('final_ep_length_mean'):.1f} / {GAME_LENGTHS[name]}"
            yield [f"`{name}`", *pairs, score(cell), lengths, cost(cell)[1]]
