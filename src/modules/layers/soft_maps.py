"""Soft-QMIX's two order-preserving maps of each agent's action values (Chen et al., 2024).

Shapes: R steps, N agents, A actions, S state features, J units per agent.
"""

from torch import Tensor, nn
from torch.nn.functional import elu

from ...config import Args, Positive
from ...kernels.layers.qmixer import monotonic_mix
from ..mixers.qmix import QMixSettings
from .mlp import MLP, apply_all
from .tuned import runs_tuned


class SoftSettings(QMixSettings):
    entropy_coef: Positive


class SoftMaps(nn.Module):
    """Rescales each agent's action values by the state, without changing their order."""

    def __init__(self, args: Args) -> None:
        super().__init__()
        settings = SoftSettings.read(args)
        self.temperature, self.n_agents = settings.entropy_coef, settings.n_agents
        state, hidden, team = settings.state_shape, settings.hypernet_embed, settings.n_agents
        units = team * max(1, settings.mixing_embed_dim // 2)
        self.g_networks = nn.ModuleList(
            [MLP(state, hidden, units), MLP(state, units), MLP(state, hidden, units), MLP(state, hidden, team)]
        )
        self.f_networks = nn.ModuleList([MLP(state, hidden, team), MLP(state, hidden, team)])

    def g(self, utilities: Tensor, states: Tensor) -> Tensor:
        """Q̂ = q + Σ_j |c_j| ELU(|p_j| q + b_j) + e, on [R, N, A] with states [R, S]."""
        p, b, c, e = (part.unflatten(-1, (self.n_agents, 1, -1)) for part in apply_all(self.g_networks, states))
        if runs_tuned(self, utilities, p.shape[-1]):
            # This is QMIX's mixer on a team of one, with a branch for each action.
            weights = p.flatten(0, 1), *(part.flatten(0, 2) for part in (b, c, e))
            mixed = monotonic_mix(utilities.flatten(0, 1).T[..., None], *weights)
            return utilities + mixed[..., 0].T.view_as(utilities)
        return utilities + (c.abs() * elu(p.abs() * utilities[..., None] + b)).sum(dim=-1) + e[..., 0]

    def f(self, shaped: Tensor, states: Tensor) -> Tensor:
        """|k| Q̂ + l, on [R, N, A]."""
        slope, level = (network(states)[..., None] for network in self.f_networks)
        return slope.abs() * shaped + level

    def logits(self, shaped: Tensor, states: Tensor) -> Tensor:
        return self.f(shaped, states) / self.temperature
