"""The tables of the docs, but for the battles' and `raven_relay`'s."""

import numpy as np
from recorded import (
    COMPARED,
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
    "no_reference": "no reference branch, so no alignment, at `td_loss_weight=0.5`",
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
        label = f"`{task}`" + ", zero-shot" * bool(cells[1].trained_on)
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
    runs, returns = records.cell("raven_offline", "n1_c2").runs, []
    for condition in PUBLISHED_CONDITIONS:
        played = [one["statistics"] for run in runs for one in run.evaluations if one["condition"] == condition]
        returns.append(np.mean([one["return_mean"] for one in played]))
    yield ["symbols are sent", *PUBLISHED_CONDITIONS]
    yield ["return", *map(figure, returns)]
    yield ["published", *map(figure, PUBLISHED_CONDITIONS.values())]


@table
def online(records: Records) -> Rows:
    yield ["task", "published", "`raven_online`", "core-minutes", "`raven_online_plus`", "core-minutes"]
    for task in ("n1_c2", "n1_c4", "n1_c6", "n2_l1", "n2_l6", "pp1", "spread", "tag", "crypto"):
        row = [f"`{task}`", paper("raven_online", task)]
        for method in ("raven_online", "raven_online_plus"):
            cell = records.cell(method, task, **({"t_max": FULL_BUDGET} if task == "spread" else {}))
            row += [score(cell) + length(cell), cost(cell)[1]] if cell else ["", ""]
        yield row


@table
def controls(records: Records) -> Rows:
    yield ["task", "seeds", "control", "its score", "published", "messages add"]
    for task, budget in (("spread", FULL_BUDGET), ("pp1", 500_000)):
        for recipe in ("", "_plus"):
            talking, silent = (
                records.cell(f"raven_{one}{recipe}", task, t_max=budget) for one in ("online", "no_comm")
            )
            gains = [talking.scores[seed] - value for seed, value in silent.scores.items()]
            scores = [
                score(silent) + length(silent),
                paper(silent.method_variant.name, task),
                with_interval(gains, silent.metric),
            ]
            yield [f"`{task}`", str(len(gains)), f"`{silent.method_variant.name}`", *scores]


@table
def recipe_parts(records: Records) -> Rows:
    yield ["change", "return"]
    for name, change in RECIPE_CHANGES.items():
        yield [change, score(records.cell(name, "n1_c4"))]


@table
def navigation_methods(records: Records) -> Rows:
    methods = ("raven_offline", "raven_online", "cacom", "ndq", "slim", "expocomm", "macc")
    cells = best_first([records.cell(method, "n2_l1", [1], t_max=1_200_000) for method in methods])
    yield ["", *map(method_label, cells)]
    yield ["bits", *(whole(cell, "bits_per_message") for cell in cells)]
    yield ["return", *map(score, cells)]
    yield ["published", *(paper(cell.method_variant.name, "n2_l1", with_deviation=False) for cell in cells)]


@table
def comparison(records: Records) -> Rows:
    yield ["config", "Spread at 2.05M steps", "published", "`3m`", "steps", "published, on the game"]
    for name in COMPARED:
        spread = records.cell(name, "spread", [1], t_max=FULL_BUDGET)
        default_state = {"env_args.state_timestep_number": name == "raven_online"}
        short = records.cell(name, "3m (battle)", [1], t_max=500_000, **default_state)
        battle = records.cell(name, "3m (battle)", [1], rules=2, t_max=FULL_BUDGET) or short
        on_spread = [score(spread), paper(name, "spread", with_deviation=False)]
        on_3m = [score(battle), steps(battle.runs[0].config["t_max"]), paper(name, "3m", with_deviation=False)]
        yield [method_label(battle), *on_spread, *on_3m]


@table
def other_settings(records: Records) -> Rows:
    yield ["config", "rewards", "seed", "return on Spread at 2.05M steps"]
    for name in ("qplex_standardised", "qplex_official", "qplex_official_standardised", "qmix_pymarl"):
        config = name.removesuffix("_standardised")
        cell = records.cell(name, "spread", t_max=FULL_BUDGET)
        run = cell.runs[0]
        yield [f"`{config}`", f"`{run.config['reward_scaling']}`", str(run.seed), score(cell)]


@table
def short_runs(records: Records) -> Rows:
    yield ["config", "steps", "Spread", "`3m`"]
    for method in ("iql", "ippo", "mappo"):
        cells = [records.cell(method, task, [1]) for task in ("spread", "3m (battle)")]
        yield [f"`{method}`", steps(cells[0].runs[0].config["t_max"]), *map(score, cells)]
