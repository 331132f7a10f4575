"""Linear maps of which each agent has its own, summed, as one autograd node. Shapes: R rows, N agents, O outputs."""

from collections.abc import Sequence

from numpy import ndarray
from torch import Tensor

from ..blocks.products import matmul, transposed
from ..blocks.tensors import Result, empty, run, zeros
from ..blocks.threads import in_parts, split


def sum_of_maps(inputs: Sequence[Tensor], weights: Sequence[Tensor]) -> Tensor:
    """[R, N, O], from several `inputs` [R, N, ·], each with its `weights` [N, ·, O]."""
    return run(_maps, *inputs, *weights)[0]


def _maps(needs: Sequence[bool], *arrays: ndarray) -> Result:
    inputs, weights = arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :]
    n_rows, n_agents, _ = inputs[0].shape
    outputs = zeros(n_rows, n_agents, weights[0].shape[-1])
    parts = split(n_agents, n_rows * sum(weight[0].size for weight in weights), multiple=1)

    def forward(part: slice) -> None:
        for agent in range(n_agents)[part]:
            for given, weight in zip(inputs, weights, strict=True):
                matmul(given[:, agent], weight[agent], outputs[:, agent], plus=outputs[:, agent])

    in_parts(forward, parts)

    def backward(d_outputs: ndarray) -> list[ndarray | None]:
        gradients = [empty(*like.shape) if needed else None for like, needed in zip(arrays, needs, strict=True)]
        everything = list(zip(inputs, weights, gradients[: len(inputs)], gradients[len(inputs) :], strict=True))

        def undo(part: slice) -> None:
            for agent in range(n_agents)[part]:
                d_own = d_outputs[:, agent].copy()  # rows that lie far apart would evict each other from the cache
                for given, weight, d_given, d_weight in everything:
                    if d_weight is not None:
                        matmul(given[:, agent].T, d_own, d_weight[agent])
                    if d_given is not None:
                        matmul(d_own, transposed(weight[agent]), d_given[:, agent])

        in_parts(undo, parts)
        return gradients

    return [outputs], backward
