"""Linear layers, and chains of them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from math import prod

from torch import Tensor, nn

from ...kernels.layers.dense import ActingChain, dense_chains, dense_product, fits_the_cache
from .tuned import Teams, Twin, runs_tuned, through_torch, unchanged

FEWEST_ROWS = 128  # below this, setting up the tuned path costs more than it saves


class Linear(nn.Linear):
    """A linear layer that runs our kernels on a CPU."""

    def __init__(self, n_inputs: int, n_outputs: int) -> None:
        super().__init__(n_inputs, n_outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        if worth_tuning(self, inputs) and fits_the_cache(self.weight):
            return dense_chains(inputs, [[self]])[0]
        return super().forward(inputs)

    def rectified(self, inputs: Tensor) -> Tensor:
        """ReLU(self(inputs))."""
        if worth_tuning(self, inputs) and tuned_chain(self):
            return dense_chains(inputs, [[self]], rectify_last=True)[0]
        return self(inputs).relu()

    def rectified_twin(self, teams: Teams) -> Twin:
        if unchanged(self, Linear, "forward", "rectified"):
            return ActingChain([self], prod(teams), rectify_last=True)
        return through_torch(self.rectified, teams)


class Projection(nn.Linear):
    """A linear layer with no bias that runs our kernels on a CPU."""

    def __init__(self, n_inputs: int, n_outputs: int) -> None:
        super().__init__(n_inputs, n_outputs, bias=False)

    def forward(self, inputs: Tensor) -> Tensor:
        return project(self, inputs, self.weight)


class MLP(nn.Sequential):
    """Linear layers through `widths`, with the activation between them and nothing after the last."""

    def __init__(self, *widths: int, activation: Callable[[], nn.Module] = nn.ReLU) -> None:
        layers = [layer for shape in pairwise(widths) for layer in (Linear(*shape), activation())]
        super().__init__(*layers[:-1])

    def forward(self, inputs: Tensor) -> Tensor:
        if worth_tuning(self, inputs) and (chain := tuned_chain(self)):
            return dense_chains(inputs, [chain])[0]
        return super().forward(inputs)

    def chain(self) -> Sequence[Linear]:
        """Its linear layers, if it is nothing but those with ReLUs between them."""
        layers = list(self)
        linear = [layer for layer in layers[::2] if unchanged(layer, Linear, "forward")]
        rectifiers = [layer for layer in layers[1::2] if unchanged(layer, nn.ReLU, "forward")]
        is_chain = len(linear) + len(rectifiers) == len(layers) and len(linear) > len(rectifiers)
        return linear if is_chain else ()


def worth_tuning(layer: nn.Module, inputs: Tensor) -> bool:
    """Whether the layer's kernels serve these inputs, and there are enough rows for them to pay."""
    return inputs.numel() >= FEWEST_ROWS * inputs.shape[-1] and runs_tuned(layer, inputs)


def project(layer: nn.Module, inputs: Tensor, weight: Tensor) -> Tensor:
    """`inputs @ weight.T`, which runs our kernels if those of the calling `layer` are switched on."""
    if worth_tuning(layer, inputs) and fits_the_cache(weight):
        return dense_product(inputs, weight)
    return nn.functional.linear(inputs, weight)


def chain_of(network: nn.Module) -> Sequence[Linear]:
    """The linear layers that make up `network`, with ReLUs between them. It is empty for any other network."""
    if unchanged(network, MLP, "forward"):
        return network.chain()
    return [network] if unchanged(network, Linear, "forward") else ()


def tuned_chain(network: nn.Module) -> Sequence[Linear]:
    """As `chain_of`, but also empty if a layer is so large that torch multiplies faster."""
    chain = chain_of(network)
    return chain if all(fits_the_cache(layer.weight) for layer in chain) else ()


def dense_twin(network: nn.Module, teams: Teams) -> Twin:
    """The twin for acting of a `Linear`, an `MLP`, or whatever stands in the place of one."""
    chain = chain_of(network)
    return ActingChain(chain, prod(teams)) if chain else through_torch(network, teams)


def apply_all(group: Iterable[nn.Module], inputs: Tensor) -> list[Tensor]:
    """Each network's output for the same inputs. Tuned, they are one autograd node."""
    networks = list(group)
    if all(runs_tuned(network, inputs) for network in networks):
        chains = [tuned_chain(network) for network in networks]
        if all(chains):
            return dense_chains(inputs, chains)
    return [network(inputs) for network in networks]
