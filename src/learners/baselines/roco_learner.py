"""ROCO as released: RODE with roles from DBSCAN, and a message branch that acts through two losses alone.

Shapes: R replayed steps, N agents, H state width, L latent width, A actions. Pairs are [R, modeller i, teammate j].
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Normal, kl_divergence

from ...config import Args, Count, NonNegative, Positive, Settings
from ...modules.agents.baselines.role_agents import RocoAgent
from ...modules.layers.mlp import MLP, Linear
from ..q_learner import Replayed
from .rode_learner import RodeLearner, RodeNetworks


class RocoSettings(Settings):
    latent_dim: Count
    attention_dim: Count
    nn_hidden_size: Count
    rnn_hidden_dim: Count
    var_floor: Positive
    mi_loss_weight: NonNegative
    entropy_loss_weight: NonNegative
    auxiliary_weight: NonNegative
    role_mixer_l2: NonNegative
    dbscan_radius: Positive
    dbscan_min_samples: Count
    n_agents: Count
    n_actions: Count


class MessageBranch(nn.Module):
    """The networks behind ROCO's two message losses. They are used in training only."""

    def __init__(self, settings: RocoSettings) -> None:
        super().__init__()
        self.settings = settings
        state, hidden, latent, actions = (
            settings.rnn_hidden_dim,
            settings.nn_hidden_size,
            settings.latent_dim,
            settings.n_actions,
        )
        self.teammates, self.posterior = (
            nn.Sequential(Linear(inputs, hidden), nn.BatchNorm1d(hidden), nn.LeakyReLU(), Linear(hidden, 2 * outputs))
            for inputs, outputs in ((state, settings.n_agents * latent), (state + actions, latent))
        )
        self.message, self.local = MLP(state + latent, hidden, actions, activation=nn.LeakyReLU), Linear(state, actions)
        self.query, self.key = Linear(state, settings.attention_dim), Linear(latent, settings.attention_dim)

    def gaussians(self, network: nn.Module, inputs: Tensor) -> Normal:
        """[R, N, N, L]"""
        means, log_variances = network(inputs.flatten(0, -2)).chunk(2, dim=-1)
        shape = (*inputs.shape[:2], inputs.shape[1], -1)
        deviations = log_variances.exp().clamp(min=self.settings.var_floor).sqrt()
        return Normal(means.reshape(shape), deviations.reshape(shape), validate_args=False)

    def scores(self, states: Tensor, latents: Tensor) -> Tensor:
        return (self.query(states)[:, :, None] * self.key(latents)).sum(dim=-1)

    def informed_values(self, states: Tensor, latents: Tensor) -> Tensor:
        """Q^msg [R, N, A], which only ever gives labels."""
        n_agents = states.shape[1]
        messages = self.message(torch.cat([states[:, None].expand(-1, n_agents, -1, -1), latents], dim=-1))
        scores = self.scores(states, latents) * self.settings.attention_dim**-0.5
        weights = scores.masked_fill(torch.eye(n_agents, dtype=torch.bool, device=states.device), -1e9).softmax(dim=-1)
        return self.local(states) + (weights[..., None] * messages).sum(dim=1)

    def forward(self, states: Tensor) -> tuple[Tensor, Tensor]:
        """L_KL and L_ent, over the states [R, N, H]."""
        models, n_agents = self.gaussians(self.teammates, states), states.shape[1]
        with torch.no_grad():
            latents = models.sample()
            labels = nn.functional.one_hot(self.informed_values(states, latents).argmax(-1), self.settings.n_actions)
        pairs = states[:, :, None].expand(-1, -1, n_agents, -1), labels[:, None].expand(-1, n_agents, -1, -1)
        divergence = kl_divergence(models, self.gaussians(self.posterior, torch.cat(pairs, dim=-1)))
        shares = self.scores(states.detach(), latents).softmax(dim=-1).clamp(min=1e-4)
        return divergence.sum(dim=-1).mean(), -(shares * shares.log2()).sum(dim=-1).mean()


class RocoNetworks(RodeNetworks):
    messages: MessageBranch


class RocoLearner(RodeLearner):
    """RODE's learner, with ROCO's way of clustering actions and its two further losses."""

    live: RocoNetworks
    needs = (RocoAgent, "agent=roco and mac=rode_mac")

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        self.roco = RocoSettings.read(args)
        return super().build_networks(args) | {"messages": MessageBranch(self.roco)}

    def cluster_labels(self, codes: np.ndarray) -> np.ndarray:
        from sklearn.cluster import DBSCAN

        return DBSCAN(self.roco.dbscan_radius, min_samples=self.roco.dbscan_min_samples).fit_predict(codes)

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        own = self.roco
        if not self.mac.agent.silenced:
            divergence, entropy = self.live.messages(replayed.live.extras["states"][replayed.steps.is_transition])
            terms |= {"mi_loss": own.mi_loss_weight * divergence, "entropy_loss": own.entropy_loss_weight * entropy}
            loss = loss + own.auxiliary_weight * (terms["mi_loss"] + terms["entropy_loss"])
        size = sum(parameter.square().sum() for parameter in self.live.role_mixer.parameters())
        return loss + own.role_mixer_l2 * size, terms
