"""What a fit returns."""

from __future__ import annotations

import abc
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from icsreg._data import (
    Names,
    NanPolicy,
    Report,
    column_names,
    read_table,
    read_vectors,
    refuse_to_impute,
)
from icsreg._engine.pair import Pair
from icsreg._engine.pp.criterion import SpreadRatio
from icsreg._engine.pp.sphere import unit
from icsreg._engine.scores import project, with_expected_values
from icsreg._errors import DataError, counted
from icsreg._registry import is_known_by_name, name_in_method
from icsreg.linalg import Matrix, Vector

# The summary advises a common location if the two lie more standard deviations apart than this.
# They lie about twice as far apart when one of them has settled on one of two groups.
_WIDE_GAP = 0.5
_ROWS_SHOWN, _COLUMNS_SHOWN = 12, 6


def frozen_array(array: Any) -> Any:
    if isinstance(array, np.ndarray):
        array.setflags(write=False)
    return array


class Result(abc.ABC):
    """The base of every result, which is a frozen attrs class that prints as text and as HTML."""

    __slots__ = ()

    @abc.abstractmethod
    def _report(self) -> Report: ...

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickle through the constructor, which makes the arrays read-only again."""
        cls: Any = type(self)
        fields = {field.alias: getattr(self, field.name) for field in attrs.fields(cls)}
        return _construct, (cls, fields)


def _construct(cls: type, fields: dict[str, Any]) -> Any:
    return cls(**fields)


def in_coordinates(a: ArrayLike, name: str, mixing: Matrix, names: Names, *, many: bool) -> Matrix:
    """Read directions in the units of X, as unit rows in the coordinates of `mixing`'s rows."""
    given = np.atleast_2d(read_vectors(a, name, mixing.shape[1], names, many=many))
    mapped = given @ mixing.T
    size = np.abs(mapped).max(axis=1, keepdims=True)
    if (size <= 1e-13 * (np.abs(given) @ np.abs(mixing.T)).max(axis=1, keepdims=True)).any():
        raise DataError(
            f"The data do not vary along {name}. Give a non-zero direction in their span."
        )
    return unit(mapped / size)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Fit(Result):
    """What ICS and PP fits have in common.

    A fit is frozen, and its arrays are read-only. Given picklable estimators it pickles, for
    passing between processes. That is not a storage format, and a later release need not read
    it: to keep a fit, store `center` and `directions`.

    Attributes
    ----------
    method : str
        The method's name, such as "ICS:var:mcd:mean". An imposed point shows as "fixed". Options
        show if they were written into a name, and otherwise only in the summary.
    kappa : ndarray of shape (k,)
        S1 / S2 along each direction.
    directions : ndarray of shape (k, p)
        In the units of X, scaled so that the spread of S2 along each is 1.
    center : ndarray of shape (p,)
        The common location, else that of S2. For PP without one: the point nearest the mean, in
        the covariance's metric, that centres each score at the univariate location of S2.
    scores : ndarray of shape (n, k)
        ``(X - center) @ directions.T``: NaN for an omitted row, and lazy for a Dask array. Each
        has positive skewness or, with none, a positive first non-zero value.
    location_gap : float
        The distance between the two locations in the covariance's metric; for PP, along
        `direction`. It is 0 with a common location or a location-free estimator.
    feature_names : tuple of str or None
        A frame's column names.
    index : pandas.Index or None
        A frame's row labels, where it has them.
    mixing : ndarray of shape (r, p)
        The map from r coordinates, in which angles have a meaning, back to the units of X. For ICS
        those are the scores, so ``scores @ mixing + center`` gives X.
    pair : object
        The estimators and the location that were asked for, as ``s1``, ``s2`` and ``loc``.
    n_rows : int
        The number of rows that were fitted.
    n_imputed : int
        The number of missing cells in those rows.

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> fit = icsreg.ics(X, "var", "mcd")
    >>> fit.location_gap > 0.5  # mcd has settled on one group
    True
    """

    method: str
    kappa: Vector = attrs.field(converter=frozen_array)
    directions: Matrix = attrs.field(converter=frozen_array)
    center: Vector = attrs.field(converter=frozen_array)
    scores: Matrix = attrs.field(converter=frozen_array)
    location_gap: float
    feature_names: tuple[str, ...] | None
    mixing: Matrix = attrs.field(converter=frozen_array)
    pair: Pair
    n_rows: int
    n_imputed: int = 0
    _nan_policy: NanPolicy
    index: Any = None

    @property
    def direction_index(self) -> int:
        """The position of `direction` in `kappa`, `directions` and the columns of `scores`."""
        return len(self.kappa) - 1 - int(np.argmin(self.kappa[::-1]))

    @property
    def direction(self) -> Vector:
        """The clustering direction: least kappa, or greatest for PP with `maximize`."""
        row: Vector = self.directions[self.direction_index]
        return row

    def transform(self, X: Any, *, nan_policy: NanPolicy | None = None) -> Matrix:
        """Score new rows.

        Parameters
        ----------
        X : array-like, data frame or Dask array of shape (m, p)
            A frame's columns are matched by name.
        nan_policy : {"raise", "omit", "impute"}, optional
            The default is the fit's. With "impute", which only an ICS fit takes, an incomplete
            row gets its expected scores under S2.

        Returns
        -------
        ndarray of shape (m, k)
            ``(X - center) @ directions.T``
        """
        if not isinstance(self, ICSFit):
            refuse_to_impute(nan_policy, f"The transform of {self.method}")
        table = read_table(X, nan_policy or self._nan_policy, self.feature_names)
        table.require_width("X", len(self.center))
        table = with_expected_values(table, self.center, self.mixing)
        scores: Matrix = project(table, self.center, self.directions)
        return scores

    def criterion(self, a: ArrayLike) -> Any:
        """Evaluate S1 / S2 along any direction.

        Parameters
        ----------
        a : array-like of shape (p,) or (m, p)
            One direction, or one in each row, in the units of X.

        Returns
        -------
        float or ndarray of shape (m,)
        """
        values = self._ratio_at(in_coordinates(a, "a", self.mixing, self.feature_names, many=True))
        return values if np.ndim(a) == 2 else float(values[0])

    @abc.abstractmethod
    def _ratio_at(self, points: Matrix) -> Vector: ...

    def _report(self) -> Report:
        k, p = self.directions.shape
        title = f"{self.method} on {self.n_rows:,} rows and {counted(p, 'column')}"
        if omitted := self.scores.shape[0] - self.n_rows:
            title += f" (incomplete rows omitted: {omitted:,})"
        names = column_names(self.feature_names, p)
        more = ["..."] if p > _COLUMNS_SHOWN else []
        rows = [
            [f"{i}{'*' if i == self.direction_index else ' '}", f"{self.kappa[i]:.4g}"]
            + [f"{weight:.4g}" for weight in self.directions[i, :_COLUMNS_SHOWN]]
            + more
            for i in range(k)
        ]
        if k > _ROWS_SHOWN:
            rows[_ROWS_SHOWN // 2 : -_ROWS_SHOWN // 2] = [["..."] * len(rows[0])]
        notes = [f"* direction: coordinate {self.direction_index}"]
        estimators = self.pair.s1, self.pair.s2
        if self.n_imputed:
            notes.append(f"Imputed: {counted(self.n_imputed, 'missing cell')}.")
        if any(each.options and repr(each) not in self.method for each in estimators):
            notes.append(f"Estimators: {self.pair.s1!r} and {self.pair.s2!r}")
        if self.location_gap > _WIDE_GAP:
            notes.append(
                f"The two locations lie {self.location_gap:.2f} standard deviations apart. When "
                f"looking for clusters, a common location helps: {self._common_location()}."
            )
        return Report(title, ["coordinate", "kappa", *names[:_COLUMNS_SHOWN], *more], rows, notes)

    def _common_location(self) -> str:
        """Advise a call with a common location that these two estimators can take."""
        estimators = self.pair.s1, self.pair.s2
        free_only = [name_in_method(each) for each in estimators if each.traits.free_only]
        if len(free_only) > 1 or (free_only and not isinstance(self, ICSFit)):
            return f"use an estimator that can take one in place of {free_only[-1]}"
        if all(map(is_known_by_name, estimators)):
            return f"try {self.method}:{free_only[0] if free_only else 'mean'}"
        return f"pass {free_only[0]} as loc too" if free_only else "pass loc='mean'"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ICSFit(Fit):
    """Invariant coordinates, the largest kappa first. It has all that a `Fit` has.

    Attributes
    ----------
    scatter1, scatter2 : ndarray of shape (p, p)
        S1 and S2, in the units of X.

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> fit = icsreg.ics(X)
    >>> a = fit.direction
    >>> print(round(a @ fit.scatter2 @ a, 6))
    1.0
    """

    scatter1: Matrix = attrs.field(converter=frozen_array)
    scatter2: Matrix = attrs.field(converter=frozen_array)

    def inverse_transform(self, scores: Any) -> Matrix:
        """Return the rows, in the units of X, that have these (m, k) scores."""
        table = read_table(scores, "raise" if self._nan_policy == "raise" else "omit")
        table.require_width("scores", len(self.kappa))
        rows: Matrix = project(table, np.zeros(len(self.kappa)), self.mixing.T) + self.center
        return rows

    def _ratio_at(self, points: Matrix) -> Vector:
        return points**2 @ self.kappa


@attrs.frozen(eq=False, repr=False, kw_only=True)
class PPFit(Fit):
    """Projection pursuit directions, in the order found. It has all that a `Fit` has.

    It holds a whitened copy of the data, for `criterion`.

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> fit = icsreg.pp(X)
    >>> fit.criterion(fit.direction) < fit.criterion([0, 1, 0])
    True
    """

    _maximize: bool
    _ratio: SpreadRatio

    @property
    def direction_index(self) -> int:
        return int(np.argmax(self.kappa) if self._maximize else np.argmin(self.kappa))

    def _ratio_at(self, points: Matrix) -> Vector:
        return self._ratio(points)
