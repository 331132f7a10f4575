"""VDN's mixer (Sunehag et al., 2018): the sum of the utilities."""

from torch import Tensor, nn

from ...config import Args


class VDNMixer(nn.Module):
    def __init__(self, args: Args | None = None) -> None:
        super().__init__()

    def forward(self, utilities: Tensor, states: Tensor) -> Tensor:
        return utilities.sum(dim=-1, keepdim=True)
