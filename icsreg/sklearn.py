"""scikit-learn estimators. Needs the extra `sklearn`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from icsreg._analysis import (
    DEFAULT_ESTIMATOR,
    Control,
    Seed,
    Tails,
    ics_distances,
    outliers,
    screen,
    select,
)
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, Fit, ICSFit, Location, ics, pp, scatter
from icsreg._errors import DataError, OptionError, requires_extra, warn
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

__all__ = [
    "ICS",
    "ICSOutlierDetector",
    "ProjectionPursuit",
    "ScatterCovariance",
    "ScatterOutlierDetector",
]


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
        """Return the scores of these rows."""
        return (_new_rows(self, X) - self.center_) @ self.components_.T


class ICS(_Projection):
    """Invariant coordinates as a transformer: all of them, or those that a rule keeps.

    Parameters
    ----------
    s1, s2 : EstimatorLike, default "kmat" and "var"
        Names from `icsreg.available`, objects or functions. `s2` is by convention more robust.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        The location to impose on both: the mean, an estimator's or a point. With None, each
        estimator uses its own.
    select : str, optional
        A rule of `icsreg.select`. "separation" takes its labels from `y`.
    n_components : int, optional
        How many to keep. Alone, it implies the rule "median".
    select_options : dict, optional
        The rule's other options.

    Attributes
    ----------
    components_ : ndarray of shape (k, p)
        The directions kept.
    kappa_ : ndarray of shape (k,)
        Their kappas.
    center_ : ndarray of shape (p,)
        The point whose scores are zero.
    selected_ : ndarray of shape (k,)
        Their indices among all coordinates.
    fit_ : icsreg.ICSFit
        The whole fit.

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.sklearn.ICS("var", "t2", n_components=1).fit_transform(X).shape
    (500, 1)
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
        """Find the coordinates. `y` serves only the rule "separation"."""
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
    """The scores along the directions of `icsreg.pp`, as a transformer.

    Parameters
    ----------
    s1, s2 : EstimatorLike, default "kmat" and "var"
        Names from `icsreg.available`, objects or functions. `s2` is by convention more robust.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        The location to impose on both: the mean, an estimator's or a point. With None, each
        estimator uses its own.
    n_components : int, default 1
        The number of directions.
    maximize, start
        As in `icsreg.pp`.

    Attributes
    ----------
    components_ : ndarray of shape (k, p)
        The directions.
    kappa_ : ndarray of shape (k,)
        The criterion along each.
    center_ : ndarray of shape (p,)
        The point whose scores are zero.
    fit_ : icsreg.PPFit
        The whole fit.

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> icsreg.sklearn.ProjectionPursuit(n_components=2).fit_transform(X).shape
    (500, 2)
    """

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
        """Find the directions. `y` is ignored."""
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


class _Detector(OutlierMixin, BaseEstimator):
    """A subclass gives `score_samples`, and `offset_` when it is fitted."""

    def decision_function(self, X: Any) -> Vector:
        """Return the cutoff less the squared distance: negative for an outlier."""
        margins: Vector = self.score_samples(X) - self.offset_
        return margins

    def predict(self, X: Any) -> NDArray[np.int64]:
        """Return -1 for an outlier, and 1 otherwise."""
        return np.where(self.decision_function(X) < 0, -1, 1)


class ScatterOutlierDetector(_Detector):
    """`icsreg.screen` as an outlier detector, trained on clean or on contaminated rows.

    `predict` treats every row as new. For the verdict on the training rows, read `support_`.

    Parameters
    ----------
    estimator, level, control, tails, n_simulations, random_state, progress
        As in `icsreg.screen`. `control` acts on the training table, and the level that it comes to
        there then holds for each later row.

    Attributes
    ----------
    location_ : ndarray of shape (p,)
        The estimator's location.
    covariance_, precision_ : ndarray of shape (p, p)
        Its scatter, scaled to the covariance of normal data, and the inverse.
    support_ : ndarray of bool, of shape (n,)
        The training rows that are not flagged.
    dist_ : ndarray of shape (n,)
        Their squared distances, and those of the flagged ones.
    offset_ : float
        Minus the cutoff for a new row.
    envelope_ : icsreg.Envelope
        For p-values, contributions and saving.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.sklearn import ScatterOutlierDetector
    >>> X = np.random.default_rng(1).standard_normal((2_000, 3))
    >>> ScatterOutlierDetector().fit(X).predict([[0, 0, 1], [0, 50, 0]])
    array([ 1, -1])
    """

    def __init__(
        self,
        estimator: EstimatorLike = DEFAULT_ESTIMATOR,
        *,
        level: float = 0.025,
        control: Control = "row",
        tails: Tails = "fitted",
        n_simulations: int | None = None,
        random_state: Seed = 0,
        progress: bool = True,
    ) -> None:
        self.estimator = estimator
        self.level = level
        self.control = control
        self.tails = tails
        self.n_simulations = n_simulations
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the envelope and the cutoff. `y` is ignored."""
        found = screen(_training_rows(self, X), **self.get_params(deep=False))
        self.envelope_ = found.envelope
        self.location_ = found.envelope.location
        self.covariance_ = found.envelope.covariance
        self.precision_ = found.envelope.precision
        self.dist_ = found.distances
        self.support_ = ~found.flagged
        # One cutoff for all later rows, so that no verdict depends on the rest of its batch.
        any_row = self.envelope_.screen([self.location_], level=found.row_level, control="row")
        self.offset_ = -any_row.cutoff
        return self

    def mahalanobis(self, X: Any) -> Vector:
        """Return the squared distances, which are infinite outside the training rows' span."""
        rows = _new_rows(self, X)
        return np.array(self.envelope_.screen(rows, control="row").distances)

    def score_samples(self, X: Any) -> Vector:
        """Return minus the squared distance."""
        return -self.mahalanobis(X)


class ICSOutlierDetector(_Detector):
    """`icsreg.outliers` as an outlier detector, for new rows too.

    It watches only the coordinates on which the training rows had outliers. With none, it warns
    and passes every row. `ScatterOutlierDetector` watches all directions.

    Parameters
    ----------
    s1, s2, loc, components, level, quantile, n_simulations, random_state, progress
        As in `icsreg.outliers`.

    Attributes
    ----------
    result_ : icsreg.Outliers
        The verdict on the training rows.
    offset_ : float
        Minus the cutoff.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((500, 2))
    >>> X[7] = 9
    >>> detector = icsreg.sklearn.ICSOutlierDetector(n_simulations=20).fit(X)
    >>> detector.predict([[0, 0], [8, 8]])
    array([ 1, -1])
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
        """Find the coordinates and the cutoff. `y` is ignored."""
        self.result_ = outliers(_training_rows(self, X), **self.get_params(deep=False))
        self.offset_ = -self.result_.cutoff
        if not len(self.result_.components):
            warn(
                "No coordinate of the training rows shows outliers, so this detector will pass "
                "every new row, however far out. To learn from clean rows, use "
                "ScatterOutlierDetector.",
                UserWarning,
            )
        return self

    def score_samples(self, X: Any) -> Vector:
        """Minus the squared ICS distance."""
        rows = _new_rows(self, X)
        return -ics_distances(self.result_.fit.transform(rows), self.result_.components)


class ScatterCovariance(EmpiricalCovariance):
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
        self.estimator, self.loc, self.store_precision = estimator, loc, store_precision

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the scatter and the location. `y` is ignored."""
        self.covariance_, self.location_ = scatter(
            _training_rows(self, X), self.estimator, self.loc
        )
        self.precision_ = self.get_precision() if self.store_precision else None
        return self

    def get_precision(self) -> Matrix:
        """Return the inverse of `covariance_`."""
        # scikit-learn's pseudo-inverse would drop columns that merely have small units.
        check_is_fitted(self)
        whiten = Frame.of(self.covariance_, self.location_).whiten
        return whiten.T @ whiten
