"""How target networks follow the live ones, and how rewards are scaled, for learners of both kinds."""

from math import ceil
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from ..components.running_moments import RunningMoments
from ..components.schedule import is_due
from ..components.steps import Steps
from ..config import Count, Positive, Settings


class TargetSettings(Settings):
    target_update_interval: Count  # episodes between copies to the target networks
    target_updates: Positive | None  # in its place: updates between copies, or up to 1 a soft update's rate
    reward_scaling: Literal["standardise", "scale", "raw"]
    count_padding: bool

    def target_share(self, counters: dict[str, int], episode_num: int) -> float:
        """How far the targets move towards the live networks after this update: 1 is a copy."""
        if self.target_updates is None:
            if due := is_due(counters["target_copied_at"], episode_num, self.target_update_interval):
                counters["target_copied_at"] = episode_num
            return float(due)
        if self.target_updates <= 1:
            return self.target_updates
        return float((counters["updates"] + 1) % ceil(self.target_updates) == 0)

    def take_in_rewards(self, moments: RunningMoments, steps: Steps) -> None:
        if self.reward_scaling == "raw":
            return
        transitions = np.flatnonzero(steps.layout.is_transition)
        rewards = steps.reward[steps.on_device(transitions)]
        if self.count_padding:
            padded = steps.sizes[0] * (int(steps.layout.time[transitions[-1]]) + 1)
            rewards = nn.functional.pad(rewards, (0, padded - len(rewards)))
        moments.update(rewards, unbiased=self.count_padding)

    def scaled(self, rewards: Tensor, moments: RunningMoments) -> Tensor:
        raw, centre = self.reward_scaling == "raw", self.reward_scaling == "standardise"
        return rewards if raw else moments.standardise(rewards, centre)


@torch.no_grad()
def follow(target: nn.Module, live: nn.Module, share: float) -> None:
    """A soft update moves the weights and copies the rest."""
    if share == 0:
        return
    weights = dict(target.named_parameters())
    for (name, own), ahead in zip(target.state_dict().items(), live.state_dict().values(), strict=True):
        if name in weights and share < 1:
            own.lerp_(ahead, share)
        else:
            own.copy_(ahead)
