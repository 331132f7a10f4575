"""The docs' tables of battles in our simulator."""

import numpy as np
from recorded import (
    COMPARED,
    COSTS,
    Records,
    Rows,
    best_first,
    by_seed,
    cost,
    mean,
    method_label,
    paper,
    score,
    silenced,
    steps,
    table,
)

from raven_marl.analysis.statistics import value_at
from raven_marl.analysis.study import Cell
from raven_marl.config import load_config

PAPERS_MAPS = ("3m", "8m", "MMM", "MMM2", "3s5z")
HARDER_MAPS = ("5m_vs_6m", "3s5z_vs_3s6z")
OUR_METHODS = ("raven_battle_plus", "raven_battle_no_comm_plus", "raven_battle", "raven_battle_no_comm")
PAPERS_METHODS = ("raven_online", "raven_no_comm", "qmix")
# Median test win % of PyMARL's QMIX on StarCraft II at these steps. docs/results.md credits the logs.
GAME_STEPS = (100_000, 250_000, 500_000, 1_000_000, 2_000_000)
GAME_CURVES = {
    "3m": (43, 97, 99, 98, 99),
    "2s3z": (41, 57, 93, 96, 97),
    "3s5z": (36, 39, 64, 89, 94),
    "5m_vs_6m": (0, 1, 25, 52, 69),
}
# The same runs' final episode lengths. A team that won by a trick would hardly take as long as the game's do.
GAME_LENGTHS = {"3m": 22.5, "2s3z": 46.8, "3s5z": 58.0, "5m_vs_6m": 27.4}


def budget(method: str) -> int:
    return int(load_config(method, "battle", {})["t_max"])


def at_full_budget(records: Records, method: str, name: str) -> Cell | None:
    return records.cell(method, f"{name} (battle)", t_max=budget(method))


def short_run(records: Records, method: str, seed: int) -> Cell | None:
    return records.cell(method, "3m (battle)", [seed], t_max=500_000)


def first_at_nine_in_ten(cell: Cell) -> str:
    """The step of the first test that won 90%, in the median seed."""
    middle = np.median([min(curve.steps[curve.values >= 0.9], default=np.inf) for curve in cell.curves])
    return steps(round(middle, -4)) if np.isfinite(middle) else "never"


def relapses(cell: Cell) -> str:
    """How many tests won nothing, of those from the first win on."""
    tests = np.trim_zeros(cell.curves[0].values, "f")
    return f"{(tests == 0).sum()} of {len(tests)}"


def full_runs(records: Records, rows: list[tuple[str, str]]) -> Rows:
    yield ["map", "config", "wins", "by seed", "with messages removed", "first 90% at", *COSTS]
    for name, method in rows:
        if cell := at_full_budget(records, method, name):
            scores = [mean(cell), by_seed(cell), silenced(cell) if cell.mean_of("bits_per_message") else ""]
            yield [f"`{name}`", f"`{method}`", *scores, first_at_nine_in_ten(cell), *cost(cell)]


@table
def headline_battles(records: Records) -> Rows:
    yield ["win rate", "bits", "steps", *(f"`{name}`" for name in PAPERS_MAPS), "core-minutes on `MMM2`"]
    for method in OUR_METHODS + PAPERS_METHODS:
        cells = {name: at_full_budget(records, method, name) for name in PAPERS_MAPS}
        if hardest := cells["MMM2"]:
            bits = f"{hardest.mean_of('bits_per_message') or 0:.0f}"
            scores = map(mean, cells.values())
            yield [f"`{method}`, in our simulator", bits, steps(budget(method)), *scores, cost(hardest)[1]]
    for label, method, bits in (("RAVEN", "raven_online", "2"), ("QMIX", "qmix", "0")):
        scores = (paper(method, name, with_deviation=False) for name in PAPERS_MAPS)
        yield [f"{label} in the paper, on StarCraft II", bits, steps(budget(method)), *scores, ""]


@table
def our_battles(records: Records) -> Rows:
    return full_runs(records, [(name, method) for name in PAPERS_MAPS + HARDER_MAPS for method in OUR_METHODS])


@table
def papers_battles(records: Records) -> Rows:
    return full_runs(records, [(name, method) for name in PAPERS_MAPS for method in PAPERS_METHODS])


@table
def simulator(records: Records) -> Rows:
    yield ["map", *map(steps, GAME_STEPS), "final", "steps an episode", "core-minutes"]
    for name, real in GAME_CURVES.items():
        if cell := at_full_budget(records, "qmix_pymarl", name):
            ours = [np.median([value_at(curve, step) for curve in cell.curves]) for step in GAME_STEPS]
            pairs = [f"{100 * own:.0f} / {game}" for own, game in zip(ours, real, strict=True)]
            lengths = f"{cell.mean_of('final_ep_length_mean'):.1f} / {GAME_LENGTHS[name]}"
            yield [f"`{name}`", *pairs, score(cell), lengths, cost(cell)[1]]


@table
def short_battles(records: Records) -> Rows:
    yield ["seed", "wins", "with messages removed", "relapses", *COSTS]
    for seed in (1, 2, 3):
        cell = short_run(records, "raven_online", seed)
        yield [str(seed), score(cell), silenced(cell), relapses(cell), *cost(cell)]


@table
def battle_methods(records: Records) -> Rows:
    yield ["config", "wins at 500k steps", "first 90% at", "relapses", *COSTS, "published, on StarCraft II at 2.05M"]
    for cell in best_first(short_run(records, method, 1) for method in COMPARED):
        published = paper(cell.method, "3m", with_deviation=False)
        yield [method_label(cell), score(cell), first_at_nine_in_ten(cell), relapses(cell), *cost(cell), published]


@table
def hiding_with_clock(records: Records) -> Rows:
    yield ["config", "seed", "wins at 500k steps", "relapses", *COSTS]
    for name, seeds in {"raven_online": (1, 101, 102), "rode": (1,)}.items():
        for seed in seeds:
            cell = short_run(records, f"{name}_clock", seed)
            yield [f"`{name}`", str(seed), score(cell), relapses(cell), *cost(cell)]


@table
def hiding_controls(records: Records) -> Rows:
    yield ["config", "rewards", "seed", "wins at 500k steps", "relapses", *COSTS]
    for name in ("qmix_pymarl", "qmix_pymarl_standardised"):
        for seed in (101, 102):
            cell = short_run(records, name, seed)
            rewards = cell.runs[0].config["reward_scaling"]
            yield ["`qmix_pymarl`", f"`{rewards}`", str(seed), score(cell), relapses(cell), *cost(cell)]
