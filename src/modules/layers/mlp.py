"""Linear layers, and chains of them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

from torch import Tensor, nn

from ...kernels.dense import dense_chains, fit_the_cache
from .tuned import Tunable

FEWEST_ROWS = 128  # below this, setting up the tuned path costs more than it saves


def worth_tuning(layer: Tunable, inputs: Tensor, chain: Sequence[nn.Linear] = ()) -> bool:
    return inputs.numel() >= FEWEST_ROWS * inputs.shape[-1] and layer.runs_tuned(inputs) and fit_the_cache(chain)


class Linear(nn.Linear, Tunable):
    def __init__(self, n_inputs: int, n_outputs: int) -> None:
        super().__init__(n_inputs, n_outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        return dense_chains(inputs, [[self]])[0] if worth_tuning(self, inputs, [self]) else super().forward(inputs)

    def rectified(self, inputs: Tensor) -> Tensor:
        """ReLU(self(inputs))."""
        if worth_tuning(self, inputs, [self]):
            return dense_chains(inputs, [[self]], rectify_last=True)[0]
        return self(inputs).relu()


class MLP(nn.Sequential, Tunable):
    """Linear layers through `widths`, with the activation between them and nothing after the last."""

    def __init__(self, *widths: int, activation: Callable[[], nn.Module] = nn.ReLU) -> None:
        layers = [layer for shape in pairwise(widths) for layer in (Linear(*shape), activation())]
        super().__init__(*layers[:-1])
        self.chain: list[nn.Linear] = layers[::2] if activation is nn.ReLU else []  # type: ignore[assignment]

    def forward(self, inputs: Tensor) -> Tensor:
        if self.chain and worth_tuning(self, inputs, self.chain):
            return dense_chains(inputs, [self.chain])[0]
        return super().forward(inputs)


def apply_all(group: Iterable[Any], inputs: Tensor) -> list[Tensor]:
    """Each network's output for the same inputs. Tuned, they are one autograd node."""
    networks: list[MLP] = list(group)
    if all(network.chain and network.runs_tuned(inputs) and fit_the_cache(network.chain) for network in networks):
        return dense_chains(inputs, [network.chain for network in networks])
    return [network(inputs) for network in networks]
