"""Holding an environment from elsewhere to its own description, so that a wrong shape is named where it arises."""

import numpy as np

from ..errors import ConfigError, RunError
from .base import BatchedEnv, Observation, TaskInfo


def check_observation(observation: Observation, task: TaskInfo, source: str, batch: tuple[int, ...] = ()) -> None:
    layouts = {
        "obs": ("n_agents", "obs_shape"),
        "state": ("state_shape",),
        "avail_actions": ("n_agents", "n_actions"),
    }
    for (name, layout), values in zip(layouts.items(), observation, strict=True):
        expected = (*batch, *(getattr(task, size) for size in layout))
        _check_shape(name, values, expected, ", ".join(["episodes"] * len(batch) + list(layout)), source)
    if not np.asarray(observation.avail_actions).any(axis=-1).all():
        raise ConfigError(f"{source} left an agent with no legal action. Allow one, such as doing nothing.")


def try_one_step(env: BatchedEnv, source: str) -> None:
    """Reset and step a throwaway batch, and check all that comes back."""
    size = 1 if env.external else 2
    step = None
    while step is None or (step.broken is not None and step.broken.any()):  # until it works, or is given up
        try:
            observation = env.reset([np.random.default_rng(seed) for seed in range(size)])
            check_observation(observation, env.task, source, (size,))
            step = env.step(np.asarray(observation.avail_actions).argmax(axis=-1))
        except RunError as error:
            raise ConfigError(
                f"{source} fails at its first reset() or step(). Mend it.\n{error.__cause__ or error}"
            ) from None
    for name, values in {"reward": step.reward, "terminated": step.terminated, "truncated": step.truncated}.items():
        _check_shape(name, values, (size,), "episodes", source)
    for name, values in step.info.items():
        _check_shape(f"info[{name!r}]", values, (size,), "episodes", source)


def _check_shape(name: str, values: np.ndarray, expected: tuple[int, ...], layout: str, source: str) -> None:
    if np.shape(values) != expected:
        raise ConfigError(
            f"{source} gave {name} of shape {np.shape(values)}, where ({layout}) is {expected}. "
            "Mend the array, or the sizes that the environment declares."
        )
