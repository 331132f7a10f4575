"""How RODE and ROCO form roles: codes that follow the actions' effects, and subsets made from their clusters.

Shapes: R replayed steps, N agents, A actions, O observation features, Z code width.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ...components.channel import teammates
from ...components.steps import Steps
from ...modules.layers.mlp import MLP

NO_OP, STOP, SMAC_BASICS = 0, 1, range(6)  # SMAC's numbering: no-op, stop, four moves, then the targets


class EffectPredictor(nn.Module):
    """Learns a code for each action by predicting the next observation and the reward from it."""

    def __init__(self, n_agents: int, n_actions: int, obs_shape: int, code_dim: int, context_dim: int) -> None:
        super().__init__()
        self.n_actions, self.encoder = n_actions, MLP(n_actions, 64, code_dim)
        self.context = MLP(obs_shape + (n_agents - 1) * n_actions, 64, context_dim)
        self.next_obs, self.reward = (MLP(context_dim + code_dim, context_dim, width) for width in (obs_shape, 1))

    def codes(self) -> Tensor:
        """z [A, Z]."""
        return self.encoder(torch.eye(self.n_actions, device=next(self.parameters()).device))

    def forward(self, steps: Steps) -> dict[str, Tensor]:
        """The two losses. Replay keeps no observation after a terminal step, so that step has only a reward's."""
        one_hots = nn.functional.one_hot(steps.actions, self.n_actions).to(steps.obs.dtype)
        others = one_hots[:, teammates(one_hots.shape[1], one_hots.device)].flatten(2)
        joined = torch.cat([self.context(torch.cat([steps.obs, others], dim=-1)), one_hots @ self.codes()], dim=-1)
        distances = (self.next_obs(joined) - steps.obs[steps.next]).norm(dim=-1).mean(dim=1)
        goes_on = steps.is_transition & ~steps.terminated
        return {
            "pred_obs_loss": (distances * goes_on).sum() / goes_on.sum().clamp(min=1),
            "pred_r_loss": steps.mean((self.reward(joined)[..., 0] - steps.reward[:, None]).square().mean(dim=1)),
        }


def roles_from_clusters(labels: np.ndarray, smac_numbering: bool) -> list[list[int]]:
    """The action subsets for the actions' cluster labels [A], with −1 for noise. Empty if no cluster survives."""
    roles, noise = [], np.flatnonzero(labels < 0).tolist()
    for label in np.unique(labels[labels >= 0]):
        members = set(np.flatnonzero(labels == label).tolist())
        size = len(members - {NO_OP, STOP})
        if not smac_numbering or size >= 2:
            roles.append(sorted({NO_OP, *members, *noise, *(SMAC_BASICS if smac_numbering and size >= 3 else ())}))
    return roles * {1: 3, 2: 2}.get(len(roles), 1)


@torch.no_grad()
def window_targets(rewards: Tensor, values: Tensor, steps: Steps, interval: int, gamma: float) -> Tensor:
    """y [R]: the plain sum of the next `interval` rewards, plus γ times the value of the row after them."""
    rows = torch.arange(len(steps), device=rewards.device)
    total, ended = torch.zeros_like(rewards), torch.zeros_like(steps.terminated)
    for _ in range(interval):
        total += rewards[rows] * (steps.is_transition[rows] & ~ended)
        ended, rows = ended | steps.terminated[rows], steps.next[rows]
    return total + gamma * ~ended * values[rows]
