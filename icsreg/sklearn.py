"""scikit-learn estimators. Needs the extra `sklearn`.

The arguments are those of the icsreg function behind each class.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from icsreg._analysis import Seed, ics_distances, outliers, select
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, Fit, ICSFit, Location, ics, pp, scatter
from icsreg._errors import DataError, OptionError, requires_extra
from icsreg._estimators import EstimatorLike
from icsreg.linalg import Frame, Matrix, Vector

with requires_extra("sklearn", "icsreg.sklearn"):
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        OutlierMixin,
        TransformerMixin,
    )
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data

__all__ = ["ICS", "ICSOutlierDetector", "ProjectionPursuit", "ScatterCovariance"]


def _training_rows(estimator: Any, X: Any) -> Any:
    """Checked as scikit-learn does. A frame stays one, so that messages can name its columns."""
    rows = validate_data(estimator, X, dtype=np.float64, ensure_min_samples=2)
    return X if hasattr(estimator, "feature_names_in_") else rows


def _new_rows(estimator: Any, X: Any) -> Matrix:
    check_is_fitted(estimator)
    rows: Matrix = validate_data(estimator, X, dtype=np.float64, reset=False)
    return rows


class _Projection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Fitted attributes: `fit_` (icsreg's own result), `components_`, `kappa_` and `center_`."""

    def _keep(self, fit: Fit, rows: NDArray[np.intp]) -> Self:
        self.fit_, self.center_ = fit, fit.center
        self.components_, self.kappa_ = fit.directions[rows], fit.kappa[rows]
        self._n_features_out = len(rows)
        return self

    def transform(self, X: Any) -> Matrix:
        return (_new_rows(self, X) - self.center_) @ self.components_.T


class ICS(_Projection):
    """Invariant coordinates: all, or those that the rule `select` keeps, listed in `selected_`.

    `n_components` alone implies the rule "median". "separation" takes its labels from `y`.
    `select_options` holds the rule's other options.
    """

    def __init__(
        self,
        s1: EstimatorLike = DEFAULT_S1,
        s2: EstimatorLike = DEFAULT_S2,
        loc: Location = None,
        *,
        select: str | None = None,
        n_components: int | None = None,
        select_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.s1, self.s2, self.loc = s1, s2, loc
        self.select, self.n_components, self.select_options = select, n_components, select_options

    def fit(self, X: Any, y: Any = None) -> Self:
        fit = ics(_training_rows(self, X), self.s1, self.s2, self.loc)
        options = dict(self.select_options or {})
        if self.n_components is not None:
            options["n_components"] = self.n_components
        if self.select == "separation":
            options["labels"] = y
        self.selected_ = np.arange(len(fit.kappa))
        if self.select or options:
            self.selected_ = select(fit, self.select or "median", **options)
        if not len(self.selected_):
            raise DataError(
                f"The rule {self.select!r} keeps no coordinate, so there is nothing to pass on. "
                "Raise its level in select_options, or use a rule that takes n_components."
            )
        return self._keep(fit, self.selected_)

    def inverse_transform(self, X: Any) -> Matrix:
        """Rows in the original units, with the coordinates that were not kept at zero."""
        check_is_fitted(self)
        kept = check_array(X, dtype=np.float64)
        if kept.shape[1] != len(self.selected_):
            raise OptionError(
                f"X has {kept.shape[1]} columns, but {len(self.selected_)} were kept."
            )
        assert isinstance(self.fit_, ICSFit)
        return self.fit_.inverse_transform(kept @ np.eye(len(self.fit_.kappa))[self.selected_])


class ProjectionPursuit(_Projection):
    """The scores along `n_components` directions of `icsreg.pp`."""

    def __init__(
        self,
        s1: EstimatorLike = DEFAULT_S1,
        s2: EstimatorLike = DEFAULT_S2,
        loc: Location = None,
        *,
        n_components: int = 1,
        maximize: bool = False,
        start: ArrayLike | None = None,
    ) -> None:
        self.s1, self.s2, self.loc = s1, s2, loc
        self.n_components, self.maximize, self.start = n_components, maximize, start

    def fit(self, X: Any, y: Any = None) -> Self:
        fit = pp(
            _training_rows(self, X),
            self.s1,
            self.s2,
            self.loc,
            n_directions=self.n_components,
            maximize=self.maximize,
            start=self.start,
        )
        return self._keep(fit, np.arange(len(fit.kappa)))


class ICSOutlierDetector(OutlierMixin, BaseEstimator):
    """`icsreg.outliers`, for new rows too: `predict` gives -1 for an outlier and 1 otherwise.

    Fitted attributes: `result_` (icsreg's own) and `offset_`, which is minus the cutoff.
    """

    def __init__(
        self,
        s1: EstimatorLike = DEFAULT_S1,
        s2: EstimatorLike = DEFAULT_S2,
        loc: Location = None,
        *,
        components: str | Sequence[int] = "normality",
        level: float = 0.05,
        quantile: float = 0.975,
        n_simulations: int | None = None,
        random_state: Seed = 0,
        progress: bool = True,
    ) -> None:
        self.s1, self.s2, self.loc = s1, s2, loc
        self.components, self.level, self.quantile = components, level, quantile
        self.n_simulations, self.random_state, self.progress = n_simulations, random_state, progress

    def fit(self, X: Any, y: Any = None) -> Self:
        self.result_ = outliers(_training_rows(self, X), **self.get_params(deep=False))
        self.offset_ = -self.result_.cutoff
        return self

    def score_samples(self, X: Any) -> Vector:
        """Minus the squared ICS distance."""
        rows = _new_rows(self, X)
        return -ics_distances(self.result_.fit.transform(rows), self.result_.components)

    def decision_function(self, X: Any) -> Vector:
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> NDArray[np.int64]:
        return np.where(self.decision_function(X) < 0, -1, 1)


class ScatterCovariance(EmpiricalCovariance):
    """Any estimator as a covariance estimator, with `covariance_`, `location_` and `precision_`.

    The matrix is the estimator's own. For `score` or chi-squared cutoffs, use one that is
    consistent for normal data.
    """

    assume_centered = False

    def __init__(
        self,
        estimator: EstimatorLike = "var",
        loc: Location = None,
        *,
        store_precision: bool = True,
    ) -> None:
        self.estimator, self.loc, self.store_precision = estimator, loc, store_precision

    def fit(self, X: Any, y: Any = None) -> Self:
        self.covariance_, self.location_ = scatter(
            _training_rows(self, X), self.estimator, self.loc
        )
        self.precision_ = self.get_precision() if self.store_precision else None
        return self

    def get_precision(self) -> Matrix:
        # scikit-learn's pseudo-inverse would drop columns that merely have small units.
        check_is_fitted(self)
        whiten = Frame.of(self.covariance_, self.location_).whiten
        return whiten.T @ whiten
