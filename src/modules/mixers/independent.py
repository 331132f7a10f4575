"""No mixer: independent Q-learning (Tan, 1993)."""

from torch import Tensor, nn

from ...config import Args


class Independent(nn.Module):
    """Leaves the utilities unmixed, so that each agent learns from the team's reward by itself."""

    def __init__(self, args: Args | None = None) -> None:
        super().__init__()

    def forward(self, utilities: Tensor, states: Tensor) -> Tensor:
        """[R, N] to [N, R, 1]: each agent is a branch, with a TD error of its own."""
        return utilities.mT[..., None]
