"""Say, in the caller's rows and columns, why an estimator failed on the data."""

import functools

import numpy as np
from numpy.typing import NDArray

from icsreg._data.table import Table
from icsreg._errors import DataError, ExactFitError, listing
from icsreg.linalg import Matrix, Rows, Vector, _internal


def _involved(normals: Matrix, survey: _internal.Survey) -> list[int]:
    """Find the columns that have a real part in these linear relations."""
    if not len(normals):
        return []
    basis = np.linalg.qr((normals * np.where(survey.scale > 0, survey.scale, 1)).T)[0]
    share = np.sqrt(_internal.squared_lengths(basis.T))
    return [
        int(j)
        for j in np.flatnonzero(share > np.clip(100 * survey.noise, 1e-6, 0.01) * share.max())
    ]


def rank_defect(survey: _internal.Survey, table: Table) -> str:
    constant = [int(j) for j in np.flatnonzero(survey.scale == 0)]
    dependent = [j for j in _involved(survey.normals, survey) if j not in constant]
    causes = [
        f"{cause} {table.listed(columns)}"
        for cause, columns in (("constant", constant), ("linearly dependent", dependent))
        if columns
    ]
    return f"X has rank {survey.rank}, not {len(survey.scale)}, because of {' and '.join(causes)}"


def exact_fit(
    who: str, message: str, normals: Matrix | None, survey: _internal.Survey, table: Table
) -> ExactFitError:
    message = f"{who} does not exist on these data (an exact fit): {message}"
    if normals is not None and (columns := _involved(normals, survey)):
        message += f" The rows are tied together in {table.listed(columns)}."
    if normals is not None:
        normals = table.in_callers_order(normals)
    return ExactFitError(message, normals=normals)


def _beyond(survey: _internal.Survey, far: float, block: Matrix) -> NDArray[np.bool_]:
    with np.errstate(all="ignore"):
        return ~(_internal.squared_lengths(survey.frame.columns(block)) < far**2)


def is_remote(loc: Vector | None, survey: _internal.Survey) -> bool:
    """Tell whether `loc` is so far away that, from there, most rows look like one point."""
    return loc is not None and bool(_beyond(survey, 1e5, loc[None])[0])


def unrepresentable(
    who: str,
    table: Table,
    rows: Rows,
    survey: _internal.Survey,
    loc: Vector | None,
    *,
    whitened: bool,
) -> DataError | None:
    """Find what in the data keeps a scatter matrix from fitting in float64, if anything does."""
    condition = 1 if whitened else survey.condition
    far = max(100, min(1e5, 1e6 / condition))

    is_far = functools.partial(_beyond, survey, far)
    start = f"{who} cannot be represented in float64 on these data"
    if len(far_rows := _internal.find_rows(rows, is_far)):
        wild = listing("row", np.sort(table.row_numbers(far_rows)))
        return DataError(
            f"{start}, because of wild values in {wild} "
            f"(counted from 0), over {far:,.0f} times the usual distance from the centre. Remove "
            "those rows, or set fill values to NaN and pass nan_policy='omit'. High-breakdown "
            "estimators (class III) about their own location can ignore them."
        )
    if loc is not None and is_far(loc[None])[0]:
        return DataError(f"{start}, because loc is very far from them. Choose one among the rows.")
    extreme = np.flatnonzero((survey.scale > 1e140) | (survey.scale < 1e-140))
    if len(extreme) and not whitened:
        columns = table.listed(extreme)
        return DataError(
            f"{start}, because the squares of {columns} are out of range. Rescale them."
        )
    if condition > 1e4:
        thinnest = np.argmax(_internal.squared_lengths((survey.frame.whiten * survey.scale).T))
        columns = table.listed(_involved(survey.frame.whiten[[thinnest]], survey))
        return DataError(
            f"{start}, because {columns} are very nearly linearly dependent. Drop one of them, or "
            "use ics or pp, which whiten the data first."
        )
    return None
