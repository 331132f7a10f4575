"""The tables of the docs, but for the battles' and `raven_relay`'s."""

import numpy as np
from recorded import (
    COMPARED,
    COSTS,
    FULL_BUDGET,
    Records,
    Rows,
    best_first,
    cost,
    figure,
    length,
    mean,
    method_label,
    paper,
    score,
    silenced,
    steps,
    table,
    whole,
    with_interval,
)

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
    for cell in best_first([records.cell(method, "spread", [1], t_max=250_000) for method in COMPARED]):
        full = records.cell(cell.method, "spread", [1], t_max=FULL_BUDGET)
        yield [method_label(cell), score(cell), *cost(cell), score(full), paper(cell.method, "spread", False)]


@table
def other_settings(records: Records) -> Rows:
    yield ["config", "rewards", "seed", "return", *COSTS]
    for name in ("qplex_standardised", "qplex_official", "qplex_official_standardised", "qmix_pymarl"):
        config = name.removesuffix("_standardised")
        cell = records.cell(name, "spread", t_max=FULL_BUDGET)
        run = cell.runs[0]
        yield [f"`{config}`", f"`{run.config['reward_scaling']}`", str(run.seed), score(cell), *cost(cell)]


@table
def uncentred_control(records: Records) -> Rows:
    yield ["config", "task", "setting", "score"]
    cell = records.cell("no_comm_uncentred", "pp1")
    yield ["`raven_no_comm`", "`pp1`", f"`reward_scaling={cell.runs[0].config['reward_scaling']}`", score(cell)]


@table
def short_runs(records: Records) -> Rows:
    yield ["config", "task", "steps", "score"]
    kept = {"n2_l1": ["vdn", *COMPARED], "spread": ["iql", "ippo", "mappo"], "3m (battle)": ["iql", "ippo", "mappo"]}
    for task, methods in (kept | {"3m (smax)": ["raven_online_plus"]}).items():
        for method in methods:
            if (cell := records.cell(method, task, [1])) and (budget := cell.runs[0].config["t_max"]) < 1e6:
                yield [f"`{method}`", task, steps(budget), score(cell)]
