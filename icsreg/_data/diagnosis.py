"""Say, in the caller's rows and columns, why an estimator failed on the data."""

import functools

import numpy as np
from numpy.typing import NDArray

from icsreg._data.phrases import sentence, wording
from icsreg._data.table import Table
from icsreg._errors import DataError, ExactFitError
from icsreg.linalg import Matrix, Rows, Vector, _internal

# The number of median deviations from the centre that a value must exceed to be called wild.
_LEAST_WILD = 100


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
    rank = f"has rank {survey.rank}, not {len(survey.scale)}"
    return f"{sentence(wording().table)} {rank}, because of {' and '.join(causes)}"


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


def _is_wild(survey: _internal.Survey, far: float, block: Matrix) -> NDArray[np.bool_]:
    """Mark the rows that lie beyond `far`, and that also have a value far out in its own column."""
    with np.errstate(all="ignore"):
        deviations = np.abs(block - _internal.location_of(survey.frame))
    is_far_out = (deviations > _LEAST_WILD * survey.scale) & (survey.scale > 0)
    return _beyond(survey, far, block) & is_far_out.any(axis=1)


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
    far = max(_LEAST_WILD, min(1e5, 1e6 / condition))

    words = wording()
    start = f"{who} cannot be represented in float64 on these data"
    is_wild = functools.partial(_is_wild, survey, far)
    if len(far_rows := _internal.find_rows(rows, is_wild)):
        wild = words.rows(np.sort(table.row_numbers(far_rows)))
        return DataError(
            f"{start}, because of wild values in {wild}, over {_LEAST_WILD} times the usual "
            f"distance from the centre. {sentence(words.remove_rows)}, or "
            f"{words.mark_fill_values}. "
            "High-breakdown estimators (class III) about their own location can ignore them."
        )
    if loc is not None and _is_wild(survey, far, loc[None])[0]:
        return DataError(f"{start}, because loc is very far from them. Choose one among the rows.")
    extreme = np.flatnonzero((survey.scale > 1e140) | (survey.scale < 1e-140))
    if len(extreme) and not whitened:
        columns = table.listed(extreme)
        return DataError(
            f"{start}, because the squares of {columns} are out of range. Rescale them."
        )
    if table.n_imputed:
        return DataError(
            f"{who} has no fit to these data, because they have too few distinct rows with values "
            "to fill the missing cells by: the filled rows come to lie on one hyperplane. Add "
            "rows, or drop the emptiest or the redundant columns."
        )
    if len(off := _internal.find_rows(rows, functools.partial(_beyond, survey, far))):
        return DataError(
            f"{start}, because most rows keep a linear relation all but exactly, and "
            f"{words.rows(np.sort(table.row_numbers(off)))} break it. Drop "
            "a column that the others imply, or those rows."
        )
    if condition > 1e4:
        thinnest = np.argmax(_internal.squared_lengths((survey.frame.whiten * survey.scale).T))
        columns = table.listed(_involved(survey.frame.whiten[[thinnest]], survey))
        return DataError(
            f"{start}, because {columns} are very nearly linearly dependent. Drop one of them, or "
            "use ics or pp, which whiten the data first."
        )
    return None
