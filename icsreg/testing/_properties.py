"""The core of the contract, one function for each property.

A property's arguments name the arrays that it takes from an example. It raises if it is broken.
Otherwise it may return its error as a share of the tolerance, and Hypothesis steers towards the
examples where that share is greatest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from icsreg._engine import mismatch
from icsreg._registry import fast_spread, symmetric
from icsreg.linalg import Frame, Matrix, Vector, _internal
from icsreg.testing._comparison import condition, difference, strain, tolerance
from icsreg.testing._subject import TOLERANCE, Subject, require, separation

_MOST_PROJECTIONS = 300  # PP passes `spread` batches of about this number of columns.
_LAYOUTS: dict[str, Callable[[Matrix], Matrix]] = {
    "np.asfortranarray(X)": lambda X: X.copy(order="F"),
    "np.repeat(X, 2, axis=1)[:, ::2]": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
}


def shapes(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """scatter(X) and scatter(X, loc) return a finite (p, p) matrix and a finite (p,) vector."""
    for imposed in scatter.imposed(loc):
        scatter.unpacked(X, imposed)


def symmetry(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """The matrices from scatter(X) and scatter(X, loc) are symmetric."""
    for imposed in scatter.imposed(loc):
        try:
            symmetric(scatter.unpacked(X, imposed)[0])
        except ValueError as error:
            raise AssertionError(f"it returned {error}") from None


def positive_definiteness(scatter: Subject, X: Matrix, loc: Vector) -> float:
    """The matrices from scatter(X) and scatter(X, loc) are positive definite."""
    worst = max(condition(scatter(X, imposed)[0]) for imposed in scatter.imposed(loc))
    return min(worst * float(np.finfo(float).eps), 1)


def _mapped(S: Matrix, A: Matrix) -> Matrix:
    """Return A S Aᵀ from a factor of S. The plain product can cancel most of its digits."""
    root = A @ Frame.of(S, np.zeros(len(S))).unwhiten
    return root @ root.T


def _mapped_scatter(scatter: Subject, X: Matrix, A: Matrix, b: Vector, loc: Vector | None) -> float:
    Y, mapped_loc = X @ A.T + b, None if loc is None else A @ loc + b
    expected = _mapped(scatter(X, loc)[0], A)
    allowed = tolerance(scatter, Y, mapped_loc, expected)
    error = mismatch(scatter.estimator, scatter(Y, mapped_loc)[0], expected)
    return strain(scatter, X, loc, error, allowed, f"the relative error is {error:.2g}")


def scatter_equivariance(scatter: Subject, X: Matrix, A: Matrix, b: Vector) -> float:
    """If scatter(X) gives S, then scatter(X @ A.T + b) gives A @ S @ A.T."""
    return _mapped_scatter(scatter, X, A, b, None)


def location_equivariance(scatter: Subject, X: Matrix, A: Matrix, b: Vector) -> float:
    """If scatter(X) gives the location m, then scatter(X @ A.T + b) gives A @ m + b."""
    Y = X @ A.T + b
    S, centre = scatter(X)
    allowed = tolerance(scatter, Y, None, _mapped(S, A))
    error = separation(scatter(Y)[1], A @ centre + b, Y)
    return strain(scatter, X, None, error, allowed, f"it is {error:.2g} standard deviations off")


def imposed_equivariance(scatter: Subject, X: Matrix, loc: Vector, A: Matrix, b: Vector) -> float:
    """If scatter(X, loc) gives S, then scatter(X @ A.T + b, A @ loc + b) gives A @ S @ A.T."""
    return _mapped_scatter(scatter, X, A, b, loc)


def imposed_location_returned(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """scatter(X, loc) returns loc unchanged."""
    returned = scatter.unpacked(X, loc)[1]
    require(np.array_equal(returned, loc), f"it returned {returned.tolist()}")


def imposed_location_used(scatter: Subject, X: Matrix, loc: Vector) -> float:
    """scatter(X, loc) gives another matrix when loc moves."""
    S = scatter(X, loc)[0]
    for step in (0.7, -2.3):
        change = mismatch(scatter.estimator, scatter(X, loc + step * X.std(axis=0))[0], S)
        if change > TOLERANCE:
            return TOLERANCE / change
    raise AssertionError("it ignores loc")


def location_free(scatter: Subject, X: Matrix, loc: Vector) -> float:
    """scatter(X, loc) gives the matrix of scatter(X), whose location is the mean."""
    S, centre = scatter(X)
    allowed = tolerance(scatter, X, loc, S)
    change = mismatch(scatter.estimator, scatter(X, loc)[0], S)
    offset = separation(centre, X.mean(axis=0), X)
    require(offset <= allowed, "its location is not the mean")
    return strain(scatter, X, None, change, allowed, "the matrix depends on loc")


def _agree(
    scatter: Subject, X: Matrix, loc: Vector, other: Callable[[Matrix], Any], where: str = ""
) -> float:
    """Require that the rows `other(X)` give the result of X, without and with `loc`."""
    strains = []
    for imposed in scatter.imposed(loc):
        expected = scatter(X, imposed)
        allowed = tolerance(scatter, X, imposed, expected[0])
        found = scatter.anew(other(X), None if imposed is None else loc.copy())
        error = difference(scatter, X, found, expected)
        message = f"{where}the results differ by {error:.2g}"
        strains.append(strain(scatter, X, imposed, error, allowed, message))
    return max(strains)


def row_order_invariance(
    scatter: Subject, X: Matrix, loc: Vector, order: np.typing.NDArray[np.intp]
) -> float:
    """scatter(X[order]) gives the result of scatter(X), without and with loc."""
    return _agree(scatter, X, loc, lambda X: X[order])


def memory_layout_invariance(scatter: Subject, X: Matrix, loc: Vector) -> float:
    """The result is the same if X is in Fortran order, or is a view with gaps."""
    return max(_agree(scatter, X, loc, lay, f"on {code} ") for code, lay in _LAYOUTS.items())


def chunked_access(scatter: Subject, X: Matrix, loc: Vector) -> float:
    """A chunked estimator reads X only through icsreg.linalg, so X need not be an array."""
    n, p = X.shape
    return _agree(scatter, X, loc, lambda X: _internal.LazyRows(X.copy(), np.asarray, (n, p)))


def spread_agrees(scatter: Subject, X: Matrix, loc: Vector) -> float:
    """spread(X, loc)[j] is the matrix of scatter(X[:, [j]], loc[[j]]), and so without loc."""
    spread = fast_spread(scatter.estimator)
    assert spread is not None
    n, p = X.shape
    # PP passes its projections in Fortran order, and they may outnumber the rows.
    repeated = np.arange(n + 1 if n < _MOST_PROJECTIONS else p) % p
    batches = [
        ("", np.arange(p), X),
        (
            "with its columns repeated in Fortran order, ",
            repeated,
            np.asfortranarray(X[:, repeated]),
        ),
    ]
    strains = []
    for imposed in scatter.imposed(loc):
        own = [scatter(X[:, [j]], None if imposed is None else loc[[j]])[0] for j in range(p)]
        for where, columns, Z in batches:
            centres = None if imposed is None else loc[columns]
            found = np.asarray(scatter.call(spread, Z.copy(order="K"), centres))
            expected = np.ravel(own)[columns]
            require(
                found.shape == expected.shape,
                f"{where}spread has shape {found.shape}, not {expected.shape}",
            )
            error = float(np.abs(found / expected - 1).max())
            require(
                error <= scatter.rtol,
                f"{where}spread gives {found[:p].tolist()}, and scatter {expected[:p].tolist()}",
            )
            strains.append(error / scatter.rtol)
    return max(strains)
