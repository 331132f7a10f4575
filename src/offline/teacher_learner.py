"""Double DQN for the teachers. Shapes: B transitions, H heads, C choices."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any

import torch
from numpy import ndarray
from torch import Tensor
from torch.nn.functional import huber_loss

from ..components.action_selectors import greedy
from ..components.rows import Rows
from ..config import Args, Count, Fraction, Positive, Settings
from ..kernels.blocks.tensors import array
from ..kernels.layers.optimisers import TunedAdam
from ..kernels.methods.teacher import loss_and_gradients
from ..learners.descent import adam, descend, tuned_step
from ..learners.td import chosen
from ..modules.layers.mlp import tuned_chain
from ..modules.layers.tuned import unchanged, uses_kernels
from .teachers import Teacher


class DoubleDQNSettings(Settings):
    gamma: Fraction
    lr: Positive
    grad_norm_clip: Positive
    target_update_interval: Count  # updates


class TeacherLearner:
    """Updates a teacher from sampled transitions, and keeps its target network."""

    def __init__(self, teacher: Teacher, args: Args) -> None:
        self.settings = DoubleDQNSettings.read(args)
        self.teacher, self.target = teacher, deepcopy(teacher).requires_grad_(False)
        self.optimiser = adam(teacher.parameters(), uses_kernels(teacher), lr=self.settings.lr)
        self.has_twin = unchanged(teacher, Teacher, "forward") and bool(tuned_chain(teacher.network))
        self.updates = 0

    def loss(self, rows: Rows) -> Tensor:
        teacher = self.teacher
        with torch.no_grad():
            best = greedy(teacher(rows.next_obs), teacher.per_choice(rows.next_avail_actions))  # [B, H]
            next_values = chosen(self.target(rows.next_obs), best).mean(dim=1)
            targets = rows.reward.add(next_values.masked_fill_(rows.terminated, 0), alpha=self.settings.gamma)
        return huber_loss(chosen(teacher(rows.obs), teacher.choices_of(rows.actions)).mean(dim=1), targets)

    def update(self, rows: Rows) -> float:
        """One step. Returns the loss."""
        self.updates += 1
        if self.has_twin and isinstance(self.optimiser, TunedAdam) and self.optimiser.serves():
            loss, gradients = self.tuned_gradients(rows)
            tuned_step(loss, gradients, self.optimiser, self.settings.grad_norm_clip, self.updates)
        else:
            descend(plain := self.loss(rows), self.optimiser, self.settings.grad_norm_clip, self.updates)
            loss = plain.item()
        if self.updates % self.settings.target_update_interval == 0:
            self.target.load_state_dict(self.teacher.state_dict())
        return loss

    def tuned_gradients(self, rows: Rows) -> tuple[float, Sequence[ndarray | None]]:
        """The twin of `loss` and its backward pass."""
        teacher = self.teacher
        now = teacher.inputs(rows.obs), teacher.choices_of(rows.actions), rows.reward, rows.terminated
        then = teacher.inputs(rows.next_obs), teacher.per_choice(rows.next_avail_actions)
        arguments: list[Any] = [*self._weights, *map(array, (*now, *then)), self.settings.gamma]
        return loss_and_gradients(*arguments)

    @cached_property
    def _weights(self) -> list[list[ndarray]]:
        """Views of the live and the target weights."""
        return [[array(weight) for weight in network.parameters()] for network in (self.teacher, self.target)]

    def state_dict(self) -> dict[str, Any]:
        parts = {name: getattr(self, name).state_dict() for name in ("teacher", "target", "optimiser")}
        return parts | {"updates": self.updates}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for name in ("teacher", "target", "optimiser"):
            getattr(self, name).load_state_dict(state[name])
        self.updates = state["updates"]
