"""Silent controls. Format version 1 had no switch for them, and kept the `_plus` recipe in its control's file."""

from ...config import Config

# What raven_no_comm_plus inherits from raven_online_plus, and does not read.
TALKING_KEYS: Config = {
    "senders_kept": 2,
    "key_dim": 32,
    "comm_lr": 0.002,
    "use_reference_td": True,
    "alignment_weight": 0.1,
    "n_probes": 8,
}


def upgrade(config: Config) -> Config:
    if config.get("name") == "raven_no_comm_plus":
        config = TALKING_KEYS | config
    return {"messages": True} | config
