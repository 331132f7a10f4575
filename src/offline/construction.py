"""From a teacher and its rows to each sender's codebook: Eqs. 3 to 6. Shapes: D rows, F features, A actions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from ..components.clusters import Clusters, cluster
from ..components.rows import Rows
from ..config import Args, Count, NonNegative, Settings, choose
from ..errors import RunError
from ..modules.agents.offline_agent import OfflineAgent
from .codebook import check_solvable, exact_codebook
from .table import Table, conditional_table
from .targets import (
    centred_targets,
    gap_sensitivity,
    joint_sensitivity,
    local_residual,
    sensitivity_metric,
    value_scale,
)
from .teachers import Teacher
from .variants import VARIANTS

SMALLEST_TRACE = 1e-16


class ConstructionSettings(Settings):
    variant: str
    n_symbols: Count
    n_types: Count
    n_conditions: Count
    pseudo_count: NonNegative
    geometric_features: Count

    def model_post_init(self, _: Any) -> None:
        choose(VARIANTS, "variant", self.variant)
        check_solvable(self.n_types)


class Code(NamedTuple):
    """One sender's part of the construction. Deployed agents need none of it."""

    types: Clusters
    symbols: ndarray  # [types]: the codebook
    tables: dict[int, Table]  # by recipient


class Construction(NamedTuple):
    """All that is built from a teacher before any sender or receiver is trained."""

    scale: float  # s_Q
    conditions: dict[int, Clusters]  # by receiver
    codes: dict[int, Code]  # by sender


class Listener(NamedTuple):
    """One receiver's conditions, and the targets that its senders should preserve."""

    conditions: Clusters
    assigned: ndarray  # [D]
    targets: ndarray  # [D, A]
    legal: ndarray  # [D, A]

    def table(self, types: ndarray, n_types: int, pseudo_count: float) -> Table:
        shape = n_types, len(self.conditions.centres)
        return conditional_table(types, self.assigned, self.targets, self.legal, shape, pseudo_count)


def construct(
    teacher: Teacher,
    rows: Rows,
    team: OfflineAgent,
    args: Args,
    seed: int,
    on_progress: Callable[[int], Any] = lambda senders: None,
) -> Construction:
    """`team` only standardises features here, so call its `fit_standardisation` first."""
    settings, scale = ConstructionSettings.read(args), value_scale(teacher, rows)
    listeners: dict[int, Listener] = {}
    codes = {}
    for sender in team.layout.speaking:
        features = features_of(team, rows.obs, sender)
        types = cluster(features, settings.n_types, seed)
        assigned, tables = types.assign(features), {}
        for receiver in team.layout.recipients(sender):
            if (rows.next_avail_actions[:, receiver].sum(dim=-1) > 1).any():  # else it has nothing to decide
                if receiver not in listeners:
                    listeners[receiver] = _listen(teacher, rows, team, receiver, scale, settings, seed)
                tables[receiver] = listeners[receiver].table(assigned, len(types.centres), settings.pseudo_count)
        symbols = np.zeros(len(types.centres), np.int64)
        if tables:  # one codebook minimises the sum of all recipients' distortions
            mass, means = (np.concatenate(parts, axis=1) for parts in zip(*tables.values(), strict=True))
            symbols = exact_codebook(mass, means, settings.n_symbols).symbols
        codes[sender] = Code(types, symbols, tables)
        on_progress(len(codes))
    return Construction(scale, {receiver: listener.conditions for receiver, listener in listeners.items()}, codes)


def features_of(team: OfflineAgent, obs: Tensor, agent: int) -> ndarray:
    """The agent's own standardised features [D, F], out of the team's observations [D, N, O]."""
    return team.role_of(agent).features(obs[:, agent]).cpu().numpy().astype(float)


def labels_of(team: OfflineAgent, obs: Tensor, sender: int, code: Code) -> ndarray:
    """e(τ(X)) [D]: the symbols that the codebook asks of the sender."""
    return code.symbols[code.types.assign(features_of(team, obs, sender))]


def _listen(
    teacher: Teacher,
    rows: Rows,
    team: OfflineAgent,
    receiver: int,
    scale: float,
    settings: ConstructionSettings,
    seed: int,
) -> Listener:
    variant, features = VARIANTS[settings.variant], features_of(team, rows.next_obs, receiver)
    with torch.no_grad():
        targets = centred_targets(teacher, rows, receiver, scale).cpu().numpy()
    legal = rows.next_avail_actions[:, receiver].cpu().numpy()
    if variant.condition in ("sensitivity", "joint_q"):
        measure = gap_sensitivity if variant.condition == "sensitivity" else joint_sensitivity
        role = team.role_of(receiver)
        sensitivity = measure(teacher, rows, receiver, scale)[role.span] * role.deviation.square().cpu().numpy()
        if not sensitivity.sum() >= SMALLEST_TRACE:
            raise RunError(
                f"The teacher is flat: agent {receiver}'s action gaps do not depend on its observation, so Eq. 4 "
                "has no metric. The teacher is kept. Train it longer with a larger t_max, or set "
                "variant=full_observation, which needs no metric."
            )
        metric = sensitivity_metric(sensitivity)
    else:
        counted = {"geometric": settings.geometric_features, "full_observation": features.shape[1], "marginal": 0}
        metric = (np.arange(features.shape[1]) < counted[variant.condition]).astype(float)
    conditions = cluster(features, settings.n_conditions, seed, metric)
    targets = local_residual(targets, legal, features) if variant.local_residual else targets
    return Listener(conditions, conditions.assign(features), targets, legal)
