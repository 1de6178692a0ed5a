"""Any scatter as a covariance estimator."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted

from icsreg._data import NanPolicy, incomplete
from icsreg._engine import IncompleteRows, Location, Normal, scatter
from icsreg._registry import EstimatorLike
from icsreg.linalg import Frame, Matrix, Vector, logdet, squared_distances
from icsreg.sklearn._base import Model


class ScatterCovariance(Model, EmpiricalCovariance):
    """Any estimator as a scikit-learn covariance estimator.

    The matrix is the estimator's own. For `score` or chi-squared cutoffs, use one that is
    consistent for normal data.

    Parameters
    ----------
    estimator, loc
        As in `icsreg.scatter`.
    store_precision : bool, default True
        Whether to compute `precision_`.
    nan_policy : {"raise", "omit", "impute"}, default "raise"
        As in `icsreg.scatter`. Unless it is "raise", distances and scores are on the values that a
        row has.

    Attributes
    ----------
    covariance_, precision_ : ndarray of shape (p, p)
        The scatter matrix and its inverse.
    location_ : ndarray of shape (p,)
        The location that it is taken about.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 2))
    >>> X[:200] += 50
    >>> model = icsreg.sklearn.ScatterCovariance("rmcd").fit(X)
    >>> print(model.mahalanobis(X[:200]).min() > 1_000)
    True
    """

    assume_centered = False

    def __init__(
        self,
        estimator: EstimatorLike = "var",
        loc: Location = None,
        *,
        store_precision: bool = True,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        self.estimator = estimator
        self.loc = loc
        self.store_precision = store_precision
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the scatter and the location. `y` is ignored."""
        table = self._training_table(X)
        with self._registered_names():
            self.covariance_, self.location_ = scatter(table, self.estimator, self.loc)
        self.precision_ = self.get_precision() if self.store_precision else None
        return self

    def mahalanobis(self, X: Any) -> Vector:
        """Return the squared distances, or NaN for a row with no value."""
        return self._marginals(self._new_rows(X))[0]

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return the mean normal log likelihood of these rows. `y` is ignored."""
        rows = self._new_rows(X_test)
        d2, logdets = self._marginals(rows)
        constants = np.isfinite(rows).sum(axis=1) * np.log(2 * np.pi)
        return float(np.nanmean(-(d2 + logdets + constants) / 2))

    def _marginals(self, rows: Matrix) -> tuple[Vector, Vector]:
        """Each row's squared distance and the covariance's log determinant, on the row's values."""
        logdets = np.full(len(rows), logdet(self.covariance_))
        if not incomplete(rows).any():
            return squared_distances(rows, self.location_, self.covariance_), logdets
        root = Frame.of(self.covariance_, self.location_).unwhiten
        seen = IncompleteRows.of(rows)
        given = Normal.of_root(self.location_, root).given(seen)
        logdets -= given.logdets + 2 * seen.missing @ np.log(given.scale)
        return np.where(seen.missing.all(axis=1), np.nan, given.distances), logdets

    def get_precision(self) -> Matrix:
        """Return the inverse of `covariance_`."""
        # scikit-learn's pseudo-inverse would drop columns that merely have small units.
        check_is_fitted(self)
        whiten = Frame.of(self.covariance_, self.location_).whiten
        return whiten.T @ whiten
