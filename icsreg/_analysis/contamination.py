"""The families of contamination against which an estimator's robustness is measured.

Each replaces the first rows of a table whose columns have about the centre 0 and the scale 1. As
the distance grows, an estimate that has broken down follows: its location runs off, its matrix
explodes, or its matrix implodes.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from icsreg.linalg import Matrix

_Family: TypeAlias = Callable[[Matrix, float, np.random.Generator], Matrix]

# The smallest error in the families "errors of all sizes", in standard deviations. It lies at the
# edge of the clean rows, so no gap sets the errors apart.
_LEAST_ERROR = 3.0

# The least growth of a variance, or squared drift of a location, that may be a breakdown. An
# influence that is only linear in the distance exceeds it.
LEAST_HARM = 100
# The factor by which such a harm must rise between two distances that differ 100-fold, to count as
# a breakdown. A harm that is linear in the distance rises 100-fold.
STILL_RISING = 30


def _directions(count: int, p: int, rng: np.random.Generator) -> Matrix:
    vectors = rng.standard_normal((count, p))
    units: Matrix = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units


def _sizes(count: int, distance: float) -> Matrix:
    """Return a column of `count` error sizes that fall geometrically from `distance`."""
    return np.geomspace(distance, min(_LEAST_ERROR, distance), count)[:, None]


def _point_mass(rows: Matrix, distance: float, rng: np.random.Generator) -> Matrix:
    return _clump(np.zeros_like(rows), distance, rng)


def _clump(rows: Matrix, distance: float, rng: np.random.Generator) -> Matrix:
    return rows + distance * _directions(1, rows.shape[1], rng)


def _all_directions(rows: Matrix, distance: float, rng: np.random.Generator) -> Matrix:
    return rows + distance * _directions(len(rows), rows.shape[1], rng)


def _errors_in_one_column(rows: Matrix, distance: float, rng: np.random.Generator) -> Matrix:
    count, p = rows.shape
    first_column = np.eye(p)[0]
    errors: Matrix = _sizes(count, distance) * _directions(count, 1, rng) * first_column
    return rows + errors


def _errors_in_many_columns(rows: Matrix, distance: float, rng: np.random.Generator) -> Matrix:
    count, p = rows.shape
    return rows + _sizes(count, distance) * _directions(count, p, rng)


def _collapse_to_a_point(rows: Matrix, distance: float, _: np.random.Generator) -> Matrix:
    return rows / distance


def _collapse_to_a_hyperplane(rows: Matrix, distance: float, rng: np.random.Generator) -> Matrix:
    normal = _directions(1, rows.shape[1], rng)
    heights = rows @ normal.T
    return rows - (1 - 1 / distance) * heights * normal


# These are the families that move rows out.
OUTWARD: Mapping[str, _Family] = {
    "clump": _clump,
    "point mass": _point_mass,
    "all directions": _all_directions,
    "errors of all sizes in one column": _errors_in_one_column,
    "errors of all sizes in many columns": _errors_in_many_columns,
}
CONTAMINATIONS: Mapping[str, _Family] = {
    **OUTWARD,
    "collapse to a point": _collapse_to_a_point,
    "collapse to a hyperplane": _collapse_to_a_hyperplane,
}


def spoilt_count(share: float, n: int) -> int:
    """Return the number of rows that `contaminate` spoils among n."""
    return int(round(share * n, 6))  # 0.29 * 100 is a shade under 29 in floating point.


def contaminate(X: Matrix, family: str, share: float, distance: float, seed: int = 0) -> Matrix:
    """Return a copy of X in which the first `share` of the rows, rounded down, is spoilt.

    The rows move out by up to `distance`. In a collapse, their distances from the point or the
    hyperplane are divided by `distance`. One seed gives the same directions at every distance.
    """
    count = spoilt_count(share, len(X))
    spoilt = X.copy()
    spoilt[:count] = CONTAMINATIONS[family](X[:count], distance, np.random.default_rng(seed))
    return spoilt
