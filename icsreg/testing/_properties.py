"""The contract, one function for each property. Its arguments name what must be drawn."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from icsreg._estimators import Configured, require_positive_definite, symmetric
from icsreg.linalg import Matrix, Rows, Vector, _internal, covariance
from icsreg.testing._subject import TOLERANCE, Subject, relative_eigenvalues, separation, tolerance


def require(holds: object, otherwise: str) -> None:
    """`assert`, which `python -O` cannot remove."""
    if not holds:
        raise AssertionError(otherwise)


def shapes(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """scatter(X) and scatter(X, loc) return a finite (p, p) matrix and a finite (p,) vector."""
    scatter(X)
    scatter(X, loc)


def symmetry(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """The matrices from scatter(X) and scatter(X, loc) are symmetric."""
    for imposed in (None, loc):
        symmetric(scatter(X, imposed)[0])


def positive_definiteness(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """The matrices from scatter(X) and scatter(X, loc) are positive definite."""
    for imposed in (None, loc):
        require_positive_definite(scatter(X, imposed)[0])


def _mapped_scatter(scatter: Subject, X: Matrix, A: Matrix, b: Vector, loc: Vector | None) -> None:
    Y = X @ A.T + b
    expected = A @ scatter(X, loc)[0] @ A.T
    error = scatter.mismatch(scatter(Y, None if loc is None else A @ loc + b)[0], expected)
    require(error <= tolerance(expected, covariance(Y)[0]), f"the relative error is {error:.2g}")


def scatter_equivariance(scatter: Subject, X: Matrix, A: Matrix, b: Vector) -> None:
    """If scatter(X) gives S, then scatter(X @ A.T + b) gives A @ S @ A.T."""
    _mapped_scatter(scatter, X, A, b, None)


def location_equivariance(scatter: Subject, X: Matrix, A: Matrix, b: Vector) -> None:
    """If scatter(X) gives the location m, then scatter(X @ A.T + b) gives A @ m + b."""
    Y = X @ A.T + b
    error = separation(scatter(Y)[1], A @ scatter(X)[1] + b, Y)
    require(error <= tolerance(covariance(Y)[0]), f"it is {error:.2g} standard deviations off")


def imposed_equivariance(scatter: Subject, X: Matrix, loc: Vector, A: Matrix, b: Vector) -> None:
    """If scatter(X, loc) gives S, then scatter(X @ A.T + b, A @ loc + b) gives A @ S @ A.T."""
    _mapped_scatter(scatter, X, A, b, loc)


def imposed_location_returned(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """scatter(X, loc) returns loc unchanged."""
    returned = scatter(X, loc)[1]
    require(np.array_equal(returned, loc), f"it returned {returned.tolist()}")


def imposed_location_used(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """scatter(X, loc) gives another matrix when loc moves."""
    S = scatter(X, loc)[0]
    moved = (scatter(X, loc + step * X.std(axis=0))[0] for step in (0.7, -2.3))
    require(
        any(scatter.mismatch(T, S) > TOLERANCE for T in moved),
        "it ignores loc; if it should, declare location_free = True",
    )


def location_free(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """scatter(X, loc) gives the matrix of scatter(X), whose location is the mean."""
    S, centre = scatter(X)
    require(scatter.mismatch(scatter(X, loc)[0], S) <= TOLERANCE, "the matrix depends on loc")
    require(separation(centre, X.mean(axis=0), X) <= TOLERANCE, "its location is not the mean")


def input_not_modified(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """Neither scatter nor spread changes X or loc in place."""
    spread = getattr(scatter.estimator.estimator, "spread", None)
    for method in filter(None, [scatter.call, spread]):
        rows, point = X.copy(), loc.copy()
        method(rows, None)
        method(rows, point)
        require(np.array_equal(rows, X), "it modified X")
        require(np.array_equal(point, loc), "it modified loc")


def _difference(scatter: Subject, X: Matrix, other: Rows, loc: Vector | None) -> float:
    (S, a), (T, b) = scatter(X, loc), scatter(other, loc)
    return max(scatter.mismatch(S, T), separation(a, b, X))


def _agree(scatter: Subject, X: Matrix, other: Rows, loc: Vector) -> None:
    for imposed in (None, loc):
        error = _difference(scatter, X, other, imposed)
        require(error <= TOLERANCE, f"the results differ by {error:.2g}")


def repeated_calls_agree(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """The same call gives the same result, so a search needs a fixed seed."""
    for imposed in (None, loc):
        error = _difference(scatter, X, X, imposed)
        require(error <= 1e-10, f"two calls differ by {error:.2g}")


def row_order_invariance(
    scatter: Subject, X: Matrix, loc: Vector, order: np.typing.NDArray[np.intp]
) -> None:
    """scatter(X[order]) gives the result of scatter(X), without and with loc."""
    _agree(scatter, X, X[order], loc)


def spread_agrees(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """spread(X, loc)[j] is the matrix of scatter(X[:, [j]], loc[[j]]), and so without loc."""
    p = X.shape[1]
    for imposed in (None, loc):
        spread = scatter.estimator.estimator.spread(
            X.copy(), None if imposed is None else loc.copy()
        )
        require(np.shape(spread) == (p,), f"spread has shape {np.shape(spread)}, not {(p,)}")
        expected = [
            scatter(X[:, [j]], None if imposed is None else loc[[j]])[0].item() for j in range(p)
        ]
        require(
            np.allclose(spread, expected, rtol=TOLERANCE, atol=0),
            f"spread gives {np.asarray(spread).tolist()}, and scatter {expected}",
        )


def bounded_under_contamination(scatter: Subject, X: Matrix, far: Matrix) -> None:
    """A class III (high breakdown) estimate stays bounded when X becomes X + far."""
    C, mean = covariance(X)
    for imposed in (None, mean):
        S, (T, centre) = scatter(X, imposed)[0], scatter(X + far, imposed)
        growth = relative_eigenvalues(T, C).max() / relative_eigenvalues(S, C).max()
        require(growth < 1e4, f"a quarter of the rows made the matrix {growth:.2g} times as large")
        if not scatter.estimator.traits.location_free:
            require(
                separation(centre, mean, X) < 100, "the location followed a quarter of the rows"
            )


def chunked_access(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """A chunked estimator reads X only through icsreg.linalg, so X need not be an array."""
    _agree(scatter, X, _internal.LazyRows(X, np.asarray, (X.shape[0], X.shape[1])), loc)


@attrs.frozen
class Property:
    test: Callable[..., None]
    reason_to_skip: Callable[[Configured], str | bool] = lambda _: False
    shape_needs_two_columns: bool = False
    min_columns: int = 1

    @property
    def name(self) -> str:
        return self.test.__name__


PROPERTIES: Sequence[Property] = (
    Property(shapes),
    Property(symmetry),
    Property(positive_definiteness),
    Property(scatter_equivariance),
    Property(location_equivariance),
    Property(imposed_equivariance),
    Property(imposed_location_returned),
    Property(
        imposed_location_used,
        lambda e: e.traits.location_free and "declared location_free",
        shape_needs_two_columns=True,
    ),
    Property(location_free, lambda e: not e.traits.location_free and "not declared location_free"),
    Property(input_not_modified),
    Property(repeated_calls_agree),
    Property(row_order_invariance, lambda e: e.traits.randomized and "declared randomized"),
    Property(
        spread_agrees,
        lambda e: (
            (e.traits.shape_only and "a shape has no spread")
            or (not hasattr(e.estimator, "spread") and "it has no spread method")
        ),
    ),
    Property(
        bounded_under_contamination,
        lambda e: e.traits.robustness != "III" and "not declared class III",
    ),
    # With one column, an estimator may well have an exact method that needs all rows at once.
    Property(
        chunked_access, lambda e: not e.traits.chunked and "not declared chunked", min_columns=2
    ),
)
