"""QMIX with RAVEN's paired profiles."""

from torch import Tensor
from torch.nn.functional import elu

from .qmix import QMixer


class RavenMixer(QMixer):
    def profiles(self, utilities: Tensor, teammates: Tensor, states: Tensor) -> Tensor:
        """V of Eq. 11: the team value of each action of each receiver, its teammates' utilities held fixed.

        utilities: [..., P, N, A] at P probes. teammates: [P, N]. states: [P, S]. Returns [..., P, N, A].
        Only the receiver's term of the first layer changes, so the cost is linear in the team's size.
        """
        w1, b1, w2, b2 = self.weights(states)
        w1 = w1.abs()
        terms = teammates[..., None] * w1  # [P, N, E]
        others = terms.sum(dim=1, keepdim=True) - terms + b1[:, None]
        hidden = elu(others[:, :, None].addcmul(utilities[..., None], w1[:, :, None]))  # [..., P, N, A, E]
        return (hidden * w2.abs()[:, None, None]).sum(dim=-1) + b2[..., None]
