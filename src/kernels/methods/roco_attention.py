"""ROCO's mean over the actions of a hidden layer, without ever storing it. Shapes: M rows, A actions, H units."""

from collections.abc import Sequence

from numpy import ndarray
from torch import Tensor

from ..blocks.lanes import LANES, if_greater, load, repeat, store
from ..blocks.tensors import Result, empty, run, zeros
from ..compiler import compiled

LEAK = 0.01  # torch's default


def leaky_mean(of_state: Tensor, of_code: Tensor) -> Tensor:
    """The mean over a of LeakyReLU(of_state [..., H] + of_code[a]), for of_code [A, H]."""
    return run(_mean, of_state, of_code)[0]


def _mean(_: Sequence[bool], of_state: ndarray, of_code: ndarray) -> Result:
    rows = of_state.reshape(-1, of_code.shape[1])
    _forward(rows, of_code, means := empty(*rows.shape))

    def backward(d_means: ndarray) -> list[ndarray]:
        _backward(
            rows, of_code, d_means.reshape(rows.shape), d_rows := empty(*rows.shape), d_code := zeros(*of_code.shape)
        )
        return [d_rows.reshape(of_state.shape), d_code]

    return [means.reshape(of_state.shape)], backward


@compiled
def _forward(rows: ndarray, of_code: ndarray, means: ndarray) -> None:
    for row in range(len(rows)):
        for unit in range(0, rows.shape[1], LANES):
            own, summed = load(rows, (row, unit)), repeat(0)
            for action in range(len(of_code)):
                x = own + load(of_code, (action, unit))
                summed += if_greater(x, 0, x, LEAK * x)
            store(means, (row, unit), summed * (1 / len(of_code)))


@compiled
def _backward(rows: ndarray, of_code: ndarray, d_means: ndarray, d_rows: ndarray, d_code: ndarray) -> None:
    for row in range(len(rows)):
        for unit in range(0, rows.shape[1], LANES):
            own, upstream, summed = load(rows, (row, unit)), load(d_means, (row, unit)) * (1 / len(of_code)), repeat(0)
            for action in range(len(of_code)):
                slope = if_greater(own + load(of_code, (action, unit)), 0, upstream, LEAK * upstream)
                store(d_code, (action, unit), load(d_code, (action, unit)) + slope)
                summed += slope
            store(d_rows, (row, unit), summed)
