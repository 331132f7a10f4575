"""Double DQN for the teachers. Shapes: B transitions, H heads, C choices."""

from copy import deepcopy
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import huber_loss

from ..components.action_selectors import greedy
from ..components.rows import Rows
from ..config import Args, Count, Fraction, Positive, Settings
from ..learners.descent import descend
from ..learners.td import chosen
from .teachers import Teacher


class DoubleDQNSettings(Settings):
    gamma: Fraction
    lr: Positive
    grad_norm_clip: Positive
    target_update_interval: Count  # updates


class TeacherLearner:
    def __init__(self, teacher: Teacher, args: Args) -> None:
        self.settings = DoubleDQNSettings.read(args)
        self.teacher, self.target = teacher, deepcopy(teacher).requires_grad_(False)
        self.optimiser = torch.optim.Adam(teacher.parameters(), lr=self.settings.lr, fused=True)
        self.updates = 0

    def loss(self, rows: Rows) -> Tensor:
        teacher = self.teacher
        with torch.no_grad():
            best = greedy(teacher(rows.next_obs), teacher.per_choice(rows.next_avail_actions))  # [B, H]
            next_values = chosen(self.target(rows.next_obs), best).mean(dim=1)
            targets = rows.reward.add(next_values.masked_fill_(rows.terminated, 0), alpha=self.settings.gamma)
        return huber_loss(chosen(teacher(rows.obs), teacher.choices_of(rows.actions)).mean(dim=1), targets)

    def update(self, rows: Rows) -> Tensor:
        loss = self.loss(rows)
        self.updates += 1
        descend(loss, self.optimiser, self.settings.grad_norm_clip, self.updates)
        if self.updates % self.settings.target_update_interval == 0:
            self.target.load_state_dict(self.teacher.state_dict())
        return loss.detach()

    def state_dict(self) -> dict[str, Any]:
        parts = {name: getattr(self, name).state_dict() for name in ("teacher", "target", "optimiser")}
        return parts | {"updates": self.updates}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for name in ("teacher", "target", "optimiser"):
            getattr(self, name).load_state_dict(state[name])
        self.updates = state["updates"]
