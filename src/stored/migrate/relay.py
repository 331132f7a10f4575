"""The relay, which format version 1 had as six agents, each with weights under names of its own."""

from typing import Any

from ...config import Config

PLAIN = {"perception": "flat", "head": "mlp", "scale_to_crowd": False}
GATED = {"perception": "flat", "head": "gated", "scale_to_crowd": True}
AIMING = {"perception": "units", "head": "mlp", "scale_to_crowd": False}
TALKING = {"relay": PLAIN, "gated_relay": GATED, "aiming_relay": AIMING}
# A control now has the settings of its method's talk, which it does not use.
SILENT = {
    "deep_head": PLAIN | {"symbol_noise": 1.0, "even_use_weight": 1.0},
    "gated": GATED | {"symbol_noise": 0.5, "even_use_weight": 1.0},
    "aiming": AIMING | {"symbol_noise": 0.0, "even_use_weight": 0.01, "hearing_gain": 0.1},
}
NO_AIDS = {"value_baseline": False, "predict_only_news": False, "patience": 0.0, "fade_floor": 0.0}
RENAMED = {  # how a weight's name began, and how it begins today
    "aim.": "perception.",
    "fc2.0.": "head.layers.0.",
    "fc2.2.": "head.layers.2.",
    "fc2.": "head.last.",
    **{name: f"head.{name}" for name in ("sight.", "gates.", "shifts.")},
    **{name: f"talk.{name}" for name in ("from_anyone", "by_slot", "encoder.")},
}


def upgrade(config: Config) -> Config:
    agent = str(config.get("agent"))
    if agent not in TALKING | SILENT:
        return config
    config = {"unit_dim": 32, "hearing_gain": 1.0} | config | {"agent": "relay", "talk": "symbols"}
    if config.get("learner") == "relay_learner":  # its balance_weight was not online RAVEN's loss
        config = NO_AIDS | config | {"even_use_weight": config.get("balance_weight"), "balance_weight": 0.0}
    if agent in SILENT:
        return config | SILENT[agent] | {"messages": False}
    return config | TALKING[agent]


def upgrade_agent(weights: dict[str, Any], config: Config) -> dict[str, Any]:
    """Here and below, `config` is today's."""
    if config["agent"] != "relay":
        return weights
    return {_renamed(name, ""): value for name, value in weights.items()}


def upgrade_learner(state: dict[str, Any], config: Config) -> None:
    if config["agent"] != "relay":
        return
    networks = state["networks"]
    for owner in ("agent.", "target.agent."):
        networks = {_renamed(name, owner): value for name, value in networks.items()}
    state["networks"] = networks

    # An optimiser knows its weights by their places. The two of the meanings were first. They now stand before the
    # encoder's two, which are the agent's last.
    if config["messages"]:
        n_moved = sum(name.startswith("agent.") for name in networks) - 2
        for optimiser in state["optimisers"].values():
            moments = optimiser["state"].items()
            optimiser["state"] = {(place - 2) % n_moved if place < n_moved else place: own for place, own in moments}


def _renamed(name: str, owner: str) -> str:
    for former, today in RENAMED.items():
        if name.startswith(owner + former):
            return owner + today + name.removeprefix(owner + former)
    return name
