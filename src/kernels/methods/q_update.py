"""The two halves of QMIX's gradient with no autograd, made of the kernels of their layers.

Each returns its output, and the function that takes the output's gradient to those of the weights.
Shapes: R replayed steps, N agents, I input features, S state features, A actions.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..blocks.tensors import Backward, zeros
from ..compiler import compiled
from ..layers.dense import chains_kernel
from ..layers.gru import sequence_kernel
from ..layers.qmixer import mixing_kernel


def agent_pass(
    inputs: ndarray, weights: Sequence[ndarray], sizes: Sequence[int], learns: bool
) -> tuple[ndarray, Backward]:
    """The utilities [R, N, A] of a layer, a GRU and a layer over `inputs` [R, N, I]."""
    first, cell, last = weights[:2], weights[2:6], weights[6:]
    (features,), undo_first = chains_kernel([False], inputs, *first, depths=[1], rectify_last=True)
    (states,), undo_cell = sequence_kernel([learns], features, *cell, sizes=np.multiply(sizes, inputs.shape[1]))
    (utilities,), undo_last = chains_kernel([True], states, *last, depths=[len(last) // 2], rectify_last=False)

    def backward(d_utilities: ndarray) -> list[ndarray | None]:
        d_states, *d_last = undo_last(d_utilities)
        d_features, *d_cell = undo_cell(d_states)
        _, *d_first = undo_first(d_features)
        return [*d_first, *d_cell, *d_last]

    return utilities, backward


def mixer_pass(
    utilities: ndarray, actions: ndarray, states: ndarray, weights: Sequence[ndarray], depths: list[int]
) -> tuple[ndarray, Backward]:
    """The team's value [R] of the `actions` [R, N]. The gradients begin with that of the `utilities`.

    `depths` count the layers of the four hypernetworks, whose `weights` follow each other.
    """
    (w1, *others), undo_hypernetworks = chains_kernel([False], states, *weights, depths=depths, rectify_last=False)
    (values,), undo_mixing = mixing_kernel((), _chosen(utilities, actions), w1.reshape(*actions.shape, -1), *others)

    def backward(d_values: ndarray) -> list[ndarray | None]:
        d_chosen, *d_outputs = undo_mixing(d_values)
        d_utilities = zeros(*utilities.shape)
        _undo_choosing(np.asarray(d_chosen), actions, d_utilities)
        return [d_utilities, *undo_hypernetworks(*d_outputs)[1:]]

    return values[:, 0], backward


@compiled
def _chosen(utilities: ndarray, actions: ndarray) -> ndarray:
    chosen = np.empty(actions.shape, np.float32)
    for step in range(len(actions)):
        for agent in range(actions.shape[1]):
            chosen[step, agent] = utilities[step, agent, actions[step, agent]]
    return chosen


@compiled
def _undo_choosing(d_chosen: ndarray, actions: ndarray, d_utilities: ndarray) -> None:
    for step in range(len(actions)):
        for agent in range(actions.shape[1]):
            d_utilities[step, agent, actions[step, agent]] = d_chosen[step, agent]
