"""The two public results. A screening holds its envelope, and an envelope makes screenings."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.screening import storage, summary
from icsreg._analysis.screening.model import Model
from icsreg._analysis.screening.rule import Control, Tails
from icsreg._analysis.screening.verdict import Measured, Verdict
from icsreg._data import NanPolicy, Report, Table, read_table
from icsreg._engine import Result, frozen_array
from icsreg.linalg import Matrix, Vector, _internal


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Screening(Result):
    """The verdict on each row of a table. It prints the worst rows, and the columns behind each.

    The arrays are read-only. For a Dask array they are lazy.

    Attributes
    ----------
    distances : ndarray of shape (n,)
        Squared, under the envelope's covariance, on the columns that the row has. They are
        infinite outside the fitted rows' span, and NaN for a row with no value.
    p_values : ndarray of shape (n,)
        The chance that an ordinary row lies at least as far out. It is 0 for a row with no value.
    flagged : ndarray of bool, of shape (n,)
        Whether the p-value is at most `row_level`.
    apart : ndarray of bool, of shape (n,)
        The rows that the gap rule cut off, and that lie together as a group. If they are ordinary,
        the table holds several groups. Lone outliers are not marked, and nor is any new row.
    cutoff : float
        The distance beyond which a complete row is flagged.
    row_level : float
        The p-value up to which a row is flagged, as `level` and `control` imply it.
    index : pandas.Index or None
        The frame's row labels, where it has them.
    envelope : Envelope
        The fitted model, which judges new rows.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(1).standard_normal((2_000, 3))
    >>> X[7, 1] = 9
    >>> print(icsreg.screen(X, control="table"))
    smcd on 2,000 rows and 3 columns flags 1 of 2,000 rows.
    row (from 0)  driven by  ...
    7             x1 high ...
    """

    distances: Vector = attrs.field(converter=frozen_array)
    p_values: Vector = attrs.field(converter=frozen_array)
    flagged: NDArray[np.bool_] = attrs.field(converter=frozen_array)
    cutoff: float
    row_level: float
    index: Any
    envelope: Envelope
    _measured: Measured
    _model: Model

    @property
    def apart(self) -> NDArray[np.bool_]:
        """The rows that a gap cuts off as a group."""
        apart: NDArray[np.bool_] = frozen_array(self._measured.apart)
        return apart

    def at(
        self,
        *,
        level: float | None = None,
        control: Control | None = None,
        tails: Tails | None = None,
    ) -> Screening:
        """Give another verdict on the same rows, with no new fit.

        Parameters
        ----------
        level, control, tails : optional
            As in `screen`. Those not given stay as they are.

        Returns
        -------
        Screening
        """
        model = attrs.evolve(self._model, rule=self._model.rule.changed(level, control, tails))
        return judge(self._measured, model, attrs.evolve(self.envelope, model=model))

    def to_dict(self) -> dict[str, Any]:
        """Give the results as the columns of a table, ready for a data frame.

        Returns
        -------
        dict of str to ndarray
            "row" (the label, or else the position), "distance", "p_value", "flagged",
            "n_missing" and "apart".
        """
        if self.index is None:
            rows = np.arange(self.distances.shape[0], like=self.distances)
        else:
            rows = self.index.to_numpy()
        return {
            "row": rows,
            "distance": self.distances,
            "p_value": self.p_values,
            "flagged": self.flagged,
            "n_missing": self._measured.measures[:, 2].astype(np.intp),
            "apart": self.apart,
        }

    def _report(self) -> Report:
        return summary.report(Verdict(self._measured, self._model, self.p_values, self.row_level))


@attrs.frozen(eq=False, repr=False)
class Envelope:
    """All that `screen` learnt, and none of the rows. It judges new rows, and can be saved.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(1).standard_normal((2_000, 3))
    >>> X[7, 1] = 9
    >>> envelope = icsreg.screen(X).envelope
    >>> envelope.screen([[0, 0, 1], [0, 0, 8]], level=0.001).flagged
    array([False,  True])
    >>> envelope.contributions([[0, 0, 8]]).argmax(axis=1)
    array([2])
    """

    _model: Model

    @property
    def location(self) -> Vector:
        """The estimator's location, of shape (p,)."""
        return self._model.ellipsoid.location.copy()

    @property
    def covariance(self) -> Matrix:
        """The scatter matrix, scaled to be unbiased for normal data of the size fitted."""
        root = self._model.ellipsoid.root
        return root @ root.T

    @property
    def precision(self) -> Matrix:
        """The inverse of `covariance`, within the space that the fitted rows span."""
        return self._model.ellipsoid.precision()

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        """The fitted frame's column names, else None."""
        return self._model.names

    def screen(
        self,
        X: Any,
        *,
        level: float | None = None,
        control: Control | None = None,
        tails: Tails | None = None,
        nan_policy: NanPolicy | None = None,
    ) -> Screening:
        """Judge rows that were not in the fit. They have another law than those that were.

        Parameters
        ----------
        X : array-like, data frame or Dask array of shape (m, p)
            A frame's columns are matched by name. A row that leaves the span of the fitted rows
            is flagged.
        level, control, tails, nan_policy : optional
            As in `icsreg.screen`. The defaults are those of the screening that gave this envelope.

        Returns
        -------
        Screening
        """
        model = attrs.evolve(self._model, rule=self._model.rule.changed(level, control, tails))
        table = self._read(X, nan_policy)
        tolerant = attrs.evolve(model, ellipsoid=model.ellipsoid.allowing(table.precision))
        return judge(Measured.of(table, tolerant, None), model, Envelope(model))

    def contributions(self, X: Any, *, nan_policy: NanPolicy | None = None) -> Matrix:
        """Split each row's squared distance among its columns.

        For y = x - location the parts are y ∘ S⁻¹y, which are Shapley values. One can be negative,
        where a column makes the others less surprising.

        Parameters
        ----------
        X, nan_policy
            As in `screen`.

        Returns
        -------
        ndarray of shape (m, p)
            In the order of the fitted columns. Each row sums to its distance. A missing value has
            0, and a value that leads outside the fitted rows' span has infinity.

        References
        ----------
        Mayrhofer and Filzmoser (2023).
        """
        table = self._read(X, nan_policy)
        ellipsoid = self._model.ellipsoid.allowing(table.precision)
        return _internal.map_rows(table.all_rows, ellipsoid.contributions, len(ellipsoid.location))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the envelope as JSON, which every later release can load.

        Parameters
        ----------
        path : str or path-like
            A file that exists is replaced.
        """
        Path(path).write_text(storage.dumps(self._model), "utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Envelope:
        """Read a saved envelope. That runs no code, and needs no plugin.

        Parameters
        ----------
        path : str or path-like
            A file from `save`.

        Returns
        -------
        Envelope

        Raises
        ------
        DataError
            If the file is damaged, is something else, or comes from a newer icsreg.
        """
        return cls(storage.loads(Path(path).read_bytes(), os.fspath(path)))

    def __repr__(self) -> str:
        model = self._model
        return f"Envelope of {summary.describe_fit(model)}: {summary.describe_rule(model)}."

    def _read(self, X: Any, nan_policy: NanPolicy | None) -> Table:
        # No cell needs imputing, since a row is judged on the columns that it has.
        policy = "omit" if nan_policy == "impute" else nan_policy
        table = read_table(X, policy or self._model.nan_policy, self._model.names)
        table.require_width("X", len(self._model.ellipsoid.location))
        return table


def judge(measured: Measured, model: Model, envelope: Envelope) -> Screening:
    verdict = Verdict.of(measured, model)
    return Screening(
        distances=verdict.distances.copy(),
        p_values=verdict.p_values,
        flagged=verdict.flagged,
        cutoff=verdict.cutoff,
        row_level=verdict.row_level,
        index=measured.index,
        envelope=envelope,
        measured=measured,
        model=model,
    )


def complete_distances(found: Screening) -> Vector:
    """Return the distances of new rows, on a scale where one cutoff serves them all.

    An incomplete row gets the distance of a complete row with the same p-value.
    """
    distances = np.array(found.distances)
    is_incomplete = found.to_dict()["n_missing"] > 0
    p_values = found.p_values[is_incomplete]
    distances[is_incomplete] = found._model.distances(p_values)  # noqa: SLF001 (this module's class)
    return distances
