"""The properties of tables that are not in general position, where an estimate may not exist."""

import contextlib
from collections.abc import Iterator

import numpy as np

from icsreg._errors import DataError
from icsreg._registry import is_affine
from icsreg.linalg import Matrix, Vector
from icsreg.testing._subject import Subject, UnsoundError, UntriedError

_ROWS_FOR_WHOLE_NUMBERS = 40  # Fewer rows may not span their columns once they are rounded.
# The share of zeros in a mostly constant column. It makes the median deviation zero.
_TIED_SHARE = 0.55
# The least number of columns for which Tyler's shape and the M-estimators exist with that share on
# a hyperplane.
_COLUMNS_FOR_TIES = 3
_REFUSALS = (DataError, np.linalg.LinAlgError)


@contextlib.contextmanager
def _allowing(where: str, *errors: type[Exception]) -> Iterator[None]:
    """Let a call fail with one of these errors. Report any other failure with its table."""
    try:
        yield
    except UntriedError:
        pass
    except UnsoundError as error:
        if not isinstance(error.__cause__, errors):
            raise AssertionError(f"{where}: {error}") from None


def ties_and_repeats(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """A repeated row, rounded values or loc on a row give a sound matrix, or else a DataError."""
    for imposed in scatter.imposed(loc):
        scatter(X, imposed)  # A failure with no ties is another property's to report.
    trials: list[tuple[str, Matrix, Vector | None]] = []
    trials.append(("with X[0] repeated", np.vstack([X, X[:1]]), None))
    trials += [("on X.round(1)", X.round(1), imposed) for imposed in scatter.imposed(loc.round(1))]
    if len(X) > _ROWS_FOR_WHOLE_NUMBERS:
        trials.append(("on X.round()", X.round(), None))
    if not scatter.estimator.traits.free_only:
        trials.append(("about loc = X[0]", X, X[0]))
    for where, rows, imposed in trials:
        with _allowing(where, DataError):
            scatter(rows, imposed)


def degenerate_columns(scatter: Subject, X: Matrix) -> None:
    """On degenerate columns it returns a matrix, which may be singular, or says that it is."""
    n, p = X.shape
    scatter(X)
    if p < _COLUMNS_FOR_TIES and is_affine(scatter.estimator):
        raise UntriedError(f"it needs tables of {_COLUMNS_FOR_TIES} columns")
    if p >= _COLUMNS_FOR_TIES:
        count = int(_TIED_SHARE * n) + 1
        tied = X.copy()
        tied[:count, 0] = 0
        with _allowing(f"with X[:{count}, 0] = 0", *_REFUSALS):
            scatter.unpacked(tied, None)
    if is_affine(scatter.estimator):
        return
    # The engine passes these only to the other estimators, and it explains a NaN from them.
    tables = {
        "on X[:2]": X[:2],
        "with a copy of the first column": np.column_stack([X, X[:, 0]]),
        "with a constant column": np.column_stack([X, np.ones(n)]),
        "with units from 1e-8 to 1e8": X * np.geomspace(1e-8, 1e8, p),
    }
    for where, rows in tables.items():
        with _allowing(where, *_REFUSALS, FloatingPointError):
            scatter.unpacked(rows, None)
