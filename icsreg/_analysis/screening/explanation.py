"""Which columns make a row far out, by the Shapley values of its squared distance."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.screening.crowds import ROWS_COMPARED, Crowds
from icsreg._analysis.screening.laws import InSampleCorrection
from icsreg._analysis.screening.model import Model
from icsreg._analysis.screening.rule import DEFAULT_LEVEL
from icsreg._data import column_names
from icsreg.linalg import Matrix, Rows, Vector, _internal

ROWS_SHOWN, _COLUMNS_SHOWN = 10, 3
_LEAST_SHARE = 0.1  # A column with a smaller share of a row's distance is not named as its cause.
# The number of rows that are sampled to find columns with one value in most rows. It is also the
# size of the blocks in which `crowded` reads rows.
_TIE_ROWS = 2_000
_OWN_SHARE = 0.3  # A column with this share of a row's distance is a main cause of its verdict.
_BLOCK_ROWS = 2_000  # This number of far rows is compared at once, which bounds the memory.
# A column is reported as tied only if more than this share of its values differ from the usual one.
# Rarer values are rightly flagged.
_LEAST_COMMON_SHARE = 0.02


def worst_rows(p_values: Vector, distances: Vector) -> NDArray[np.intp]:
    """Pick the rows to name, worst first. Far out all p-values are 0, so distances break ties."""
    rows = np.flatnonzero(~np.isnan(distances))
    if len(rows) > ROWS_SHOWN:
        limit = np.partition(p_values[rows], ROWS_SHOWN - 1)[ROWS_SHOWN - 1]
        rows = rows[p_values[rows] <= limit]
    return rows[np.lexsort((-distances[rows], p_values[rows]))[:ROWS_SHOWN]]


def drivers(
    X: Rows, measures: Matrix, model: Model, correction: InSampleCorrection | None
) -> dict[int, str]:
    """Describe the columns that contribute most to each of the worst rows, under either tails."""
    complete = np.flatnonzero(measures[:, 2] == 0)
    # The p-value of a complete row falls with its distance, so only the farthest need theirs.
    farthest = complete[worst_rows(-measures[complete, 0], measures[complete, 0])]
    rows = np.union1d(farthest, np.flatnonzero(measures[:, 2] > 0))
    worst: set[int] = set()
    for tails in ("normal", "fitted"):
        judged = attrs.evolve(model, rule=model.rule.changed(None, None, tails))
        p_values = judged.p_values(measures[rows], correction)
        worst.update(rows[worst_rows(p_values, measures[rows, 0])].tolist())

    named = np.array(sorted(worst), np.intp)
    values = _internal.take_rows(X, named)
    parts = model.ellipsoid.contributions(values)
    above = values > model.ellipsoid.location
    return {int(row): _in_words(parts[k], above[k], model) for k, row in enumerate(named)}


def _in_words(parts: Vector, above: NDArray[np.bool_], model: Model) -> str:
    """Describe one row from its contributions, as in "height low 80%, mass high 15%"."""
    names = _names(model)
    if len(endless := np.flatnonzero(parts == np.inf)):
        more = ", ..." if len(endless) > _COLUMNS_SHOWN else ""
        return f"{', '.join(names[j] for j in endless[:_COLUMNS_SHOWN])}{more}: out of bounds"
    # Correlated columns can have negative parts, so shares are of the positive ones.
    shares = np.maximum(parts, 0) / max(np.maximum(parts, 0).sum(), 1e-300)
    first, *others = np.argsort(-shares, kind="stable")[:_COLUMNS_SHOWN]
    shown = [first, *(j for j in others if shares[j] >= _LEAST_SHARE)]
    return ", ".join(f"{names[j]} {'high' if above[j] else 'low'} {shares[j]:.0%}" for j in shown)


def crowded(
    X: Rows, distances: Vector, model: Model, correction: InSampleCorrection | None
) -> NDArray[np.bool_]:
    """Mark the rows that lie in crowds, among those beyond the cutoff for normal tails."""
    lenient = attrs.evolve(model, rule=model.rule.changed(None, None, "normal"))
    cutoff = lenient.cutoff(max(model.rule.level, DEFAULT_LEVEL), correction)
    far = np.flatnonzero(distances > cutoff)
    # Rows are taken evenly by the rank of their distance, so that their order does not matter.
    ranked = far[np.argsort(distances[far])]
    compared = ranked[:: len(far) // ROWS_COMPARED + 1]
    crowds = Crowds.among(_internal.take_rows(X, compared), model.ellipsoid)
    are_crowded = np.zeros(len(distances), bool)
    for top in range(0, len(far) if len(crowds.members) else 0, _BLOCK_ROWS):
        part = far[top : top + _BLOCK_ROWS]
        are_crowded[part] = crowds.contain(_internal.take_rows(X, part))
    return are_crowded


@attrs.frozen(eq=False)
class Tie:
    """A column with one value in most rows."""

    name: str
    rows: NDArray[np.intp]  # A sample of the rows that have another value.
    is_cause: NDArray[np.bool_]  # Whether that value makes much of the row's distance.


def ties(X: Rows, model: Model) -> list[Tie]:
    """Find the columns in which most rows, but not nearly all, have the same value."""
    n = X.shape[0]
    positions = np.random.default_rng(0).choice(n, min(n, _TIE_ROWS), replace=False)
    rows = _internal.take_rows(X, positions)
    is_complete = np.isfinite(rows).all(axis=1)
    positions, rows = positions[is_complete], rows[is_complete]
    if not len(rows):
        return []
    others = rows != np.sort(rows, axis=0)[len(rows) // 2]
    shares = others.mean(axis=0)
    tied = np.flatnonzero((shares < 0.5) & (shares > _LEAST_COMMON_SHARE)).tolist()
    if not tied:
        return []
    parts = model.ellipsoid.contributions(rows)
    is_cause = parts >= _OWN_SHARE * parts.sum(axis=1, keepdims=True)
    return [Tie(_names(model)[j], positions[others[:, j]], is_cause[others[:, j], j]) for j in tied]


def _names(model: Model) -> Sequence[str]:
    return column_names(model.names, len(model.ellipsoid.location))
