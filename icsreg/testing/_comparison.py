"""Compare two estimates in a way that no affine map changes, and allow for what float64 loses."""

import numpy as np

from icsreg._engine import mismatch
from icsreg.linalg import Frame, Matrix, Vector, covariance
from icsreg.testing._subject import Estimate, Subject, UntriedError, separation
from icsreg.testing._tables import ordinary_rows

EXACT = 1e-10  # The same arithmetic agrees to this share, whatever the order of a sum.
# The relative error of a few operations. A condition number multiplies it.
_ROUNDING = 10 * float(np.finfo(float).eps)
# The largest condition number of a matrix that is compared. Beyond it, under five digits survive.
_MOST_CONDITION = 1e10
# The size of a nudge, in standard deviations. It is above any rounding, and below any tolerance.
_NUDGE = 1e-8
_NUDGES = 16  # The number of nudges. Each breaks a tie the other way with a chance of at least ½.
_JUMP = 0.01  # A nudge that moves the estimate by this share of the error has broken a tie.


class MismatchError(AssertionError):
    """Two estimates that should agree differ by `size`."""

    def __init__(self, message: str, size: float) -> None:
        super().__init__(message)
        self.size = size


def condition(S: Matrix) -> float:
    """Return the condition number that S has in the best units."""
    scale = np.sqrt(S.diagonal())
    values = np.linalg.eigvalsh(S / scale / scale[:, None])
    return float(values[-1] / values[0]) if values[0] > 0 else np.inf


def tolerance(scatter: Subject, X: Matrix, loc: Vector | None, S: Matrix) -> float:
    """Return `rtol`, or what float64 loses of the rows X or their scatter S, if that is more."""
    worst = max(condition(S), condition(covariance(X, loc)[0]))
    if worst > _MOST_CONDITION:
        raise UntriedError("its matrices were too near to singular to compare")
    lost = _ROUNDING * worst
    if not scatter.estimator.traits.shape_only:
        reach = np.abs(Frame.of(S, X[0]).whiten) @ np.abs(X).max(axis=0)
        lost = max(lost, _ROUNDING * float(reach.max()))
    return max(scatter.rtol, lost)


def difference(scatter: Subject, X: Matrix, one: Estimate, other: Estimate) -> float:
    """Return the larger of the relative errors in the matrix and in the location."""
    return max(mismatch(scatter.estimator, one[0], other[0]), separation(one[1], other[1], X))


def strain(
    scatter: Subject, X: Matrix, loc: Vector | None, error: float, allowed: float, message: str
) -> float:
    """Return the error of scatter(X, loc) as a share of what is allowed. Raise if it exceeds 1."""
    if error <= allowed:
        return error / allowed
    if _is_at_a_tie(scatter, X, loc, error):
        raise UntriedError("rounding decided between estimates that were equally good")
    raise MismatchError(message, error)


def _is_at_a_tie(scatter: Subject, X: Matrix, loc: Vector | None, error: float) -> bool:
    """Whether the estimate jumps here, so that either side of the jump is a right answer.

    Exact ties belong to short tables, where p + 1 rows are all equally far from their mean, and to
    single columns of rounded values. Elsewhere a jump is the estimator's fault.
    """
    n, p = X.shape
    if p > 1 and n >= ordinary_rows(p):
        return False
    rng = np.random.default_rng(0)
    here = scatter(X, loc)
    nudged = (X + _NUDGE * X.std(axis=0) * rng.standard_normal(X.shape) for _ in range(_NUDGES))
    return any(difference(scatter, X, scatter(Y, loc), here) > _JUMP * error for Y in nudged)
