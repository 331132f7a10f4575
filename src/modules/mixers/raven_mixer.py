"""QMIX with RAVEN's paired profiles."""

from collections.abc import Callable

from torch import Tensor
from torch.nn.functional import elu

from .qmix import QMixer


class RavenMixer(QMixer):
    """QMIX's mixer, which can also value each of one agent's actions while its teammates' are held fixed."""

    def profiles(self, teammates: Tensor, states: Tensor) -> Callable[[Tensor], Tensor]:
        """V of Eq. 11, as a function from a branch's utilities [P, N, A] to each action's team value [P, N, A].

        teammates: [P, N], the utilities that are held fixed at the P probes. states: [P, S].
        Only the receiver's term of the first layer changes, so the cost is linear in the team's size.
        """
        w1, b1, w2, b2 = self.weights(states)
        w1, w2, b2 = w1.abs()[:, :, None], w2.abs()[:, None, None], b2[..., None]
        terms = teammates[..., None, None] * w1  # [P, N, 1, E]
        others = terms.sum(dim=1, keepdim=True) - terms + b1[:, None, None]
        return lambda utilities: (elu(others.addcmul(utilities[..., None], w1)) * w2).sum(dim=-1) + b2
