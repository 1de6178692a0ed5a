"""`icsreg.clusters` as a scikit-learn clusterer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClusterMixin

from icsreg._analysis import Equivariance, Resolution, Seed, clusters, labels_of
from icsreg._data import NanPolicy
from icsreg.linalg import Matrix
from icsreg.sklearn._base import Model


class Clustering(ClusterMixin, Model):
    """`icsreg.clusters` as a clusterer. It holds the training rows' labels, but not their values.

    Parameters
    ----------
    n_clusters, max_clusters, resolution, equivariance, methods, random_state, progress, nan_policy
        As in `icsreg.clusters`.

    Attributes
    ----------
    labels_ : ndarray of int, of shape (n,)
        Label 0 is the largest group.
    n_clusters_ : int
        The number given, or chosen.
    cluster_centers_ : ndarray of shape (k, p)
        The groups' means.
    directions_ : ndarray of shape (m, p)
        The discriminant coordinates of the groups.
    center_ : ndarray of shape (p,)
        Their origin.
    summary_ : str
        The groups in words.

    Examples
    --------
    >>> import icsreg
    >>> X, sides = icsreg.mixture.Mixture(p=3).sample(500)
    >>> model = icsreg.sklearn.Clustering().fit(X)
    >>> model.n_clusters_
    2
    >>> model.predict_proba([[1, 0, 0]]).round(2)
    array([[0., 1.]])
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        max_clusters: int = 10,
        resolution: Resolution = "auto",
        equivariance: Equivariance = "scale",
        methods: Sequence[str] | None = None,
        random_state: Seed = 0,
        progress: bool = True,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        self.n_clusters = n_clusters
        self.max_clusters = max_clusters
        self.resolution = resolution
        self.equivariance = equivariance
        self.methods = methods
        self.random_state = random_state
        self.progress = progress
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the groups. `y` is ignored."""
        with self._registered_names():
            found = clusters(self._training_table(X), **self._arguments())
        self.labels_ = found.labels.copy()
        self.n_clusters_ = found.n_clusters
        self.cluster_centers_ = found.centers.copy()
        self.directions_ = found.directions.copy()
        self.center_ = found.center.copy()
        self.summary_ = repr(found)
        self._rule = found.rule
        return self

    def predict_proba(self, X: Any) -> Matrix:
        """Return each row's chance to be in each group."""
        table = self._new_table(X)
        return self._rule.probabilities(table)

    def predict(self, X: Any) -> NDArray[np.intp]:
        """Return each row's likeliest group."""
        return labels_of(self.predict_proba(X))

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean log likelihood of the rows under the mixture. `y` is ignored."""
        table = self._new_table(X)
        return self._rule.mean_loglik(table)

    def _named_estimators(self) -> list[str]:
        methods = [self.methods] if isinstance(self.methods, str) else self.methods or []
        return [name for method in methods for name in str(method).split(":")[1:]]
