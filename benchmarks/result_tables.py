"""The tables of the docs. Each function yields a head and then its rows."""

from collections.abc import Callable, Iterator

import numpy as np
from recorded import Records, cost, figure, mean, paper, score, silenced, whole, with_interval

from raven_marl.analysis.statistics import value_at
from raven_marl.analysis.study import Cell

Rows = Iterator[list[str]]
TABLES: dict[str, Callable[[Records], Rows]] = {}
FULL_BUDGET = 2_050_000
COSTS = ["updates", "core-minutes"]

# Median test win % of PyMARL's QMIX on StarCraft II at these steps. docs/results.md credits the logs.
GAME_STEPS = (100_000, 250_000, 500_000, 1_000_000, 2_000_000)
GAME_CURVES = {
    "3m": (43, 97, 99, 98, 99),
    "2s3z": (41, 57, 93, 96, 97),
    "3s5z": (36, 39, 64, 89, 94),
    "5m_vs_6m": (0, 1, 25, 52, 69),
}
# The paper's returns of one frozen model, by the name that `raven evaluate` gives each condition.
PUBLISHED_CONDITIONS = {
    "every step": -9.78,
    "every 2 steps": -9.78,
    "every 4 steps": -9.79,
    "once": -9.84,
    "every step, 10% loss": -9.80,
    "every step, 30% loss": -9.88,
}
VARIANTS = "local_residual geometric learned_channel unfrozen joint_q full_observation marginal no_messages"
RECIPE_CHANGES = {
    "whole_recipe": "none",
    "no_reconstruction": "no reconstruction",
    "no_balance": "no balance loss",
    "long_horizon": "γ = 0.99",
    "constant_rates": "constant learning rates",
    "no_clock": "no clock",
    "one_step_targets": "one-step targets",
    "no_lock": "no lock",
    "no_alignment": "no alignment loss",
    "no_reference": "no reference branch, so no alignment",
    "no_reference_early_lock": "the same, locked at 300k steps",
    "no_standardising": "raw inputs",
    "short_exploration": "50k steps of exploration",
}
ON_MPE = (
    "raven_online qmix qmix_large qmix_att qplex ow_qmix cw_qmix soft_qmix rode roco teamcomm tgcnet cacom "
    "expocomm_one_peer"
)


def table(rows: Callable[[Records], Rows]) -> Callable[[Records], Rows]:
    TABLES[rows.__name__] = rows
    return rows


def method_label(cell: Cell) -> str:
    return f"`{cell.runs[0].method}`" + ", a re-design" * (cell.runs[0].config.get("fidelity") == "re-design")


def best_first(cells: list[Cell]) -> list[Cell]:
    return sorted(cells, key=lambda cell: -np.mean(cell.values))


def steps(count: int) -> str:
    return f"{count / 1e6:g}M" if count >= 1e6 else f"{count / 1e3:g}k"


def length(cell: Cell, key: str = "final_ep_length_mean") -> str:
    """Where an episode can end early, how soon it does."""
    return f", in {cell.mean_of(key):.1f} steps" if cell.metric == "success" else ""


@table
def simulator(records: Records) -> Rows:
    yield ["map", *map(steps, GAME_STEPS), "final", "core-minutes"]
    for name, real in GAME_CURVES.items():
        if cell := records.cell("qmix_pymarl", f"{name} (battle)"):
            ours = [np.median([value_at(curve, step) for curve in cell.curves]) for step in GAME_STEPS]
            pairs = [f"{100 * own:.0f} / {game}" for own, game in zip(ours, real, strict=True)]
            yield [f"`{name}`", *pairs, score(cell), cost(cell)[1]]


@table
def short_battles(records: Records) -> Rows:
    yield ["seed", "wins", "with messages removed", "tests with no win", *COSTS]
    for seed in (1, 2, 3):
        cell = records.cell("raven_online", "3m (battle)", [seed], t_max=500_000)
        tests = cell.curves[0].values[1:]
        yield [str(seed), score(cell), silenced(cell), f"{(tests == 0).sum()} of {len(tests)}", *cost(cell)]


def relay_and_control(records: Records, task: str) -> list[Cell | None]:
    return [records.cell(method, task) for method in ("raven_relay", "raven_relay_no_comm")]


@table
def relay_published(records: Records) -> Rows:
    yield ["task", "seeds", "success", "return", "steps", "cars through", "core-minutes"]
    for task in ("tj_easy", "tj_medium", "tj_hard", "hallway"):
        for cell, label in zip(relay_and_control(records, task), (f"`{task}`", "in silence"), strict=True):
            if cell:
                means = [figure(cell.mean_of(f"final_{key}_mean")) for key in ("return", "ep_length", "cars_through")]
                yield [label, str(len(cell.runs)), score(cell), *means, cost(cell)[1]]


@table
def relay_gaps(records: Records) -> Rows:
    yield ["task", "seeds", "`raven_relay`", "silent", "oracle", "gap closed"]
    names = ("raven_relay", "raven_relay_no_comm", "relay_oracle")
    rows = {f"`{task}`": (task, names) for task in ("n3_h2", "n3_h4", "n4_g16")}
    rows["`n2_l1`, five decoys"] = "n2_l1", ("relay_decoys", "relay_decoys_no_comm", "relay_decoys_oracle")
    for label, (task, methods) in rows.items():
        if (cells := [records.cell(method, task) for method in methods])[0]:
            talking, silent, oracle = (np.mean(cell.values) if cell else np.nan for cell in cells)
            closed = f"{(talking - silent) / (oracle - silent):.0%}" if all(cells) else ""
            yield [label, str(len(cells[0].runs)), *map(score, cells), closed]


@table
def relay_on_the_papers_tasks(records: Records) -> Rows:
    yield ["task", "seeds", "`raven_relay`", "silent", "`raven_online_plus`", "published online", "core-minutes"]
    for task in ("n1_c2", "n1_c6", "n2_l1", "n2_l6", "spread", "tag", "crypto"):
        talking, silent = relay_and_control(records, task)
        if talking:
            others = [mean(records.cell("raven_online_plus", task, talking.scores)), paper("raven_online", task)]
            yield [f"`{task}`", str(len(talking.runs)), score(talking), score(silent), *others, cost(talking)[1]]


@table
def rings(records: Records) -> Rows:
    tasks = {size: f"n1_c{size}" for size in (2, 4, 6, 12)}
    yield ["agents", *map(str, tasks)]
    for kind, gain in (("offline", "a teacher shared along the edges"), ("online", "an eighth of the updates")):
        method = f"raven_{kind}"
        yield [f"{kind} RAVEN in the paper", *(paper(method, task, with_deviation=False) for task in tasks.values())]
        yield [f"`{method}`", *(mean(records.cell(method, task)) for task in tasks.values())]
        yield [f"`{method}_plus`, with {gain}", *(mean(records.cell(f"{method}_plus", one)) for one in tasks.values())]


@table
def offline(records: Records) -> Rows:
    methods = ("raven_offline", "raven_offline_plus")
    yield ["task", "published", *(f"`{method}`" for method in methods)]
    for task in ("n1_c2", "n1_c3", "n1_c4", "n1_c6", "n1_c12", "n2_l1", "n2_l2", "n2_l4", "n2_l6"):
        cells = [records.cell(method, task) for method in methods]
        label = f"`{task}`" + ", zero-shot" * ("trained on" in cells[1].method)
        label += f", {len(cells[1].runs)} seeds" * (len(cells[1].runs) != 5)
        yield [label, paper(methods[0], task), *map(score, cells)]


@table
def ablation(records: Records) -> Rows:
    yield ["`variant`", "K = 4", "published", "K = 2", "published"]
    for variant in ("full", *VARIANTS.split()):
        name = f"raven_offline_{variant}".removesuffix("_full")
        pairs = [(score(records.cell(one, "n1_c2")), paper(one, "n1_c2")) for one in (name, f"{name}_k2")]
        yield [f"`{variant}`", *pairs[0], *pairs[1]]


@table
def rate_and_loss(records: Records) -> Rows:
    yield ["symbols are sent", "bytes an episode", "return", "published"]
    for condition, published in PUBLISHED_CONDITIONS.items():
        runs = records.cell("raven_offline", "n1_c2").runs
        played = [run.fullest_evaluations()["n1_c2", condition]["statistics"] for run in runs]
        size, value = (np.mean([one[key] for one in played]) for key in ("bytes_per_episode", "return_mean"))
        yield [condition, f"{size:.0f}", figure(value), figure(published)]


def online(records: Records, method: str, tasks: str) -> Rows:
    yield ["task", "seeds", "published", f"`{method}`", "with messages removed", *COSTS]
    for task in tasks.split():
        cell = records.cell(method, task, **({"t_max": FULL_BUDGET} if task == "spread" else {}))
        scores = [paper("raven_online", task), score(cell) + length(cell)]
        silent = silenced(cell) + length(cell, "final_silent_ep_length_mean")
        yield [f"`{task}`", str(len(cell.runs)), *scores, silent, *cost(cell)]


@table
def papers_recipe(records: Records) -> Rows:
    return online(records, "raven_online", "n1_c2 n2_l1 pp1 spread tag crypto")


@table
def our_recipe(records: Records) -> Rows:
    return online(records, "raven_online_plus", "n1_c2 n1_c4 n1_c6 n2_l1 n2_l6 pp1 spread tag crypto")


@table
def controls(records: Records) -> Rows:
    yield ["task", "seeds", "control", "its score", "published", "messages add"]
    for task, budget in (("spread", FULL_BUDGET), ("pp1", 500_000)):
        for recipe in ("", "_plus"):
            talking, silent = (
                records.cell(f"raven_{one}{recipe}", task, t_max=budget) for one in ("online", "no_comm")
            )
            gains = [talking.scores[seed] - value for seed, value in silent.scores.items()]
            scores = [score(silent) + length(silent), paper(silent.method, task), with_interval(gains, silent.metric)]
            yield [f"`{task}`", str(len(gains)), f"`{silent.method}`", *scores]


@table
def recipe_parts(records: Records) -> Rows:
    yield ["change", "return"]
    for name, change in RECIPE_CHANGES.items():
        yield [change, score(records.cell(name, "n1_c4"))]


@table
def doubtful_parts(records: Records) -> Rows:
    names = ("whole_recipe", "no_standardising", "short_exploration")
    yield ["task", "the whole recipe", *(RECIPE_CHANGES[name] for name in names[1:])]
    for task in ("n1_c2", "n1_c6", "n2_l1", "n2_l6", "pp1", "spread", "tag", "crypto"):
        yield [f"`{task}`", *(mean(records.cell(name, task)) for name in names)]


@table
def navigation_methods(records: Records) -> Rows:
    yield ["config", "bits", "published", "return", "with messages removed", *COSTS]
    methods = ("raven_offline", "raven_online", "cacom", "ndq", "slim", "expocomm", "macc")
    for cell in best_first([records.cell(method, "n2_l1", [1], t_max=1_200_000) for method in methods]):
        scores = [paper(cell.method, "n2_l1"), score(cell), silenced(cell)]
        yield [method_label(cell), whole(cell, "bits_per_message"), *scores, *cost(cell)]


@table
def spread_methods(records: Records) -> Rows:
    yield ["config", "at 250k steps", *COSTS, "at 2.05M", "published, at 2.05M"]
    for cell in best_first([records.cell(method, "spread", [1], t_max=250_000) for method in ON_MPE.split()]):
        full = records.cell(cell.method, "spread", [1], t_max=FULL_BUDGET)
        yield [method_label(cell), score(cell), *cost(cell), score(full), paper(cell.method, "spread", False)]


@table
def other_settings(records: Records) -> Rows:
    yield ["config", "task", "setting", "score"]
    for name, config, task in (
        ("no_comm_uncentred", "raven_no_comm", "pp1"),
        ("qplex_standardised", "qplex", "spread"),
    ):
        cell = records.cell(name, task)
        yield [f"`{config}`", f"`{task}`", f"`reward_scaling={cell.runs[0].config['reward_scaling']}`", score(cell)]


@table
def short_runs(records: Records) -> Rows:
    yield ["config", "task", "steps", "score"]
    kept = {"n2_l1": "vdn " + ON_MPE, "spread": "iql ippo mappo", "3m (battle)": "iql ippo mappo"}
    for task, methods in (kept | {"3m (smax)": "raven_online_plus"}).items():
        for method in methods.split():
            if (cell := records.cell(method, task, [1])) and (budget := cell.runs[0].config["t_max"]) < 1e6:
                yield [f"`{method}`", task, steps(budget), score(cell)]
