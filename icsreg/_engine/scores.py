"""Scores along directions, and the rule that fixes their signs."""

import functools

import attrs
import numpy as np

from icsreg._data import Table, incomplete
from icsreg._engine.conditional import IncompleteRows, Normal
from icsreg.linalg import Matrix, Rows, Vector, _internal, reduce_rows


def with_expected_values(table: Table, center: Vector, mixing: Matrix) -> Table:
    """Replace each cell to be imputed by its conditional mean under `mixing.T @ mixing`."""
    if not table.n_imputed:
        return table
    rows = IncompleteRows.of(np.asarray(table.all_rows[:], float))
    means = Normal.of_root(center, mixing.T).given(rows).means
    means[table.omitted] = np.nan
    return attrs.evolve(table, all_rows=means, n_imputed=0)


@np.errstate(invalid="ignore")
def project(table: Table, center: Vector, directions: Matrix) -> Matrix:
    """Score each row of the table. An incomplete row gets NaN."""
    # A closure would not do: lazy scores hold this function, and a fit must pickle.
    scores = functools.partial(_scores, center, directions, len(table.omitted) > 0)
    return _internal.fill_rows(table.all_rows, scores, len(directions))


def _scores(center: Vector, directions: Matrix, has_gaps: bool, block: Matrix, out: Matrix) -> None:
    _internal.project_into(block, center, directions, out)
    if has_gaps:
        out[incomplete(block)] = np.nan


def score_moments(
    rows: Rows,
    center: Vector,
    directions: Matrix,
    mean: Vector | None = None,
    *,
    crossed: bool = True,
) -> tuple[Matrix, Vector]:
    """Return the scores' covariance matrix and third central moments.

    The rows' `mean` saves a pass. Unless `crossed`, the matrix has only its diagonal.
    """
    if mean is None:
        mean = _internal.column_means(rows)
    # Project first, then centre: gross outliers put the mean so far out that subtracting it
    # would wipe out the other rows in every direction.
    limit = _internal.LARGEST_CUBED
    means = np.minimum(np.maximum(directions @ (mean - center), -limit), limit)
    second, third = reduce_rows(
        rows, lambda block: _internal.projected_sums(block, center, directions, means, crossed)
    )
    return second / rows.shape[0], third / rows.shape[0]


def signs(
    rows: Rows, center: Vector, directions: Matrix, moments: tuple[Matrix, Vector], rounding: float
) -> Vector:
    """Choose the sign of each direction, for positive skewness or else a positive first score."""
    second, third = moments
    variances = second.diagonal()
    zero = np.sqrt(variances) * max(1e-8, 100 * rounding)
    skewed = np.abs(third) > zero * variances
    if np.count_nonzero(skewed) == len(skewed):
        return np.sign(third)

    def first_non_zero(Z: Matrix) -> Vector:
        Z = np.where(np.abs(Z) > zero, Z, 0.0)
        first: Vector = Z[np.argmax(Z != 0, axis=0), np.arange(Z.shape[1])]
        return first

    firsts = reduce_rows(rows, lambda block: [first_non_zero((block - center) @ directions.T)])
    return np.where(np.where(skewed, third, first_non_zero(np.array(firsts))) < 0, -1.0, 1.0)
