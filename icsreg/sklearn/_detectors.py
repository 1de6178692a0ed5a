"""`icsreg.screen` and `icsreg.outliers` as scikit-learn outlier detectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import OutlierMixin

from icsreg._analysis import (
    DEFAULT_ESTIMATOR,
    Control,
    Resolution,
    Seed,
    Tails,
    complete_distances,
    outliers,
    screen,
)
from icsreg._data import NanPolicy
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, Location
from icsreg._errors import warn
from icsreg._registry import EstimatorLike
from icsreg.linalg import Vector
from icsreg.sklearn._base import Model


class _Detector(OutlierMixin, Model):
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

    `predict` treats every row as new. For the verdict on the training rows, read `support_`. It
    holds each training row's distance, but no row's values.

    Parameters
    ----------
    estimator, level, control, tails, resolution, n_simulations, random_state, progress
        As in `icsreg.screen`. `control` acts on the training table, and the level that it comes to
        there then holds for each later row.
    nan_policy : {"raise", "omit", "impute"}, default "raise"
        As in `icsreg.screen`. A new row with missing values gets the distance of a complete row
        that is just as rare.

    Attributes
    ----------
    location_ : ndarray of shape (p,)
        The estimator's location.
    covariance_, precision_ : ndarray of shape (p, p)
        Its scatter, scaled to the covariance of normal data, and the inverse.
    support_ : ndarray of bool, of shape (n,)
        The training rows that are not flagged.
    dist_ : ndarray of shape (n,)
        The squared distances of all training rows.
    offset_ : float
        Minus the cutoff for a new row.
    envelope_ : icsreg.Envelope
        It gives the verdicts of `predict`, with p-values and contributions, and can be saved.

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
        resolution: Resolution = "auto",
        n_simulations: int | None = None,
        random_state: Seed = 0,
        progress: bool = True,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        self.estimator = estimator
        self.level = level
        self.control = control
        self.tails = tails
        self.resolution = resolution
        self.n_simulations = n_simulations
        self.random_state = random_state
        self.progress = progress
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the envelope and the cutoff. `y` is ignored."""
        with self._registered_names():
            found = screen(self._training_table(X), **self._arguments())
        self.location_ = found.envelope.location
        self.covariance_ = found.envelope.covariance
        self.precision_ = found.envelope.precision
        self.dist_ = found.distances
        self.support_ = ~found.flagged
        # One cutoff for all later rows, so that no verdict depends on the rest of its batch.
        any_row = found.envelope.screen([self.location_], level=found.row_level, control="row")
        self.envelope_ = any_row.envelope
        self.offset_ = -any_row.cutoff
        return self

    def mahalanobis(self, X: Any) -> Vector:
        """Return the squared distances, which are infinite outside the training rows' span."""
        table = self._new_table(X)
        return complete_distances(self.envelope_.screen(table))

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
    store_rows : bool, default True
        Whether to keep `result_`, **from which the training rows can be recovered**. Pass False
        for a model that you will share: it then holds no row, and works the same.

    Attributes
    ----------
    result_ : icsreg.Outliers or None
        The verdict on the training rows, with their scores on all coordinates.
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
        store_rows: bool = True,
    ) -> None:
        self.s1 = s1
        self.s2 = s2
        self.loc = loc
        self.store_rows = store_rows
        self.components = components
        self.level = level
        self.quantile = quantile
        self.n_simulations = n_simulations
        self.random_state = random_state
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the coordinates and the cutoff. `y` is ignored."""
        with self._registered_names():
            found = outliers(self._training_table(X), **self._arguments())
        self.result_ = found if self.store_rows else None
        self.offset_ = -found.cutoff
        self._center = found.fit.center
        self._directions = found.fit.directions[found.components]
        if not len(found.components):
            warn(
                "No coordinate of the training rows shows outliers, so this detector will pass "
                "every new row, however far out. To learn from clean rows, use "
                "ScatterOutlierDetector.",
                UserWarning,
            )
        return self

    def score_samples(self, X: Any) -> Vector:
        """Minus the squared ICS distance."""
        scores = (self._new_rows(X) - self._center) @ self._directions.T
        with np.errstate(over="ignore"):
            distances: Vector = np.vecdot(scores, scores)
        return -distances
