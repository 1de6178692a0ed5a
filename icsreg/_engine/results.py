"""What a fit returns."""

import abc
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from icsreg._data import Names, NanPolicy, Report, read_table, read_vectors
from icsreg._engine.criterion import SpreadRatio
from icsreg._engine.pair import Pair
from icsreg._engine.scores import project
from icsreg._engine.sphere import unit
from icsreg._errors import DataError, counted
from icsreg.linalg import Matrix, Rows, Vector

_WIDE_GAP = 0.5  # standard deviations: half of the gap when one location is a group's own
_ROWS_SHOWN, _COLUMNS_SHOWN = 12, 6


def frozen_array(array: Any) -> Any:
    if isinstance(array, np.ndarray):
        array.setflags(write=False)
    return array


def in_coordinates(a: ArrayLike, name: str, mixing: Matrix, names: Names, *, many: bool) -> Matrix:
    """Directions in the units of X, as unit rows in the coordinates that `mixing` maps from."""
    given = np.atleast_2d(read_vectors(a, name, mixing.shape[1], names, many=many))
    mapped = given @ mixing.T
    size = np.abs(mapped).max(axis=1, keepdims=True)
    if (size <= 1e-13 * (np.abs(given) @ np.abs(mixing.T)).max(axis=1, keepdims=True)).any():
        raise DataError(
            f"The data do not vary along {name}. Give a non-zero direction in their span."
        )
    return unit(mapped / size)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Fit(abc.ABC):
    """What ICS and PP fits have in common. `directions` has one a row, in the units of X."""

    method: str
    kappa: Vector = attrs.field(converter=frozen_array)
    directions: Matrix = attrs.field(converter=frozen_array)
    center: Vector = attrs.field(converter=frozen_array)
    scores: Matrix = attrs.field(converter=frozen_array)
    location_gap: float
    feature_names: tuple[str, ...] | None
    _mixing: Matrix
    _pair: Pair
    n_rows: int
    _nan_policy: NanPolicy

    @property
    def direction_index(self) -> int:
        return len(self.kappa) - 1 - int(np.argmin(self.kappa[::-1]))

    @property
    def direction(self) -> Vector:
        """The clustering direction: least kappa, or greatest for PP with `maximize`."""
        row: Vector = self.directions[self.direction_index]
        return row

    def transform(self, X: Any, *, nan_policy: NanPolicy | None = None) -> Matrix:
        """(X - center) @ directions.T. A frame's columns are matched by name."""
        table = read_table(X, nan_policy or self._nan_policy, self.feature_names)
        _require_width("X", table.all_rows, len(self.center))
        scores: Matrix = project(table, self.center, self.directions)
        return scores

    def criterion(self, a: ArrayLike) -> Any:
        """S1 / S2 along one direction (a float), or along each row of `a` (an array)."""
        values = self._ratio_at(in_coordinates(a, "a", self._mixing, self.feature_names, many=True))
        return values if np.ndim(a) == 2 else float(values[0])

    @abc.abstractmethod
    def _ratio_at(self, points: Matrix) -> Vector: ...

    def _report(self) -> Report:
        k, p = self.directions.shape
        title = f"{self.method} on {self.n_rows:,} rows and {counted(p, 'column')}"
        if omitted := self.scores.shape[0] - self.n_rows:
            title += f" (incomplete rows omitted: {omitted:,})"
        names = self.feature_names or [f"x{j}" for j in range(p)]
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
        if self._pair.s1.options or self._pair.s2.options:
            notes.append(f"Estimators: {self._pair.s1!r} and {self._pair.s2!r}")
        if self.location_gap > _WIDE_GAP:
            notes.append(
                f"The two locations lie {self.location_gap:.2f} standard deviations apart. When "
                f"looking for clusters, a common location helps: try {self.method}:mean."
            )
        return Report(title, ["coordinate", "kappa", *names[:_COLUMNS_SHOWN], *more], rows, notes)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ICSFit(Fit):
    """Invariant coordinates, largest kappa first."""

    scatter1: Matrix = attrs.field(converter=frozen_array)
    scatter2: Matrix = attrs.field(converter=frozen_array)

    def inverse_transform(self, scores: Any) -> Matrix:
        """The rows, in the units of X, that have these scores."""
        table = read_table(scores, self._nan_policy)
        _require_width("scores", table.all_rows, len(self.kappa))
        rows: Matrix = project(table, np.zeros(len(self.kappa)), self._mixing.T) + self.center
        return rows

    def _ratio_at(self, points: Matrix) -> Vector:
        return points**2 @ self.kappa


@attrs.frozen(eq=False, repr=False, kw_only=True)
class PPFit(Fit):
    """Projection pursuit directions, in the order found."""

    _maximize: bool
    _ratio: SpreadRatio

    @property
    def direction_index(self) -> int:
        return int(np.argmax(self.kappa) if self._maximize else np.argmin(self.kappa))

    def _ratio_at(self, points: Matrix) -> Vector:
        return self._ratio(points)


def pair_of(fit: Fit) -> Pair:
    """The estimators and the location, to repeat the fit on other rows."""
    return fit._pair  # noqa: SLF001 (this module's own class)


def mixing_of(fit: Fit) -> Matrix:
    """The map from a direction in the units of X to coordinates where angles have a meaning."""
    return fit._mixing  # noqa: SLF001 (this module's own class)


def _require_width(name: str, rows: Rows, width: int) -> None:
    if rows.shape[1] != width:
        hint = " Pass a single row as [row]." if rows.shape == (width, 1) else ""
        raise DataError(f"{name} has {rows.shape[1]} columns, but the fit needs {width}.{hint}")
