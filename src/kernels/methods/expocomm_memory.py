"""ExpoComm's memory over whole episodes as one autograd node. Shapes: R steps, N agents, m = R · N rows, H width."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from torch import Tensor, nn

from ..blocks.tensors import Result, empty, run, zeros
from ..layers.gru import cell_weights
from ..layers.stepwise import Dense, Rectifier, Recurrent, add_at, rows_by_step


def relayed_memory(states: Tensor, sources: Tensor, sizes: Sequence[int], merge: nn.Linear, rnn: nn.GRUCell) -> Tensor:
    """The memories [R, N, H]. `sources` [R, N] is the row that each agent reads, counted from 1; 0 reads zeros."""
    weights = merge.weight, merge.bias, *cell_weights(rnn)
    return run(_relay, states, *weights, sources=sources.flatten().numpy(), sizes=sizes)[0]


def _relay(_: Sequence[bool], teams: ndarray, *weights: ndarray, sources: ndarray, sizes: Sequence[int]) -> Result:
    states, by_step = teams.reshape(len(sources), -1), list(rows_by_step(sizes, teams.shape[1]))
    merge, rectify, rnn, width = Dense(*weights[:2]), Rectifier(), Recurrent(*weights[2:]), states.shape[1]
    readable, memory = zeros(1 + len(states), width), zeros(by_step[0].stop, width)
    for rows in by_step:
        merged = rectify(merge(np.concatenate([states[rows], readable[sources[rows]]], axis=1)))
        readable[1:][rows] = memory = rnn(merged, memory[: len(merged)])

    def backward(d_teams: ndarray) -> list[ndarray]:
        d_readable, d_states = np.concatenate([zeros(1, width), d_teams.reshape(states.shape)]), empty(*states.shape)
        d_before = zeros(0, width)
        for rows in reversed(by_step):
            d_memory = d_readable[1:][rows]
            d_memory[: len(d_before)] += d_before
            d_merged, d_before = rnn.undo(d_memory)
            d_joined = merge.undo(rectify.undo(d_merged))
            d_states[rows] = d_joined[:, :width]
            add_at(d_readable, sources[rows], d_joined[:, width:])
        return [d_states.reshape(teams.shape), *merge.gradients, *rnn.gradients]

    return [readable[1:].reshape(teams.shape)], backward
