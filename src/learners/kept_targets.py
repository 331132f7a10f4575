"""The target agent's utilities for a stored episode, kept until its weights change.

With the paper's settings, two in five sampled episodes have been sampled since the last copy to the target networks.
The tuned layers compute an episode alike in any batch, so keeping changes no bit, and a checkpoint need not hold it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..components.steps import Steps
from ..modules.agents import Agent
from ..modules.layers.mlp import FEWEST_ROWS


def kept_utilities(agent: Agent, unroll: Callable[[Tensor, Steps], Tensor], inputs: Tensor, steps: Steps) -> Tensor:
    """`unroll(inputs, steps)` [..., R, N, A], run only on the episodes not yet seen with these weights."""
    weights = agent, [weight._version for weight in agent.parameters()]
    is_new = np.array([note.get("weights") != weights for note in steps.notes])
    n_new_rows = is_new[steps.layout.episode].sum() * inputs.shape[1]
    if is_new.all() or 0 < n_new_rows < FEWEST_ROWS:  # so few would leave the tuned layers
        utilities = unroll(inputs, steps)
        _keep(steps.notes, weights, utilities, steps)
        return utilities
    if is_new.any():
        places = np.flatnonzero(is_new)
        part, rows = steps.select(torch.from_numpy(places), with_features=False)
        notes = [steps.notes[place] for place in places.tolist()]
        _keep(notes, weights, unroll(inputs.index_select(0, rows), part), part)
    kept = np.concatenate([note["utilities"] for note in steps.notes], axis=-3)
    episodes = steps.layout.episode
    lengths = np.bincount(episodes)
    return torch.from_numpy(kept.take((np.cumsum(lengths) - lengths)[episodes] + steps.layout.time, axis=-3))


def _keep(notes: Sequence[dict[str, Any]], weights: Any, utilities: Tensor, steps: Steps) -> None:
    by_row = utilities.numpy()
    for note, rows in zip(notes, steps.by_episode(), strict=True):
        note.update(weights=weights, utilities=by_row.take(rows, axis=-3))
