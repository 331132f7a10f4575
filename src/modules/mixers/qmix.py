"""QMIX's monotonic mixer (Rashid et al., ICML 2018).

Shapes: N agents, S state features, E mixing width. Utilities may have more leading axes than the states, such as
RAVEN's two branches; the hypernetworks then run once for all of them.
"""

from typing import NamedTuple

from torch import Tensor, nn
from torch.nn.functional import elu

from ...config import Args, Count, Settings
from ...kernels.layers.qmixer import monotonic_mix
from ..layers.mlp import MLP, apply_all
from ..layers.tuned import runs_tuned


class QMixSettings(Settings):
    n_agents: Count
    state_shape: Count
    mixing_embed_dim: Count
    hypernet_embed: Count
    hypernet_layers: Count
    orthogonal_mixer: bool


class MixingWeights(NamedTuple):
    """What the hypernetworks make of a state. The weights count by their absolute value, hence monotonically."""

    w1: Tensor  # [..., N, E]
    b1: Tensor  # [..., E]
    w2: Tensor  # [..., E]
    b2: Tensor  # [..., 1]


class QMixer(nn.Module):
    """Joins the agents' utilities into the team's value, which never falls when one of them rises."""

    def __init__(self, args: Args) -> None:
        super().__init__()
        settings = QMixSettings.read(args)
        state, width = settings.state_shape, settings.mixing_embed_dim
        hidden = [settings.hypernet_embed] * (settings.hypernet_layers - 1)
        self.hyper_w1 = MLP(state, *hidden, settings.n_agents * width)
        self.hyper_b1 = MLP(state, width)
        self.hyper_w2 = MLP(state, *hidden, width)
        self.hyper_b2 = MLP(state, width, 1)
        if settings.orthogonal_mixer:
            for layer in self.modules():
                if isinstance(layer, nn.Linear):
                    nn.init.orthogonal_(layer.weight)
                    nn.init.zeros_(layer.bias)

    def hypernetworks(self) -> list[nn.Module]:
        return [self.hyper_w1, self.hyper_b1, self.hyper_w2, self.hyper_b2]

    def weights(self, states: Tensor) -> MixingWeights:
        w1, b1, w2, b2 = apply_all(self.hypernetworks(), states)
        return MixingWeights(w1.unflatten(-1, (-1, b1.shape[-1])), b1, w2, b2)

    def mix(self, utilities: Tensor, weights: MixingWeights) -> Tensor:
        """The team value [..., 1] of the chosen utilities [..., N]."""
        if runs_tuned(self, utilities, weights.b1.shape[-1]) and utilities.shape[-2:] == weights.w1.shape[:-1]:
            return monotonic_mix(utilities, *weights)
        hidden = elu((utilities[..., None] * weights.w1.abs()).sum(dim=-2) + weights.b1)
        return (hidden * weights.w2.abs()).sum(dim=-1, keepdim=True) + weights.b2

    def forward(self, utilities: Tensor, states: Tensor) -> Tensor:
        return self.mix(utilities, self.weights(states))
