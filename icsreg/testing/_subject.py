"""The estimator under test, and comparisons that no affine map can change."""

import copy
from typing import Any

import attrs
import numpy as np

from icsreg._estimators import Configured, call_unchecked, unpack
from icsreg.linalg import Frame, Matrix, Vector, covariance

TOLERANCE = 1e-6


@attrs.frozen
class Subject:
    """Calls the estimator directly, on copies, with none of the core's safeguards."""

    estimator: Configured

    def call(self, X: Any, loc: Vector | None) -> tuple[Matrix, Vector]:
        result = call_unchecked(self.estimator, X, loc)
        try:
            return unpack(result, X.shape[1])
        except (ValueError, FloatingPointError) as error:
            raise AssertionError(f"it returned {error}") from None

    def __call__(self, X: Any, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        return self.call(copy.copy(X), copy.copy(loc))

    def mismatch(self, S: Matrix, T: Matrix) -> float:
        """The largest relative difference along any direction. Shapes may differ by a factor."""
        ratios = relative_eigenvalues(S, T)
        if self.estimator.traits.shape_only:
            ratios = ratios / ratios.mean()
        return float(np.abs(ratios - 1).max())


def relative_eigenvalues(S: Matrix, T: Matrix) -> Vector:
    whiten = Frame.of(T, np.zeros(len(T))).whiten
    return np.asarray(np.linalg.eigvalsh(whiten @ S @ whiten.T), float)


def separation(a: Vector, b: Vector, X: Matrix) -> float:
    """The distance between two points, in standard deviations of X."""
    return float(np.linalg.norm(Frame.of(*covariance(X)).whiten @ (a - b)))


def tolerance(*matrices: Matrix) -> float:
    """1e-6, unless merely storing one of these matrices in float64 loses more than that."""
    conditions = [
        np.linalg.cond(S / np.sqrt(np.outer(S.diagonal(), S.diagonal()))) for S in matrices
    ]
    return float(max(TOLERANCE, 10 * np.finfo(float).eps * max(conditions)))
