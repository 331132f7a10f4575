"""The switch between a layer's plain definition and its tuned CPU path."""

from torch import Tensor, nn

from ...kernels.tensors import kernels_serve


class Tunable(nn.Module):
    """A module with a tuned twin. It runs its plain definition until `use_kernels` switches it."""

    tuned = False

    def runs_tuned(self, inputs: Tensor, *widths: int) -> bool:
        return self.tuned and kernels_serve(inputs, *widths)


def use_kernels(network: nn.Module, tuned: bool) -> None:
    """Switch every layer of `network`. Controllers and learners do, following the key `use_kernels`."""
    for module in network.modules():
        if isinstance(module, Tunable):
            module.tuned = tuned
