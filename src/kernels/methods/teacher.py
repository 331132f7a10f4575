"""The gradient of a teacher's Double-DQN loss, with no autograd. Shapes: B transitions, H heads, C choices."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..blocks.tensors import zeros
from ..compiler import compiled
from ..layers.dense import chain_of_arrays
from ..layers.greedy import best_legal


def loss_and_gradients(
    live: Sequence[ndarray],
    target: Sequence[ndarray],
    inputs: ndarray,
    choices: ndarray,
    rewards: ndarray,
    terminated: ndarray,
    next_inputs: ndarray,
    next_legal: ndarray,
    gamma: float,
) -> tuple[float, Sequence[ndarray | None]]:
    """`live` and `target` are the weights of a ReLU network whose outputs for a transition make [H, C]."""
    shape, rows = next_legal.shape, (-1, next_legal.shape[-1])
    best = best_legal(chain_of_arrays(next_inputs, live)[0].reshape(rows), next_legal.reshape(rows))
    next_values = chain_of_arrays(next_inputs, target)[0].reshape(shape)
    values, backward = chain_of_arrays(inputs, live)
    d_values = zeros(*shape)
    loss = _huber(values.reshape(shape), choices, rewards, terminated, next_values, best, gamma, d_values)
    return loss, backward(d_values)[1:]


@compiled
def _huber(
    values: ndarray,
    choices: ndarray,
    rewards: ndarray,
    terminated: ndarray,
    next_values: ndarray,
    best: ndarray,
    gamma: float,
    d_values: ndarray,
) -> float:
    (n_rows, n_heads), loss = choices.shape, 0.0
    for row in range(n_rows):
        error, discount = -np.float64(rewards[row]), 0.0 if terminated[row] else gamma
        for head in range(n_heads):
            ahead = next_values[row, head, best[row * n_heads + head]]
            error += (values[row, head, choices[row, head]] - discount * ahead) / n_heads
        slope = min(max(error, -1.0), 1.0)
        loss += slope * (error - slope / 2) / n_rows
        for head in range(n_heads):
            d_values[row, head, choices[row, head]] = slope / (n_rows * n_heads)
    return loss
