"""The controller of RODE and ROCO: each agent picks a role every few steps, and acts within it.

Shapes: B episodes, N agents, P roles at most, A actions.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor

from ..components.action_selectors import EpsilonGreedy
from ..components.episode_batch import PaddedBatch, Scheme
from ..config import Args, Count, CountOrZero, Fraction, Settings
from ..errors import ConfigError
from ..modules.agents.baselines.role_agents import RodeAgent
from .basic_controller import BasicController

OUTSIDE = -1e9


class RoleSettings(Settings):
    role_interval: Count
    role_epsilon_finish: Fraction
    epsilon_anneal_time_exp: CountOrZero


def of_role(utilities: Tensor, roles: Tensor) -> Tensor:
    """[B, N, A] out of [B, N, P, A], for roles [B, N]."""
    return utilities.take_along_dim(roles[..., None, None], dim=2)[:, :, 0]


class RoleController(BasicController):
    """Keeps each agent's role from step to step, and offers it only that role's actions."""

    agent: RodeAgent

    def __init__(self, scheme: Scheme, groups: Mapping[str, int], args: Args) -> None:
        super().__init__(scheme, groups, args)
        if not isinstance(self.agent, RodeAgent):
            raise ConfigError(f"mac=rode_mac needs agent=rode or agent=roco, not agent={self.settings.agent}.")
        self.role_settings = own = RoleSettings.read(args)
        self.recorded = {"roles": {"vshape": 1, "group": "agents", "dtype": torch.int64}}
        self._selectors = [  # of actions and of roles: before the roles are formed, and after
            [
                EpsilonGreedy(SimpleNamespace(**vars(args) | phase | kind))
                for kind in ({}, {"epsilon_finish": own.role_epsilon_finish})
            ]
            for phase in ({}, {"epsilon_anneal_time": own.epsilon_anneal_time_exp})
        ]
        self.action_selector, self.role_selector = self._selectors[0]
        self._clock = 0

    def select_actions(
        self, ep_batch: PaddedBatch, t_ep: int, t_env: int, bs: Any = slice(None), test_mode: bool = False
    ) -> Tensor:
        switched_at = int(self.agent.switched_at)
        self.action_selector, self.role_selector = self._selectors[switched_at >= 0]
        self._clock = max(0, t_env - max(switched_at, 0))  # exploration starts over with the roles
        return super().select_actions(ep_batch, t_ep, self._clock, bs, test_mode)

    def forward(self, ep_batch: PaddedBatch, t: int, test_mode: bool = False) -> Tensor:
        """Actions outside the role rank last and at random, so one is greedy only if none inside is legal."""
        output = self.advance(ep_batch, t, test_mode)
        if t % self.role_settings.role_interval == 0:
            values = output.extras["role_values"]
            exists = self.agent.role_actions.any(dim=1).expand_as(values)
            self.roles = self.role_selector.select_action(values, exists, self._clock, test_mode)
        self.records = {"roles": self.roles[..., None]}
        utilities = of_role(output.utilities, self.roles)
        return torch.where(self.agent.role_actions[self.roles], utilities, OUTSIDE * (1 + torch.rand_like(utilities)))
