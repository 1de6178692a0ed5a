"""Any scatter as a covariance estimator."""

from __future__ import annotations

from typing import Any, Self

from sklearn.covariance import EmpiricalCovariance, log_likelihood
from sklearn.utils.validation import check_is_fitted

from icsreg._engine import Location, scatter
from icsreg._estimators import EstimatorLike
from icsreg.linalg import Frame, Matrix, Vector, squared_distances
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
    ) -> None:
        self.estimator = estimator
        self.loc = loc
        self.store_precision = store_precision

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the scatter and the location. `y` is ignored."""
        table = self._training_table(X)
        with self._registered_names():
            self.covariance_, self.location_ = scatter(table, self.estimator, self.loc)
        self.precision_ = self.get_precision() if self.store_precision else None
        return self

    def mahalanobis(self, X: Any) -> Vector:
        """Return the squared distances."""
        return squared_distances(self._new_rows(X), self.location_, self.covariance_)

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return the mean normal log likelihood of these rows. `y` is ignored."""
        deviations = self._new_rows(X_test) - self.location_
        second_moment = deviations.T @ deviations / len(deviations)
        return float(log_likelihood(second_moment, self.get_precision()))

    def get_precision(self) -> Matrix:
        """Return the inverse of `covariance_`."""
        # scikit-learn's pseudo-inverse would drop columns that merely have small units.
        check_is_fitted(self)
        whiten = Frame.of(self.covariance_, self.location_).whiten
        return whiten.T @ whiten
