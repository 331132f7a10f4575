"""The target agent's utilities for a stored episode, kept until its weights change.

With the paper's settings, two in five sampled episodes have been sampled since the last copy to the target networks.
The tuned layers compute an episode alike in any batch, so keeping changes no bit, and a checkpoint need not hold it.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ..components.steps import Steps
from ..modules.agents import Agent
from ..modules.agents.raven_agent import RavenAgent
from ..modules.agents.rnn_agent import RNNAgent
from ..modules.layers.mlp import FEWEST_ROWS, worth_tuning


def can_keep(agent: Agent, inputs: Tensor, steps: Steps) -> bool:
    """Exact types, since another agent may draw at random, or leave the tuned layers."""
    if not steps.notes or type(agent) not in (RNNAgent, RavenAgent):
        return False
    assert isinstance(agent, RNNAgent)
    tuned = agent.talks_tuned(inputs) if isinstance(agent, RavenAgent) else agent.runs_tuned(inputs, agent.hidden_dim)
    return tuned and worth_tuning(agent, inputs, [agent.fc1, agent.fc2])  # type: ignore[list-item]


def kept_utilities(agent: Agent, unroll: Callable[[Tensor, Steps], Tensor], inputs: Tensor, steps: Steps) -> Tensor:
    """`unroll(inputs, steps)` [..., R, N, A], run only on the episodes not yet seen with these weights."""
    weights = agent, [weight._version for weight in agent.parameters()]
    is_new = np.array([note.get("weights") != weights for note in steps.notes])
    if is_new.all() or 0 < is_new[steps.episode.numpy()].sum() * inputs.shape[1] < FEWEST_ROWS:
        is_new[:], fresh, part = True, unroll(inputs, steps), steps
    elif is_new.any():
        part, rows = steps.select(torch.from_numpy(np.flatnonzero(is_new)), with_features=False)
        fresh = unroll(inputs.index_select(0, rows), part)
    for place, own in zip(np.flatnonzero(is_new), part.by_episode(), strict=True) if is_new.any() else ():
        steps.notes[int(place)].update(weights=weights, utilities=fresh.numpy().take(own, axis=-3))
    if is_new.all():
        return fresh
    kept = np.concatenate([note["utilities"] for note in steps.notes], axis=-3)
    lengths = np.bincount(episodes := steps.episode.numpy())
    return torch.from_numpy(kept.take((np.cumsum(lengths) - lengths)[episodes] + steps.time.numpy(), axis=-3))
