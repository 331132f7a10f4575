"""The terms of the paper's two propositions, on held-out rows. Shapes: D rows, A actions. The unit is s_Q."""

import numpy as np
import torch
from numpy import ndarray

from ..components.rows import Rows
from ..modules.agents.offline_agent import OfflineAgent
from .construction import Construction, features_of, labels_of
from .table import conditional_table
from .targets import centred_targets
from .teachers import Teacher


def risk_terms(
    targets: ndarray, legal: ndarray, types: ndarray, conditions: ndarray, symbols: ndarray
) -> dict[str, float]:
    """For one edge, with the conditional means taken over these same rows, so that risk = abstraction + compression.

    targets, legal: [D, A]. types, conditions, symbols: [D], each row's T, C and M = e(T).
    """

    def given(groups: ndarray) -> ndarray:
        shape = groups.max() + 1, conditions.max() + 1
        return conditional_table(groups, conditions, targets, legal, shape, pseudo_count=0).means[groups, conditions]

    def mean_square(errors: ndarray) -> float:
        return float(((legal * errors**2).sum(axis=1) / legal.sum(axis=1)).mean())

    by_type, by_symbol = given(types), given(symbols)
    decoded = np.where(legal, by_symbol, -np.inf).argmax(axis=1)
    regret = np.where(legal, targets, -np.inf).max(axis=1) - targets[np.arange(len(targets)), decoded]
    return {
        "total_risk": mean_square(targets - by_symbol),
        "abstraction_error": mean_square(targets - by_type),
        "compression_error": mean_square(by_type - by_symbol),
        "teacher_regret": float(regret.mean()),
    }


@torch.no_grad()
def diagnose(teacher: Teacher, rows: Rows, team: OfflineAgent, construction: Construction) -> dict[str, float]:
    """The risk terms averaged over the edges, and how often a sender departs from its codebook."""
    listeners = {
        receiver: (
            centred_targets(teacher, rows, receiver, construction.scale).cpu().numpy().astype(float),
            rows.next_avail_actions[:, receiver].cpu().numpy(),
            conditions.assign(features_of(team, rows.next_obs, receiver)),
        )
        for receiver, conditions in construction.conditions.items()
    }
    spoken, edges, errors = team.speak(rows.obs).argmax(dim=-1).cpu().numpy(), [], []
    for sender, code in construction.codes.items():
        types = code.types.assign(features_of(team, rows.obs, sender))
        errors.append(np.mean(spoken[:, sender] != labels_of(team, rows.obs, sender, code)))
        for targets, legal, conditions in (listeners[receiver] for receiver in code.tables):
            edges.append(risk_terms(targets, legal, types, conditions, code.symbols[types]))
    terms = list(edges[0]) if edges else []
    means = {term: float(np.mean([edge[term] for edge in edges])) for term in terms}
    return means | {"distillation_error": float(np.mean(errors))}
