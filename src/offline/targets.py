"""What a symbol should preserve: the receiver's centred profile at arrival time (Eq. 3), and its slopes (Eq. 4).

Shapes: D rows, O features, A actions, H heads of C choices.
"""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from ..components.rows import Rows
from ..learners.alignment import centred
from .teachers import Teacher

SMALLEST_SCALE = 1e-6
METRIC_FLOOR = 0.05  # of Ω, so that no feature is ignored


def joint_moments(values: Tensor, legal: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and variance [D, ...] of the team value over the legal joint actions, with no table of them.

    values, legal: [D, ..., H, C]. Heads choose independently, so their means and their variances add.
    """
    shares = legal / legal.sum(dim=-1, keepdim=True)
    means = (shares * values).sum(dim=-1, keepdim=True)
    variances = (shares * (values - means).square()).sum(dim=-1)
    return means[..., 0].mean(dim=-1), variances.mean(dim=-1) / values.shape[-2]


@torch.no_grad()
def value_scale(teacher: Teacher, rows: Rows) -> float:
    """s_Q: the standard deviation of the teacher's values over all rows and legal joint actions."""
    means, variances = joint_moments(teacher(rows.next_obs).double(), teacher.per_choice(rows.next_avail_actions))
    return max(float((means.var(correction=0) + variances.mean()).sqrt()), SMALLEST_SCALE)


def centred_targets(teacher: Teacher, rows: Rows, receiver: int, scale: float) -> Tensor:
    """Y [D, A] of Eq. 3. It is zero on illegal actions, and on rows with one legal action."""
    profile = teacher.profile(rows.next_obs, rows.next_avail_actions, receiver)
    return centred(profile, rows.next_avail_actions[:, receiver]) / scale


def gap_sensitivity(teacher: Teacher, rows: Rows, receiver: int, scale: float) -> ndarray:
    """ζ [O] of Eq. 4, per unit of the raw observation."""
    own, rows = _following(rows, receiver)
    legal = rows.next_avail_actions[:, receiver]
    squares = _slopes(centred_targets(teacher, rows, receiver, scale), own).square().sum(dim=-1)  # [D, O]
    return (squares / legal.sum(dim=-1, keepdim=True)).mean(dim=0).cpu().numpy().astype(float)


def joint_sensitivity(teacher: Teacher, rows: Rows, receiver: int, scale: float) -> ndarray:
    """The joint-Q ablation's ζ [O]: the mean squared slope of all joint action values, not centred."""
    total = np.zeros(rows.obs.shape[-1])
    for index in torch.arange(rows.size).split(1024):  # the slopes are [D, O, H, C]
        own, some = _following(rows.take(index), receiver)
        values = teacher(some.next_obs) / scale
        slopes = _slopes(values.flatten(1), own).unflatten(-1, values.shape[1:])
        means, variances = joint_moments(slopes, teacher.per_choice(some.next_avail_actions)[:, None])
        total += (means.square() + variances).sum(dim=0).cpu().numpy()
    return total / rows.size


def sensitivity_metric(sensitivity: ndarray) -> ndarray:
    """The diagonal of Ω in Eq. 4, from ζ [F]."""
    return len(sensitivity) * sensitivity / sensitivity.sum() + METRIC_FLOOR


def local_residual(targets: ndarray, legal: ndarray, features: ndarray) -> ndarray:
    """The local-residual ablation's target: Y [D, A] less its linear regression on the receiver's features."""
    design, residual = np.column_stack([features, np.ones(len(features))]), np.zeros(targets.shape)
    for action, kept in enumerate(legal.T):
        fit = np.linalg.lstsq(design[kept], targets[kept, action], rcond=None)[0]
        residual[kept, action] = targets[kept, action] - design[kept] @ fit
    return residual


def _following(rows: Rows, receiver: int) -> tuple[Tensor, Rows]:
    """The receiver's observation at arrival as a leaf of autograd, and the rows built on it."""
    own, next_obs = rows.next_obs[:, receiver].clone().requires_grad_(), rows.next_obs.clone()
    next_obs[:, receiver] = own
    return own, rows._replace(next_obs=next_obs)


def _slopes(outputs: Tensor, inputs: Tensor) -> Tensor:
    """[D, O, columns]. Rows are independent, so one backward pass serves a whole column of `outputs`."""
    return torch.stack([torch.autograd.grad(column.sum(), inputs, retain_graph=True)[0] for column in outputs.T], -1)
