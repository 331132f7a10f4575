"""RAVEN's alignment loss, as pure functions. Shapes: P probes, N agents, A actions."""

import numpy as np
import torch
from torch import Tensor

from ..components.steps import Steps


def draw_probes(steps: Steps, n_probes: int) -> Tensor:
    """The rows [P] of at most `n_probes` distinct transitions at which a message can have arrived, in main memory."""
    candidates = torch.from_numpy(np.flatnonzero(steps.layout.is_transition & (steps.layout.time > 0)))
    return candidates[torch.randperm(len(candidates))[:n_probes]]


def centred(profiles: Tensor, legal: Tensor) -> Tensor:
    """P v of Eq. 2: the values [..., A] less their mean over the legal actions, and zero on the others."""
    mean = (profiles * legal).sum(dim=-1, keepdim=True) / legal.sum(dim=-1, keepdim=True).clamp(min=1)
    return (profiles - mean) * legal


def alignment_loss(deployed: Tensor, reference: Tensor, avail_actions: Tensor) -> Tensor:
    """L_CV of Eq. 12, from both branches' mixed profiles [P, N, A]. Receivers with no choice do not count."""
    n_legal = avail_actions.sum(dim=-1, keepdim=True)
    legal = (avail_actions & (n_legal > 1)).to(deployed.dtype)
    goal = centred(reference.detach(), legal)
    variance = (goal.square().sum(dim=-1, keepdim=True) / n_legal.clamp(min=1)).clamp(min=1)  # σ²
    return ((centred(deployed, legal) - goal).square() / variance).sum() / legal.sum().clamp(min=1)
