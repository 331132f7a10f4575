"""The relay's gap loss and its two networks, which format version 1 built even where `gap_weight` was zero."""

from typing import Any

from ...config import Config

GONE = ("gap_head.", "seer.", "target.gap_head.", "target.seer.")
LAST_TRAINED = ("gap_head.", "mixer.", "seer.", "baseline.", "reconstruction.")  # the end of the optimiser's list


def upgrade(config: Config) -> Config:
    """A run that had the loss keeps a note of it, so that no report takes it for one that did not."""
    if not _has_seer(config):
        return config
    weight = config.pop("gap_weight")
    return config | {"earlier": config.get("earlier", {}) | {"gap_weight": [weight]}} if weight else config


def notices(config: Config) -> list[str]:
    if _has_seer(config) and config["gap_weight"]:
        return ["This run was trained with the gap loss, which raven_relay no longer has. It goes on without it."]
    return []


def upgrade_learner(state: dict[str, Any]) -> None:
    networks = state["networks"]
    if not any(name.startswith("gap_head.") for name in networks):
        return
    state["networks"] = {name: value for name, value in networks.items() if not name.startswith(GONE)}

    # An optimiser knows its weights by their places, so those after a deleted weight move up.
    optimiser = state["optimisers"]["main"]
    places = optimiser["param_groups"][0]["params"]
    last = [name for name in networks if name.startswith(LAST_TRAINED)]
    deleted = {place for place, name in zip(places[-len(last) :], last, strict=True) if name.startswith(GONE)}
    kept = [place for place in places if place not in deleted]
    optimiser["state"] = {new: optimiser["state"][old] for new, old in enumerate(kept) if old in optimiser["state"]}


def _has_seer(config: Config) -> bool:
    return "gap_weight" in config and "prediction_weight" in config  # gap_weight alone is a key of the user's own
