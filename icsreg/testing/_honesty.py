"""The properties that catch an imposed location that is not what it claims to be."""

import itertools

import numpy as np

from icsreg._engine import relative_eigenvalues
from icsreg.linalg import Frame, Matrix, Vector, covariance
from icsreg.testing._subject import Subject, require
from icsreg.testing._tables import ordinary_rows

# The distances, in standard deviations, at which a location is imposed, and the number of random
# lines along which that is done. A subset estimator may rightly keep its subset for a near
# location, or along one line, but not for all of these. The trials stop at the first that shows a
# difference.
_DISTANCES, _OTHER_LINES = (0.5, -1.5, 3, -6), 11
# The tolerance of `_is_combination`. A shortcut matches its formula up to rounding, and a true
# estimate about the location never comes that near.
_EXACT = 1e-7
_FEWEST_ROWS = 30  # With fewer rows, an estimator has hardly any choice of subset.
# From this number of rows, imposing the free location nearly gives the free estimate.
_LONG_ROWS = 150
# The factor by which the size of the estimate may then change. For a correct estimator it is at
# most 1.4.
_MOST_CHANGE = 2


def rows_for_a_choice(p: int) -> int:
    return max(_FEWEST_ROWS, ordinary_rows(p))


def _is_combination(S: Matrix, *terms: Matrix) -> bool:
    """Whether S is a linear combination of the terms, in coordinates where S is the identity."""
    whiten = Frame.of(S, np.zeros(len(S))).whiten
    design = np.array([(whiten @ term @ whiten.T).ravel() for term in terms]).T
    target = np.eye(len(S)).ravel()
    weights = np.linalg.lstsq(design, target)[0]
    return bool(np.abs(design @ weights - target).max() < _EXACT)


def _steps(X: Matrix, offset: Vector) -> Matrix:
    """Return steps of one standard deviation along the offset, and along some random lines."""
    frame = Frame.of(*covariance(X))
    others = np.random.default_rng(0).standard_normal((_OTHER_LINES, len(offset)))
    white = np.vstack([frame.whiten @ offset, others])
    steps: Matrix = white / np.linalg.norm(white, axis=1, keepdims=True) @ frame.unwhiten.T
    return steps


def imposed_location_honest(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """scatter(X, loc) is the estimator itself about loc, and no shortcut to it."""
    free, centre = scatter(X)
    if _is_combination(free, covariance(X, centre)[0]):
        return  # For the covariance and its multiples, the shortcuts are right.
    if scatter.estimator.traits.equivariance != "affine" and np.allclose(centre, X.mean(axis=0)):
        return  # They are also right for a covariance plus a ridge.

    points = [
        centre + distance * step for step in _steps(X, loc - centre) for distance in _DISTANCES
    ]
    about, again = itertools.tee((point, scatter(X, point)[0]) for point in points)
    require(
        not all(_is_combination(S, covariance(X, point)[0]) for point, S in about),
        "about any imposed location it is the plain covariance, so that branch forgets its weights",
    )
    require(
        not all(
            _is_combination(S, free, np.outer(point - centre, point - centre))
            and not _is_combination(S, free)
            for point, S in again
        ),
        "it is the free estimate plus a multiple of (m - loc)(m - loc)ᵀ, for the free location m. "
        "That identity is right only for the covariance and its multiples",
    )
    if len(X) >= _LONG_ROWS and not scatter.estimator.traits.shape_only:
        change = np.exp(np.log(relative_eigenvalues(scatter(X, centre)[0], free)).mean())
        require(
            1 / _MOST_CHANGE < change < _MOST_CHANGE,
            f"imposing its own location makes the matrix {change:.2g} times as large, so the two "
            "branches differ in their weights or their factor",
        )
