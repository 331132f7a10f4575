"""The docs' tables of `raven_relay`."""

from recorded import Records, Rows, mean, paper, table

from raven_marl.config import load_config

EARLIER = {"target_update_interval": 200}  # what most of these runs had
TO_COMPARE = {
    **dict.fromkeys(("n1_c2", "n1_c6", "n2_l1", "n2_l6", "spread", "tag", "crypto"), "paper"),
    **dict.fromkeys(("n3_h2", "n3_h4", "n4_g16"), "oracle"),
    "hallway": "",
    "tj_easy": "93.0%, IC3Net",
    "tj_medium": "89.3%, IC3Net",
    "tj_hard": "72.4%, IC3Net",
}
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
    "relay_no_gates": "`head=mlp scale_to_crowd=False`: no gates, and quieter symbols",
    "relay_no_baseline": "no value baseline",
    "relay_adam": "Adam",
}


@table
def relay_tasks(records: Records) -> Rows:
    yield ["task", "`raven_relay`", "seeds", "today's settings, seed 1", "silent control", "to compare"]
    interval = load_config("raven_relay", "mpe")["target_update_interval"]
    for task, other in TO_COMPARE.items():
        talking, silent = (records.cell(method, task, **EARLIER) for method in ("raven_relay", "raven_relay_no_comm"))
        if other == "oracle":
            other = f"{mean(records.cell('relay_oracle', task))}, oracle"
        elif other == "paper":
            other = f"{paper('raven_online', task, with_deviation=False)}, the paper"
        today = records.cell("raven_relay", task, target_update_interval=interval)
        yield [f"`{task}`", mean(talking), str(len(talking.runs)), mean(today), mean(silent), other]


@table
def relay_parts(records: Records) -> Rows:
    tasks = ("n4_g16", "hasty", "moment", "spelling")
    yield ["change", *(f"`{task}`" for task in tasks)]
    for name, change in RELAY_CHANGES.items():
        yield [change, *(mean(records.cell(name, task)) for task in tasks)]
