"""The estimator under test: how it is called, and which of its refusals are fair."""

import copy
import hashlib
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

from icsreg._errors import ConvergenceWarning, DataError, SingularError
from icsreg._registry import Configured, call_unchecked, require_positive_definite, unpack
from icsreg.linalg import Frame, Matrix, Vector, covariance
from icsreg.testing._copies import untouched_copy
from icsreg.testing._examples import NEAR_LOCATION
from icsreg.testing._tables import ordinary_rows

Estimate: TypeAlias = tuple[Matrix, Vector]

TOLERANCE = 1e-6
_PACKAGE = Path(__file__).parents[1]
# The rows for each column of a table that no estimator may call too short.
_AMPLE_ROWS_PER_COLUMN = 50


class UntriedError(Exception):
    """The example can show nothing about this property, for the reason given."""


class UnsoundError(AssertionError):
    """A call gave no usable result. `owner` is the property whose job it is to report that."""

    def __init__(self, message: str, owner: str = "shapes") -> None:
        super().__init__(message)
        self.owner = owner


def require(holds: object, otherwise: str) -> None:
    """Do as `assert`, but in a way that `python -O` cannot remove."""
    if not holds:
        raise AssertionError(otherwise)


def cause_of(error: BaseException) -> str:
    """Say what went wrong and, if the estimator raised the error, where."""
    if isinstance(error, AssertionError) and str(error):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(_PACKAGE)]
    where = f" (from {Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{where}"


def separation(a: Vector, b: Vector, X: Matrix) -> float:
    """The distance between two points, in standard deviations of X."""
    return float(np.linalg.norm(Frame.of(*covariance(X)).whiten @ (a - b)))


@attrs.frozen
class Subject:
    """Calls the estimator directly, with none of the core's safeguards."""

    estimator: Configured
    rtol: float
    limits: tuple[int, int]  # These are the most rows and columns of an ordinary table.
    unused: Configured  # This is a copy from before any call.
    _known: dict[bytes, Estimate] = attrs.field(factory=dict, init=False)

    def __call__(self, X: Matrix, loc: Vector | None = None) -> Estimate:
        """Return a sound estimate."""
        return _definite(self.unpacked(X, loc))

    def unpacked(self, X: Matrix, loc: Vector | None) -> Estimate:
        """Return a finite estimate of the right shapes. All properties share each one."""
        point = b"" if loc is None else loc.tobytes()
        key = hashlib.sha256(repr(X.shape).encode() + X.tobytes() + point).digest()
        if key not in self._known:
            self._known[key] = self._unpacked(X.copy(), copy.copy(loc))
        return self._known[key]

    def anew(self, X: Any, loc: Vector | None = None) -> Estimate:
        """Return a sound estimate from a new call, on these very arrays."""
        return _definite(self._unpacked(X, loc))

    def fresh(self) -> Self:
        """A copy that has never been called."""
        return attrs.evolve(self, estimator=untouched_copy(self.unused))

    def imposed(self, loc: Vector) -> list[Vector | None]:
        """List the locations to try: None and, if the estimator can take one, `loc`."""
        return [None] if self.estimator.traits.free_only else [None, loc]

    def raw(self, X: Any, loc: Vector | None) -> Any:
        """Return whatever `scatter` returns."""
        return self.call(self._scatter, X, loc)

    def call(self, method: Callable[[Any, Vector | None], Any], X: Any, loc: Vector | None) -> Any:
        """Call `scatter` or `spread`, and tell a fair refusal from a fault."""
        # A division by zero shows in the result, and the caller's filters must decide nothing.
        with np.errstate(all="ignore"), warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ConvergenceWarning)
            try:
                result = method(X, loc)
            except Exception as error:
                if isinstance(error, DataError) and self._may_refuse(error, X, loc):
                    raise UntriedError("it refused every table with a DataError") from error
                raise UnsoundError(cause_of(error)) from error
        if seen and (_is_short(X) or _is_remote(X, loc)):
            raise UntriedError("it warned that it had not converged")
        return result

    def _scatter(self, X: Any, loc: Vector | None) -> Any:
        return call_unchecked(self.estimator, X, loc)

    def _unpacked(self, X: Any, loc: Vector | None) -> Estimate:
        result = self.raw(X, loc)
        try:
            return unpack(result, X.shape[1])
        except (ValueError, FloatingPointError) as error:
            raise UnsoundError(f"it returned {error}") from error

    def _may_refuse(self, error: DataError, X: Any, loc: Vector | None) -> bool:
        """Whether the size of the table or a remote location is a fair reason for this error."""
        (n, p), (max_rows, max_columns) = X.shape, self.limits
        if _is_short(X):
            return True
        if isinstance(error, SingularError):  # The engine blames the estimator for this one.
            return False
        if n > max_rows or p > max_columns or _is_remote(X, loc):
            return True
        ample = max(max_rows, _AMPLE_ROWS_PER_COLUMN * p)
        return self._refuses_normal_rows(n, p) and not self._refuses_normal_rows(ample, p)

    def _refuses_normal_rows(self, n: int, p: int) -> bool:
        try:
            self._scatter(np.random.default_rng(0).standard_normal((n, p)), None)
        except Exception:
            return True
        return False


def _is_short(X: Any) -> bool:
    return bool(X.shape[0] < ordinary_rows(X.shape[1]))


def _is_remote(X: Any, loc: Vector | None) -> bool:
    if loc is None:
        return False
    try:
        # The margin allows for the rounding of a location that is meant to be near.
        return separation(loc, covariance(X)[1], X) > 1.01 * NEAR_LOCATION
    except SingularError:
        return False


def _definite(estimate: Estimate) -> Estimate:
    try:
        require_positive_definite(estimate[0])
    except FloatingPointError as error:
        raise UnsoundError(f"it returned {error}", "positive_definiteness") from error
    return estimate
