"""Soft-QMIX's controller. Training samples from a policy that needs the state; tests are greedy and do not."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from ..components.action_selectors import sample
from ..components.episode_batch import PaddedBatch, Scheme
from ..config import Args
from ..modules.layers.soft_maps import SoftMaps
from .basic_controller import BasicController


class SoftController(BasicController):
    """Explores by sampling from Soft-QMIX's policy in place of ε-greedy choices."""

    def __init__(self, scheme: Scheme, groups: Mapping[str, int], args: Args) -> None:
        super().__init__(scheme, groups, args)
        self.maps = SoftMaps(args)  # the learner trains, moves and saves them
        self.action_selector.epsilon = 0.0

    def select_actions(
        self, ep_batch: PaddedBatch, t_ep: int, t_env: int, bs: Any = slice(None), test_mode: bool = False
    ) -> Tensor:
        if test_mode:
            return super().select_actions(ep_batch, t_ep, t_env, bs, test_mode)
        with torch.no_grad():
            states = ep_batch["state"][:, t_ep].to(self.device)
            logits = self.maps.logits(self.maps.g(self.forward(ep_batch, t_ep), states), states)
        return sample(logits, ep_batch["avail_actions"][:, t_ep].to(self.device).bool())[bs]
