"""Bringing what an earlier release stored up to date as it is opened. No other code knows of older formats.

The files on disk stay as they are. Each module here upgrades one subject from format version 1.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from ...config import Config
from ...config.loading import FORMAT_VERSION
from . import battles, controls, evaluations, extensions, links, reference_loss, relay, seer, settings, tasks


def migrate(config: Config, status: Mapping[str, Any] | None = None) -> Config:
    """A stored configuration as today's code would record the same run. Another project's is returned as it is.

    `status` is the run's run.json, where there is one.
    """
    if config.get("format_version") != 1:
        return config
    config = settings.upgrade(deepcopy(config))
    config = controls.upgrade(config)
    config = reference_loss.upgrade(config)
    config = links.upgrade(config)
    config = tasks.upgrade(config)
    config = relay.upgrade(config)
    config = battles.upgrade(config)
    config = extensions.upgrade(config, status or {})
    config = seer.upgrade(config)
    return config | {"format_version": FORMAT_VERSION}


def training_notices(config: Config) -> list[str]:
    """What to tell a user who resumes the run that has this config.json, where it cannot train as it did."""
    return seer.notices(config) if config.get("format_version") == 1 else []


def migrate_simulators(config: Config, status: Mapping[str, Any]) -> dict[str, str]:
    """The versions of the simulator in which a run last played, from its config.json and its run.json as they are."""
    stated = status.get("meta", {}).get("simulators") or {}
    return battles.upgrade_simulators(stated, config) if config.get("format_version") == 1 else stated


def migrate_policy(policy: dict[str, Any], config: Config) -> dict[str, Any]:
    """The content of policy.th: the `task` and the `agent`'s weights."""
    if policy["format_version"] == 1:
        policy["agent"] = relay.upgrade_agent(policy["agent"], config)
    return policy


def migrate_checkpoint(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """What `Session.checkpoint` saved. An offline run's holds its teacher too."""
    if checkpoint["format_version"] == 1:
        checkpoint["config"] = migrate(checkpoint["config"])
        if "learner" in checkpoint["training"]:
            _upgrade_online_training(checkpoint["training"], checkpoint["config"])
    return checkpoint


def migrate_saved_model(model: dict[str, Any], config: Config) -> dict[str, Any]:
    """What `saved_models.load` read: the `agent` to test it, or else the `learner` and perhaps its `buffer`."""
    if model["format_version"] == 1:
        if "agent" in model:
            model["agent"] = relay.upgrade_agent(model["agent"], config)
        else:
            _upgrade_online_training(model, config)
    return model


def migrate_evaluation(evaluation: dict[str, Any], config: Config) -> dict[str, Any]:
    """What `raven evaluate` stored for the run that has this configuration."""
    if evaluation.get("format_version") != 1:
        return evaluation
    return evaluations.upgrade(evaluation, config) | {"format_version": FORMAT_VERSION}


def _upgrade_online_training(state: dict[str, Any], config: Config) -> None:
    state.setdefault("test_is_due", False)
    seer.upgrade_learner(state["learner"])
    relay.upgrade_learner(state["learner"], config)
