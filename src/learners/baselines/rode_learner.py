"""RODE's update: Q-learning of actions within roles and of the roles themselves, and the one forming of roles.

Shapes: R replayed steps, N agents, P roles at most, A actions.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ...components.action_selectors import greedy
from ...components.clusters import cluster
from ...components.episode_batch import Scheme
from ...components.logger import StatLogger
from ...components.steps import Steps
from ...config import Args, Count, CountOrZero, NonNegative, Settings, choose
from ...controllers import BasicController
from ...controllers.role_controller import RoleController, of_role
from ...modules import mixers
from ...modules.agents import AgentOutput
from ..base import Statistics
from ..q_learner import QLearner, QNetworks, Replayed
from ..td import chosen
from .roles import EffectPredictor, roles_from_clusters, window_targets

REWARD_WEIGHT = 10


class RodeSettings(Settings):
    role_mixer: str
    role_loss_weight: NonNegative
    role_action_spaces_update_start: CountOrZero
    state_latent_dim: Count
    env: str


class RodeNetworks(QNetworks):
    role_mixer: nn.Module


class RodeLearner(QLearner[RodeNetworks]):
    """Learns the actions' effects, forms roles from them once, and then learns both levels of choice."""

    mac: RoleController
    needs: tuple[type, str] = (RoleController, "mac=rode_mac")

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        self.rode = RodeSettings.read(args)
        super().__init__(mac, scheme, logger, args)
        self.smac_numbering = self.rode.env in ("sc2", "sc2v2", "battle", "smaclite")
        sizes = args.n_agents, args.n_actions, args.obs_shape, self.mac.agent.codes.shape[1], self.rode.state_latent_dim
        self.networks["effects"] = self.effects = EffectPredictor(*sizes)
        self.optimisers["effects"] = self.make_optimiser(self.effects.parameters())

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        return super().build_networks(args) | {
            "role_mixer": choose(mixers.REGISTRY, "role_mixer", self.rode.role_mixer)(args)
        }

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        statistics = super().update(steps, t_env, episode_num)
        if self.mac.agent.switched_at >= 0:
            return statistics
        losses = self.effects(steps)
        self.descend(losses["pred_obs_loss"] + REWARD_WEIGHT * losses["pred_r_loss"], self.optimisers["effects"])
        if t_env > self.rode.role_action_spaces_update_start:
            self.form_roles(t_env)
        return lambda: {**statistics(), **losses}

    @torch.no_grad()
    def form_roles(self, t_env: int) -> None:
        codes, console = self.effects.codes(), self.logger.console_logger
        roles = roles_from_clusters(self.cluster_labels(codes.cpu().numpy().astype(float)), self.smac_numbering)
        if not roles:
            console.warning("No cluster of actions makes a role, so every role keeps all actions.")
            roles = [list(range(len(codes)))] * 3
        console.info(f"Roles from step {t_env:,}: {roles}")
        self.mac.agent.adopt_roles(codes, roles, t_env)
        self.copy_to_target()

    def cluster_labels(self, codes: np.ndarray) -> np.ndarray:
        n_clusters = self.mac.agent.most_clusters()
        n_clusters = n_clusters if self.smac_numbering else min(n_clusters, max(2, len(codes) // 2))
        return cluster(codes, n_clusters, seed=0).assign(codes)

    def best_roles(self, live: AgentOutput) -> Tensor:
        return greedy(live.extras["role_values"], self.mac.agent.role_actions.any(dim=1))

    def team_value(
        self, networks: RodeNetworks, output: AgentOutput, actions: Tensor, states: Tensor, steps: Steps
    ) -> Tensor:
        """Under the stored roles."""
        in_role = output._replace(utilities=of_role(output.utilities, steps["roles"][..., 0]))
        return super().team_value(networks, in_role, actions, states, steps)

    def bootstrap(self, live: AgentOutput, target: AgentOutput, states: Tensor, steps: Steps) -> Tensor:
        """Under the greedy roles where a window begins. The greedy action may lie outside the role."""
        begins = (steps.time % self.mac.role_settings.role_interval == 0)[:, None]
        roles = torch.where(begins, self.best_roles(live), steps["roles"][steps.previous, :, 0])
        best = greedy(of_role(live.utilities, roles), steps.avail_actions)
        return self.target.mixer(chosen(of_role(target.utilities, roles), best), states)[..., 0]

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        steps, interval = replayed.steps, self.mac.role_settings.role_interval
        taken = chosen(replayed.live.extras["role_values"], steps["roles"][..., 0])
        values = self.live.role_mixer(taken, replayed.states)[..., 0]
        with torch.no_grad():
            best = chosen(replayed.target.extras["role_values"], self.best_roles(replayed.live))
            next_values = self.target.role_mixer(best, replayed.states)[..., 0]
        targets = window_targets(self.scaled(steps.reward), next_values, steps, interval, self.settings.gamma)
        windows = steps.is_transition & (steps.time % interval == 0)
        terms["role_loss"] = (values - targets)[windows].square().mean()
        terms["role_q_taken_mean"] = values[windows].mean() / self.mac.n_agents
        return loss + self.rode.role_loss_weight * terms["role_loss"], terms
