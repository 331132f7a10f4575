"""VDN's mixer (Sunehag et al., 2018): the sum of the utilities."""

from torch import Tensor, nn

from ...config import Args


class VDNMixer(nn.Module):
    """The team's value as the sum of the agents' utilities."""

    def __init__(self, args: Args | None = None) -> None:
        super().__init__()

    def forward(self, utilities: Tensor, states: Tensor) -> Tensor:
        return utilities.sum(dim=-1, keepdim=True)
