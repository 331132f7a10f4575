"""The docs' tables of `raven_relay`."""

import numpy as np
from recorded import Records, Rows, by_seed, cost, figure, mean, paper, steps, table

from raven_marl.analysis.study import Cell

RELAY_CHANGES = {
    "relay_whole": "none",
    "relay_no_prediction": "no prediction of the state",
    "relay_predicting_all": "the memory must also predict the agent's own view",
    "relay_no_noise": "no noise on the symbols",
    "relay_no_balance": "no balance loss",
    "relay_no_noise_or_balance": "neither noise nor balance loss",
    "relay_one_rate": "all episodes explore at one rate",
    "relay_no_patience": "no patience",
    "relay_exploring_alone": "each agent explores alone",
    "relay_no_gates": "`agent=relay`: no gates, and quieter symbols",
    "relay_no_baseline": "no value baseline",
    "relay_adam": "Adam",
    "relay_with_gaps": "with the seer and its gap loss",
}


def relay_and_control(records: Records, task: str) -> list[Cell | None]:
    return [records.cell(method, task) for method in ("raven_relay", "raven_relay_no_comm")]


@table
def relay_published(records: Records) -> Rows:
    yield ["task", "trained for", "success", "by seed", "return", "steps", "cars through", "core-minutes"]
    for task in ("tj_easy", "tj_medium", "tj_hard", "hallway"):
        for cell, label in zip(relay_and_control(records, task), (f"`{task}`", "in silence"), strict=True):
            if cell:
                means = [figure(cell.mean_of(f"final_{key}_mean")) for key in ("return", "ep_length", "cars_through")]
                yield [label, steps(cell.runs[0].config["t_max"]), mean(cell), by_seed(cell), *means, cost(cell)[1]]


@table
def relay_gaps(records: Records) -> Rows:
    yield ["task", "`raven_relay`", "by seed", "silent", "oracle", "gap closed"]
    names = ("raven_relay", "raven_relay_no_comm", "relay_oracle")
    rows = {f"`{task}`": (task, names) for task in ("n3_h2", "n3_h4", "n4_g16")}
    rows["`n2_l1`, five decoys"] = "n2_l1", ("relay_decoys", "relay_decoys_no_comm", "relay_decoys_oracle")
    for label, (task, methods) in rows.items():
        if (cells := [records.cell(method, task) for method in methods])[0]:
            talking, silent, oracle = (np.mean(cell.values) if cell else np.nan for cell in cells)
            closed = f"{(talking - silent) / (oracle - silent):.0%}" if all(cells) else ""
            yield [label, mean(cells[0]), by_seed(cells[0]), *map(mean, cells[1:]), closed]


@table
def relay_on_the_papers_tasks(records: Records) -> Rows:
    yield ["task", "`raven_relay`", "by seed", "silent", "`raven_online_plus`", "published online", "core-minutes"]
    for task in ("n1_c2", "n1_c6", "n2_l1", "n2_l6", "spread", "tag", "crypto"):
        talking, silent = relay_and_control(records, task)
        if talking:
            others = [mean(records.cell("raven_online_plus", task, talking.scores)), paper("raven_online", task)]
            yield [f"`{task}`", mean(talking), by_seed(talking), mean(silent), *others, cost(talking)[1]]


@table
def relay_parts(records: Records) -> Rows:
    tasks = ("n4_g16", "hasty", "moment", "spelling")
    yield ["change", *(f"`{task}`" for task in tasks)]
    for name, change in RELAY_CHANGES.items():
        yield [change, *(mean(records.cell(name, task)) for task in tasks)]
