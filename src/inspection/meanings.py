"""What symbols say and do, as numbers. Shapes: M steps, F features, K symbols, A actions."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..components.clusters import cluster

N_CONTEXTS, MOST_FEATURES = 6, 12


class Sayings(NamedTuple):
    """What each of a sender's symbols says about its observation."""

    features: ndarray  # [F]: those that the symbol explains best, in their own order
    shifts: ndarray  # [K, F]: the mean given the symbol, in standard deviations; NaN for an unused symbol
    explained: ndarray  # [F]: the share of each feature's variance


class Context(NamedTuple):
    """One kind of situation of the receiver, and how it answers each symbol there."""

    share: float
    traits: list[tuple[int, float]]  # its two most telling features, and their standardised means
    reactions: ndarray  # [K, A]: how often each symbol brings about each action


def shares(choices: ndarray, n_choices: int) -> ndarray:
    """How often each choice was made. Negative entries stand for none, and are left out."""
    return np.bincount(choices[choices >= 0], minlength=n_choices) / max(1, int((choices >= 0).sum()))


def standardised(features: ndarray) -> ndarray:
    deviation = features.std(axis=0, dtype=float)
    return (features - features.mean(axis=0, dtype=float)) / np.where(deviation > 1e-6, deviation, np.inf)


def sayings(features: ndarray, symbols: ndarray, n_symbols: int) -> Sayings:
    features = standardised(features)
    blank = np.full(features.shape[1], np.nan)
    shifts = np.stack([features[symbols == k].mean(axis=0) if k in symbols else blank for k in range(n_symbols)])
    explained = shares(symbols, n_symbols) @ np.nan_to_num(shifts) ** 2
    best = np.lexsort((-explained, ~features.any(axis=0)))[: min(MOST_FEATURES, max(1, features.any(axis=0).sum()))]
    return Sayings(np.sort(best), shifts[:, np.sort(best)], explained[np.sort(best)])


def contexts(features: ndarray, reactions: ndarray, n_actions: int) -> list[Context]:
    """The receiver's situations, clustered along the features that go with its reactions [M, K] to the symbols."""
    features = standardised(features)
    relevance = sum(
        np.nan_to_num(_variance_explained(features, column, n_actions)) for column in reactions.T
    ) + np.zeros(features.shape[1])
    metric = relevance / relevance.max() if relevance.max() > 0 else relevance + 1
    labels, found = cluster(features, N_CONTEXTS, 0, metric).assign(features), []
    for label in np.unique(labels):
        centre = features[labels == label].mean(axis=0)
        traits = [(int(place), float(centre[place])) for place in np.argsort(-np.abs(centre) * metric**0.5)[:2]]
        table = np.stack([shares(column, n_actions) for column in reactions[labels == label].T])
        found.append(Context(float(np.mean(labels == label)), traits, table))
    return sorted(found, key=lambda context: -context.share)


def influence(reactions: ndarray) -> float:
    """The share of steps at which some two symbols lead to different actions."""
    return float(np.mean((reactions != reactions[:, :1]).any(axis=1)))


def _variance_explained(features: ndarray, labels: ndarray, n_labels: int) -> ndarray:
    members = np.eye(n_labels)[labels]
    return shares(labels, n_labels) @ (members.T @ features / members.sum(axis=0).clip(min=1)[:, None]) ** 2
