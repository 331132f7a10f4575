"""QMIX's mixing network as one autograd node. Shapes: b branches, R steps, N agents, E mixing width."""

from collections.abc import Sequence

from numpy import ndarray
from torch import Tensor

from ..blocks.lane_math import exp, sign
from ..blocks.lanes import LANES, if_greater, load, magnitude, repeat, store, total
from ..blocks.tensors import Result, empty, run, zeros
from ..compiler import compiled


def monotonic_mix(utilities: Tensor, w1: Tensor, b1: Tensor, w2: Tensor, b2: Tensor) -> Tensor:
    """ELU(utilities · |w1| + b1) · |w2| + b2 [..., R, 1], of utilities [..., R, N] and w1 [R, N, E]."""
    return run(mixing_kernel, utilities, w1, b1, w2, b2)[0]


def mixing_kernel(_: Sequence[bool], chosen: ndarray, w1: ndarray, b1: ndarray, w2: ndarray, b2: ndarray) -> Result:
    """The kernel of `monotonic_mix`."""
    utilities = chosen.reshape(-1, *w1.shape[:2])
    hidden, mixed = empty(len(utilities), *b1.shape), empty(*utilities.shape[:2])
    _mix(utilities, w1, b1, w2, b2, hidden, mixed)

    def backward(d_values: ndarray) -> list[ndarray]:
        d_mixed = d_values.reshape(mixed.shape)
        d_utilities, *d_weights = (zeros(*like.shape) for like in (utilities, w1, b1, w2))
        _unmix(utilities, w1, w2, hidden, d_mixed, d_utilities, *d_weights)
        return [d_utilities.reshape(chosen.shape), *d_weights, d_mixed.sum(axis=0)[:, None]]

    return [mixed.reshape(*chosen.shape[:-1], 1)], backward


@compiled
def _mix(utilities: ndarray, w1: ndarray, b1: ndarray, w2: ndarray, b2: ndarray, hidden: ndarray, out: ndarray) -> None:
    n_steps, n_agents, width = w1.shape
    for step in range(n_steps):
        for branch in range(len(utilities)):
            mixed = repeat(0)
            for unit in range(0, width, LANES):
                x = load(b1, (step, unit))
                for agent in range(n_agents):
                    x += utilities[branch, step, agent] * magnitude(load(w1, (step, agent, unit)))
                activation = if_greater(x, 0, x, exp(x) - 1)
                store(hidden, (branch, step, unit), activation)
                mixed += activation * magnitude(load(w2, (step, unit)))
            out[branch, step] = total(mixed) + b2[step, 0]


@compiled
def _unmix(
    utilities: ndarray,
    w1: ndarray,
    w2: ndarray,
    hidden: ndarray,
    d_mixed: ndarray,
    d_utilities: ndarray,
    d_w1: ndarray,
    d_b1: ndarray,
    d_w2: ndarray,
) -> None:
    n_steps, n_agents, width = w1.shape
    for step in range(n_steps):
        for branch in range(len(utilities)):
            for unit in range(0, width, LANES):
                at, upstream = (step, unit), d_mixed[branch, step]
                activation = load(hidden, (branch, step, unit))
                d_sum = upstream * magnitude(load(w2, at)) * if_greater(activation, 0, 1, activation + 1)
                store(d_w2, at, load(d_w2, at) + upstream * activation * sign(load(w2, at)))
                store(d_b1, at, load(d_b1, at) + d_sum)
                for agent in range(n_agents):
                    own = (step, agent, unit)
                    d_utilities[branch, step, agent] += total(d_sum * magnitude(load(w1, own)))
                    store(d_w1, own, load(d_w1, own) + d_sum * utilities[branch, step, agent] * sign(load(w1, own)))
