"""ICS and projection pursuit as transformers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from icsreg._analysis import select
from icsreg._data import NanPolicy, Table, label_list
from icsreg._engine import (
    DEFAULT_S1,
    DEFAULT_S2,
    Fit,
    Location,
    ics,
    pp,
    project,
    with_expected_values,
)
from icsreg._errors import DataError, OptionError
from icsreg._registry import EstimatorLike
from icsreg.linalg import Matrix
from icsreg.sklearn._base import Model, read_for


class _Projection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Model):
    """Fitted attributes: `fit_` (icsreg's own result), `components_`, `kappa_` and `center_`."""

    def _keep(self, fit: Fit, rows: NDArray[np.intp]) -> Self:
        self.fit_ = fit if self.store_rows else None
        self.center_ = fit.center
        self.components_ = fit.directions[rows]
        self.kappa_ = fit.kappa[rows]
        self._n_features_out = len(rows)
        self._mixing = fit.mixing
        return self

    def transform(self, X: Any) -> Matrix:
        """Return the scores of these rows."""
        table = with_expected_values(self._new_table(X), self.center_, self._mixing)
        return project(table, self.center_, self.components_)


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
        The number of coordinates to keep. Without `select`, it implies the rule "median".
    select_options : dict, optional
        The rule's other options.
    store_rows : bool, default True
        Whether to keep `fit_`, **from which the training rows can be recovered**. Pass False
        for a model that you will share: it then holds no row, and works the same.
    nan_policy : {"raise", "omit", "impute"}, default "raise"
        As in `icsreg.ics`. With "impute", an incomplete row gets its expected scores.

    Attributes
    ----------
    components_ : ndarray of shape (k, p)
        The directions kept.
    kappa_ : ndarray of shape (k,)
        Their kappas.
    center_ : ndarray of shape (p,)
        The point whose scores are zero.
    selected_ : ndarray of shape (k,)
        The indices of the kept directions among all coordinates.
    fit_ : icsreg.ICSFit or None
        The whole fit, with the scores of all training rows on all coordinates.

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
        store_rows: bool = True,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        self.s1 = s1
        self.s2 = s2
        self.loc = loc
        self.store_rows = store_rows
        self.select = select
        self.n_components = n_components
        self.select_options = select_options
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the coordinates. `y` serves only the rule "separation"."""
        table = self._training_table(X)
        options = dict(self.select_options or {})
        if self.n_components is not None:
            options["n_components"] = self.n_components
        if self.select == "separation":
            options["labels"] = _classes(y, table)
        with self._registered_names():
            fit = ics(table, self.s1, self.s2, self.loc)
            self.selected_ = np.arange(len(fit.kappa))
            if self.select or options:
                self.selected_ = select(fit, self.select or "median", **options)
        if not len(self.selected_):
            raise DataError(
                f"The rule {self.select!r} keeps no coordinate, so there is nothing to pass on. "
                "Raise its level in select_options, or use a rule that takes n_components."
            )
        return self._keep(fit, self.selected_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.select == "separation"
        return tags

    def inverse_transform(self, X: Any) -> Matrix:
        """Rows in the original units, with the coordinates that were not kept at zero."""
        check_is_fitted(self)
        kept = np.asarray(read_for(self, X).all_rows)
        if kept.shape[1] != len(self.selected_):
            raise OptionError(
                f"X has {kept.shape[1]} columns, but {len(self.selected_)} were kept."
            )
        rows: Matrix = kept @ self._mixing[self.selected_] + self.center_
        return rows


def _classes(y: Any, table: Table) -> list[Any]:
    """y, checked as a classifier would check it, but a label may be missing."""
    if y is None:
        raise OptionError(
            "The rule 'separation' requires y to be passed, but the target y is None."
        )
    if not hasattr(y, "__len__"):  # It may offer nothing but __array__.
        y = np.asarray(y)
    if len(getattr(y, "shape", None) or np.shape(y)) != 1:
        flat = column_or_1d(y, warn=True)
        y = y.ravel() if np.ma.isMaskedArray(y) else flat
    labels = label_list(y, table.all_rows.shape[0], table.index)
    check_classification_targets([label for label in labels if label is not None])
    return labels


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
    store_rows : bool, default True
        Whether to keep `fit_`, **from which the training rows can be recovered**. Pass False
        for a model that you will share: it then holds no row, and works the same.

    Attributes
    ----------
    components_ : ndarray of shape (k, p)
        The directions.
    kappa_ : ndarray of shape (k,)
        The criterion along each.
    center_ : ndarray of shape (p,)
        The point whose scores are zero.
    fit_ : icsreg.PPFit or None
        The whole fit, with a whitened copy of all training rows.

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
        store_rows: bool = True,
    ) -> None:
        self.s1 = s1
        self.s2 = s2
        self.loc = loc
        self.store_rows = store_rows
        self.n_components = n_components
        self.maximize = maximize
        self.start = start

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the directions. `y` is ignored."""
        with self._registered_names():
            fit = pp(
                self._training_table(X),
                self.s1,
                self.s2,
                self.loc,
                n_directions=self.n_components,
                maximize=self.maximize,
                start=self.start,
            )
        return self._keep(fit, np.arange(len(fit.kappa)))
