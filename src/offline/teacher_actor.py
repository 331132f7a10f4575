"""How a teacher acts while it collects episodes."""

import numpy as np
import torch

from ..components.action_selectors import greedy
from ..components.episode_batch import EpisodeBatch
from .teachers import Teacher


class TeacherActor:
    """ε-greedy, where exploring replaces the whole joint action."""

    def __init__(self, teacher: Teacher, batch: EpisodeBatch, epsilon: float) -> None:
        self.teacher, self.batch = teacher, batch
        shape = batch["avail_actions"].shape
        self.preferences = torch.rand(shape).numpy() if epsilon else np.zeros(shape, np.float32)
        self.explores = torch.rand(shape[:2]).numpy() < epsilon if epsilon else np.zeros(shape[:2], bool)

    @torch.no_grad()
    def act(self, t: int) -> np.ndarray:
        teacher, device = self.teacher, self.teacher.acting.device
        actions = np.where(self.batch.arrays["avail_actions"][:, t], self.preferences[:, t], -1).argmax(axis=-1)
        legal = teacher.per_choice(self.batch["avail_actions"][:, t].to(device))
        best = teacher.actions_of(greedy(teacher(self.batch["obs"][:, t].to(device)), legal)).cpu().numpy()
        acting = teacher.layout.acting
        actions[:, acting] = np.where(self.explores[:, t, None], actions[:, acting], best)
        return actions

    def said(self) -> tuple[np.ndarray, None]:
        """A teacher sends no messages."""
        return np.zeros((0, self.batch.batch_size, 0, 0), np.float32), None
