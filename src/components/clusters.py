"""k-means in a diagonal metric Ω, for offline RAVEN's types and conditions and for RODE's roles.

Shapes: D rows, F features.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

LLOYD_ITERATIONS = 40


class Clusters(NamedTuple):
    """Fitted centres, to which further rows can be assigned."""

    stretch: ndarray  # Ω^½ [F]
    centres: ndarray  # [clusters, F], stretched

    def assign(self, features: ndarray) -> ndarray:
        """The nearest centre [D] of each row of `features` [D, F]."""
        return ((self.centres**2).sum(axis=1) - 2 * (features * self.stretch) @ self.centres.T).argmin(axis=1)


def cluster(features: ndarray, n_clusters: int, seed: int, metric: ndarray | None = None) -> Clusters:
    """With no more distinct rows than clusters, as with a speaker's three colours, each is a cluster of its own."""
    from sklearn.cluster import KMeans  # a second of importing, which online runs need not pay
    from threadpoolctl import threadpool_limits

    stretch = np.ones(features.shape[1]) if metric is None else np.sqrt(metric)
    points = features * stretch
    if len(distinct := np.unique(points, axis=0)) <= n_clusters:
        return Clusters(stretch, distinct)
    with threadpool_limits(1):  # threads would add in an order of their own
        fit = KMeans(n_clusters, n_init=1, max_iter=LLOYD_ITERATIONS, tol=0, random_state=seed).fit(points)
    return Clusters(stretch, fit.cluster_centers_)
