"""The properties that check an estimator's declared robustness and consistency."""

import attrs
import numpy as np

from icsreg._analysis import LEAST_HARM, STILL_RISING
from icsreg._engine import relative_eigenvalues
from icsreg._registry import Configured, is_breakdown_point
from icsreg.linalg import Matrix, Vector, covariance
from icsreg.testing._space import MAX_ROWS
from icsreg.testing._subject import Estimate, Subject, UntriedError, require, separation

# The share of contaminated rows that a class III estimator must resist if it declares no breakdown
# point.
_UNDECLARED_SHARE = 0.25
# For two concentrated families, the greatest number of columns in which that full share is tried.
# With more, a quarter traps the concentration steps of a search that starts from random halves, as
# scikit-learn's MinCovDet does.
_COLUMNS_BEFORE_A_TRAP = {"point mass": 3, "clump": 6}
# The part of a declared breakdown point that is tried. Nearer to that point, the bias of a correct
# estimator is bounded, but larger than any distance that the suite can use.
_PART_OF_CLAIM = 0.95
# The most columns in which that part is tried. The same bias grows exponentially with them.
_COLUMNS_NEAR_BREAKDOWN = 3
# The part that is tried in wider or longer tables. A search of a long table starts from samples,
# in which the share of spoilt rows varies.
_PART_IN_LARGE_TABLES = 0.5
# A table with one outlier has 10 (p + 1) rows. The breakdown point of an M-estimator is at most 1 /
# (p + 1), and the share of the outlier must be well below that.
_ROWS_PER_OUTLIER = 10
# The least factor by which a variance must shrink to count as a breakdown. A correct estimate can
# shrink 1e5-fold when nearly half of the rows collapse, and a broken one shrinks 1e10-fold.
_LEAST_SHRINKING = 1e7

# The relative error allowed in the size of a consistent estimate. Forgetting the factor for a cut
# at the 0.975 quantile costs 15% in one column, and 10% in two.
_SIZE_ERROR = 0.06
# The factor allowed along any direction. The least efficient searches are off by up to 1.5.
_SHAPE_FACTOR = 1.8


def declared_breakdown(estimator: Configured) -> float | None:
    """Return the breakdown point, which for a function may be a keyword that `get` has bound."""
    option = estimator.options.get("breakdown")
    return option if is_breakdown_point(option) else estimator.traits.breakdown


def share_to_bear(estimator: Configured, n: int, p: int, family: str) -> float:
    """Return the share of contamination that the estimator must resist in an n × p table."""
    breakdown = declared_breakdown(estimator)
    if breakdown is None:
        is_a_trap = p > _COLUMNS_BEFORE_A_TRAP.get(family, p)
        return _UNDECLARED_SHARE * (_PART_IN_LARGE_TABLES if is_a_trap else 1)
    is_small = p <= _COLUMNS_NEAR_BREAKDOWN and n <= MAX_ROWS
    part = _PART_OF_CLAIM if is_small else _PART_IN_LARGE_TABLES
    # A short table does not reach the limiting breakdown point. A hyperplane through a point mass
    # holds p - 1 clean rows as well.
    count = min(part * breakdown * (n - p), breakdown * n - p)
    return max(int(count), 0) / n


def one_row(estimator: Configured, n: int, p: int, family: str) -> float:
    return 1 / n


def rows_for_one_outlier(p: int) -> int:
    return _ROWS_PER_OUTLIER * (p + 1)


@attrs.frozen
class _Harm:
    """One kind of breakdown: its amount, the threshold at which it counts, and its description."""

    amount: float
    least: float
    words: str


def _ratios(scatter: Subject, S: Matrix, T: Matrix) -> Vector:
    """Return the eigenvalues of S relative to T. Those of a shape have the product 1."""
    ratios = np.maximum(relative_eigenvalues(S, T), np.finfo(float).tiny)
    return ratios / _size(ratios) if scatter.estimator.traits.shape_only else ratios


def _size(ratios: Vector) -> float:
    return float(np.exp(np.log(ratios).mean()))


def _harms(scatter: Subject, X: Matrix, clean: Estimate, spoilt: Estimate) -> list[_Harm]:
    # A subset estimate of a few clean rows can be very thin, so the covariance gives the axes.
    C, mean = covariance(X)
    before, after = _ratios(scatter, clean[0], C), _ratios(scatter, spoilt[0], C)
    growth, shrinking = after.max() / before.max(), before.min() / after.min()
    harms = [
        _Harm(growth, LEAST_HARM, f"made the matrix {growth:.2g} times as large"),
        _Harm(shrinking, _LEAST_SHRINKING, f"made the matrix {shrinking:.2g} times as small"),
    ]
    if not scatter.estimator.traits.location_free:
        drift = separation(spoilt[1], mean, X)
        words = f"moved the location by {drift:.2g} standard deviations"
        harms.append(_Harm(drift**2, LEAST_HARM, words))
    return harms


def _bounded(scatter: Subject, X: Matrix, spoilt: Matrix, less_spoilt: Matrix) -> float:
    """Require that no harm is both large and still rising with the distance."""
    count = int(np.count_nonzero((spoilt != X).any(axis=1)))
    if not count:
        raise UntriedError("no table was long enough to spoil a row of it")
    who = "one row" if count == 1 else f"{count} of {len(X)} rows"
    strains = []
    for imposed in scatter.imposed(np.zeros(X.shape[1])):
        about = "" if imposed is None else ", about a loc of zeros"
        clean = scatter(X, imposed)
        for k, harm in enumerate(_harms(scatter, X, clean, scatter(spoilt, imposed))):
            strains.append(harm.amount / harm.least)
            if harm.amount > harm.least:
                nearer = _harms(scatter, X, clean, scatter(less_spoilt, imposed))[k]
                require(harm.amount < STILL_RISING * nearer.amount, f"{who} {harm.words}{about}")
    return max(strains)


def bounded_influence(scatter: Subject, X: Matrix, spoilt: Matrix, less_spoilt: Matrix) -> float:
    """A class II estimate stays bounded when one row of X is spoilt."""
    return _bounded(scatter, X, spoilt, less_spoilt)


def bounded_under_contamination(
    scatter: Subject, X: Matrix, spoilt: Matrix, less_spoilt: Matrix
) -> float:
    """The estimate stays bounded when fewer rows of X are spoilt than its breakdown point."""
    return _bounded(scatter, X, spoilt, less_spoilt)


def consistent_at_normal(scatter: Subject, Z: Matrix, A: Matrix, b: Vector) -> float:
    """For standard normal rows Z, scatter(Z @ A.T + b) is near A @ A.T, and so about b."""
    strains = []
    for imposed in scatter.imposed(b):
        about = "" if imposed is None else " about b"
        ratios = _ratios(scatter, scatter(Z @ A.T + b, imposed)[0], A @ A.T)
        size = _size(ratios)
        factor = max(ratios.max(), 1 / ratios.min())
        require(abs(size - 1) <= _SIZE_ERROR, f"it is {size:.3g} times the covariance{about}")
        require(factor <= _SHAPE_FACTOR, f"in one direction it is off {factor:.2g}-fold{about}")
        strains.append(abs(size - 1) / _SIZE_ERROR)
    return max(strains)
