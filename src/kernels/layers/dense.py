"""Chains of linear layers with ReLUs, several on one input, as one autograd node. Shapes: M rows, I inputs."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from numpy import ndarray
from torch import Tensor, nn

from ..blocks.lanes import LANES
from ..blocks.products import add_product, add_rows, matmul, product, transposed, undo_relu
from ..blocks.tensors import Backward, Result, array, empty, run, zeros
from ..blocks.threads import in_parts, split, summed
from ..compiler import compiled

BLOCK = 192  # rows that go backward together
MOST_WEIGHTS = 2**18  # a larger layer leaves the cache, and a BLAS then multiplies faster


def fits_the_cache(weight: Tensor) -> bool:
    """Whether a layer with this weight is small enough for our products to be the faster ones."""
    return weight.numel() <= MOST_WEIGHTS


def dense_chains(inputs: Tensor, chains: Sequence[Sequence[nn.Linear]], rectify_last: bool = False) -> list[Tensor]:
    """Each chain's output [..., its last width] for `inputs` [..., I]."""
    weights = [weight for chain in chains for layer in chain for weight in (layer.weight, layer.bias)]
    return list(
        run(chains_kernel, inputs, *weights, depths=[len(chain) for chain in chains], rectify_last=rectify_last)
    )


def dense_product(inputs: Tensor, weight: Tensor) -> Tensor:
    """`inputs @ weight.T`, as a chain of one layer whose bias is zero."""
    (output,) = run(chains_kernel, inputs, weight, weight.new_zeros(len(weight)), depths=[1], rectify_last=False)
    return output


def chain_of_arrays(inputs: ndarray, weights: Sequence[ndarray]) -> tuple[ndarray, Backward]:
    """One chain for other kernels: its output, and the function that gives (None, *its weights' gradients)."""
    (output,), backward = chains_kernel([False], inputs, *weights, depths=[len(weights) // 2], rectify_last=False)
    return output, backward


class ActingChain:
    """One chain on `n_rows` rows at a time. Each call overwrites the last one's result."""

    def __init__(self, chain: Sequence[nn.Linear], n_rows: int, rectify_last: bool = False) -> None:
        self.layers = []
        for depth, layer in enumerate(chain, start=1):
            factor, bias = transposed(array(layer.weight)), array(layer.bias)[None]
            self.layers.append((factor, empty(n_rows, layer.out_features), bias, rectify_last or depth < len(chain)))

    def __call__(self, rows: ndarray) -> ndarray:
        for factor, outputs, bias, rectifies in self.layers:
            _apply(rows, factor, outputs, bias, rectifies)
            rows = outputs
        return rows


@compiled
def _apply(rows: ndarray, factor: ndarray, outputs: ndarray, bias: ndarray, rectifies: bool) -> None:
    product(rows, factor, outputs, bias, rectifies)


class Layer(NamedTuple):
    """One layer of a chain, with what its backward pass needs."""

    weight: ndarray
    factor: ndarray  # the weight, transposed
    bias: ndarray
    rectifies: bool
    inputs: ndarray  # [M, ·]
    outputs: ndarray


def chains_kernel(
    needs: Sequence[bool], inputs: ndarray, *weights: ndarray, depths: list[int], rectify_last: bool
) -> Result:
    """The kernel of `dense_chains`. `depths` say how many of the layers belong to each chain."""
    rows, pairs = inputs.reshape(-1, inputs.shape[-1]), zip(weights[::2], weights[1::2], strict=True)
    chains: list[list[Layer]] = [[] for _ in depths]
    for chain, depth in zip(chains, depths, strict=True):
        for weight, bias in islice(pairs, depth):
            given, rectifies = chain[-1].outputs if chain else rows, rectify_last or len(chain) + 1 < depth
            chain.append(Layer(weight, transposed(weight), bias[None], rectifies, given, empty(len(rows), len(bias))))
    parts = split(len(rows), sum(weight.size for weight in weights))

    def forward(part: slice) -> None:
        for layer in (layer for chain in chains for layer in chain):
            matmul(layer.inputs[part], layer.factor, layer.outputs[part], layer.bias, layer.rectifies)

    in_parts(forward, parts)

    def backward(*d_outputs: ndarray) -> list[ndarray | None]:
        d_rows = empty(len(rows) * needs[0], rows.shape[1])

        def undo(part: slice) -> list[ndarray]:
            gradients = []
            for place, (chain, d_output) in enumerate(zip(chains, d_outputs, strict=True)):
                gradients += _undo_chain(chain, part, d_output.reshape(len(rows), -1)[part], d_rows[part], place > 0)
            return gradients

        gradients = summed(in_parts(undo, parts))
        layers = zip((layer for chain in chains for layer in chain), gradients[::2], strict=True)
        gradients[::2] = [transposed(d_weight) if _by_input(layer) else d_weight for layer, d_weight in layers]
        return [d_rows.reshape(inputs.shape) if needs[0] else None, *gradients]

    return [chain[-1].outputs.reshape(*inputs.shape[:-1], -1) for chain in chains], backward


def _by_input(layer: Layer) -> bool:
    """Whether the weight's gradient is summed transposed. It then fills whole lanes, and skips the inputs' zeros."""
    return len(layer.weight) % LANES == 0 and len(layer.factor) >= len(layer.weight)


def _undo_chain(chain: list[Layer], part: slice, d_outputs: ndarray, d_inputs: ndarray, adds: bool) -> list[ndarray]:
    """The gradients of the chain's weights and biases. That of the inputs goes to `d_inputs`, if it has any rows."""
    gradients: list[ndarray] = []
    for layer in reversed(chain):
        first, by_input, inputs = layer is chain[0], _by_input(layer), layer.inputs[part]
        own = zeros(*(layer.factor if by_input else layer.weight).shape), zeros(len(layer.weight))
        d_given, room = d_inputs if first else empty(*inputs.shape), empty(BLOCK, len(layer.weight))
        outputs = layer.outputs[part if layer.rectifies else slice(0)]
        _undo_layer(layer.weight, inputs, outputs, d_outputs, by_input, *own, d_given, first and adds, room)
        gradients[:0], d_outputs = own, d_given
    return gradients


@compiled
def _undo_layer(
    weight: ndarray,
    inputs: ndarray,
    rectified: ndarray,
    d_outputs: ndarray,
    by_input: bool,
    d_weight: ndarray,
    d_bias: ndarray,
    d_inputs: ndarray,
    adds: bool,
    room: ndarray,
) -> None:
    for start in range(0, len(inputs), len(room)):
        block = slice(start, start + len(room))
        d_sums = d_outputs[block]
        if len(rectified):
            undo_relu(rectified[block], d_sums, room)
            d_sums = room[: len(d_sums)]
        left, right = (inputs[block], d_sums) if by_input else (d_sums, inputs[block])
        add_product(left.T, right, d_weight)
        add_rows(d_sums, d_bias)
        if len(d_inputs):
            product(d_sums, weight, d_inputs[block], d_inputs[block] if adds else d_inputs[:0])
