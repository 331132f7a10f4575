"""Chains of linear layers with ReLUs, several on one input, as one autograd node. Shapes: M rows, I inputs."""

from collections.abc import Sequence
from itertools import islice

from numpy import ndarray
from torch import Tensor, nn

from .products import add_rows, matmul, transposed, undo_relu
from .tensors import Backward, Result, empty, run, zeros

BLOCK = 192  # rows that go backward together


def dense_chains(inputs: Tensor, chains: Sequence[Sequence[nn.Linear]], rectify_last: bool = False) -> list[Tensor]:
    """Each chain's output [..., its last width] for `inputs` [..., I]."""
    weights = [weight for chain in chains for layer in chain for weight in (layer.weight, layer.bias)]
    return list(run(_chains, inputs, *weights, depths=[len(chain) for chain in chains], rectify_last=rectify_last))


def chain_of_arrays(inputs: ndarray, weights: Sequence[ndarray]) -> tuple[ndarray, Backward]:
    """One chain for other kernels: its output, and the function that gives (None, *its weights' gradients)."""
    (output,), backward = _chains([False], inputs, *weights, depths=[len(weights) // 2], rectify_last=False)
    return output, backward


def _chains(needs: Sequence[bool], inputs: ndarray, *weights: ndarray, depths: list[int], rectify_last: bool) -> Result:
    rows, layers = inputs.reshape(-1, inputs.shape[-1]), zip(weights[::2], weights[1::2], strict=True)
    chains = [list(islice(layers, depth)) for depth in depths]
    activations = [[rows] for _ in chains]  # per chain: the input of each layer, then the output
    for chain, own in zip(chains, activations, strict=True):
        for place, (weight, bias) in enumerate(chain, start=1):
            rectify = rectify_last or place < len(chain)
            own.append(matmul(own[-1], transposed(weight), empty(len(rows), len(bias)), bias[None], rectify))

    def backward(*d_outputs: ndarray) -> list[ndarray | None]:
        d_rows, d_weights = zeros(*rows.shape) if needs[0] else None, []
        for chain, own, d_output in zip(chains, activations, d_outputs, strict=True):
            d_weights += _undo_chain(chain, own, d_output.reshape(len(rows), -1), d_rows, rectify_last)
        return [None if d_rows is None else d_rows.reshape(inputs.shape), *d_weights]

    return [own[-1].reshape(*inputs.shape[:-1], -1) for own in activations], backward


def _undo_chain(
    chain: list[tuple[ndarray, ndarray]],
    activations: list[ndarray],
    d_output: ndarray,
    d_inputs: ndarray | None,
    rectify_last: bool,
) -> list[ndarray]:
    """The gradients of the chain's weights and biases. The inputs' share is added to `d_inputs`."""
    gradients = [(zeros(*weight.shape), zeros(len(bias))) for weight, bias in chain]
    scratch = [empty(min(BLOCK, len(d_output)), len(bias)) for _, bias in chain]
    for start in range(0, len(d_output), BLOCK):
        block = slice(start, start + BLOCK)
        d_sums = d_output[block]
        for place in reversed(range(len(chain))):
            if rectify_last or place < len(chain) - 1:
                undo_relu(activations[place + 1][block], d_sums, d_sums := scratch[place][: len(d_sums)])
            d_weight, d_bias = gradients[place]
            matmul(d_sums.T, activations[place][block], d_weight, plus=d_weight)
            add_rows(d_sums, d_bias)
            if place > 0:
                d_sums = matmul(d_sums, chain[place][0], scratch[place - 1][: len(d_sums)])
            elif d_inputs is not None:
                matmul(d_sums, chain[0][0], d_inputs[block], plus=d_inputs[block])
    return [gradient for pair in gradients for gradient in pair]
