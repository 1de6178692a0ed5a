"""From a table to its distances, and from those to p-values and flags."""

import functools
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.screening import explanation
from icsreg._analysis.screening.ellipsoid import Mask
from icsreg._analysis.screening.laws import InSampleCorrection
from icsreg._analysis.screening.model import Model
from icsreg._data import Table
from icsreg.linalg import Matrix, Vector, _internal


@attrs.frozen(eq=False, kw_only=True)
class Measured:
    """The distances of a table's rows, and all else that a verdict needs. It holds no values."""

    measures: Matrix  # The three columns of `Ellipsoid.measure`.
    correction: InSampleCorrection | None  # It is None for rows that were not in the fit.
    index: Any
    drivers: dict[int, str]  # The columns behind each row that a summary might name.
    crowded: Mask  # The far rows that lie together with others.
    apart: Mask  # The rows that a gap cuts off as a group.
    ties: list[explanation.Tie]
    notes: Sequence[str]  # Remarks on the fitted table, which hold for any verdict.

    @classmethod
    def of(
        cls,
        table: Table,
        model: Model,
        correction: InSampleCorrection | None,
        notes: Sequence[str] = (),
        apart: Mask | None = None,
    ) -> Self:
        measures = _internal.map_rows(table.all_rows, model.ellipsoid.measure, 3)
        drivers, ties = {}, []
        crowded = no_rows = np.zeros_like(measures[:, 0], bool)
        if not _internal.is_dask(measures):
            drivers = explanation.drivers(table.all_rows, measures, model, correction)
            crowded = explanation.crowded(table.all_rows, measures[:, 0], model, correction)
            ties = explanation.ties(table.all_rows, model) if correction else []
        return cls(
            measures=measures,
            correction=correction,
            index=table.index,
            drivers=drivers,
            crowded=crowded,
            apart=no_rows if apart is None else apart,
            ties=ties,
            notes=notes,
        )


@attrs.frozen(eq=False)
class Verdict:
    """Measured rows under the rule of a model. For a Dask array, the p-values are lazy."""

    measured: Measured
    model: Model
    p_values: Vector
    row_level: float

    @classmethod
    def of(cls, measured: Measured, model: Model) -> Self:
        as_column = functools.partial(_p_value_column, model, measured.correction)
        p_values = _internal.map_rows(measured.measures, as_column, 1)[:, 0]
        # A row with no value is flagged, but must not count as a discovery, which would raise the
        # threshold of the false discovery rate.
        of_rows_with_values = np.where(np.isnan(measured.measures[:, 0]), 1.0, p_values)
        return cls(measured, model, p_values, model.rule.row_level(of_rows_with_values))

    @property
    def distances(self) -> Vector:
        return self.measured.measures[:, 0]

    @property
    def flagged(self) -> NDArray[np.bool_]:
        return self.p_values <= self.row_level

    @property
    def cutoff(self) -> float:
        return self.model.cutoff(self.row_level, self.measured.correction)


def _p_value_column(
    model: Model, correction: InSampleCorrection | None, measures: Matrix
) -> Matrix:
    return model.p_values(measures, correction)[:, None]
