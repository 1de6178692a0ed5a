"""What a study does with one sample. Each trial draws its rows, fits them and returns numbers.

The true location is 0 and the true scatter is the identity. For an affine equivariant estimator,
that stands for every other choice.
"""

import bisect
import functools
import time

import attrs
import numpy as np

from icsreg._analysis.contamination import (
    CONTAMINATIONS,
    LEAST_HARM,
    OUTWARD,
    STILL_RISING,
    contaminate,
)
from icsreg._engine import Pair, Workspace, fit_plan, relative_eigenvalues
from icsreg._errors import DataError, IcsregError
from icsreg._registry import Configured, NumericalFailure, guarded_scatter, resolve
from icsreg.linalg import Frame, Matrix, Vector, covariance, logdet, m_estimate
from icsreg.mixture import Mixture

Estimate = tuple[Matrix, Vector]

# The distances of the curves, in standard deviations. They are closest together near the edge of
# the clean rows, where an estimator that rejects outliers does worst.
DISTANCES = np.array([0.5, 1, 2, 3, 4, 5, 7, 10, 15, 30, 100])
# The two distances at which breakdown is judged. Near its breakdown point, the bias of a sound
# estimator still grows at smaller ones. At larger ones, a covariance is singular in float64.
_FAR, _LESS_FAR = 1e6, 1e4
_PAPER_ROWS, PAPER_COLUMNS = 500, 2  # The size of a sample in the paper's experiment.
# One in this number of rows is stretched, by this factor, to see how an estimator treats far rows.
_ROWS_PER_FAR_ROW, _STRETCH = 20, 10


@attrs.define(slots=False)
class Subject:
    """An estimator in one measure of a study, with the errors of the fits that failed."""

    estimator: Configured
    n: int
    p: int
    errors: list[str] = attrs.field(factory=list)

    def normal_rows(self, rng: np.random.Generator) -> Matrix:
        return rng.standard_normal((self.n, self.p))

    def fit(self, X: Matrix) -> Estimate:
        """Fit the rows. A shape gets the determinant 1, so that two of them can be compared."""
        S, loc = guarded_scatter(self.estimator, X, None)
        return (S / _size(S) if self.estimator.traits.shape_only else S), loc

    def try_fit(self, X: Matrix) -> Estimate | None:
        try:
            return self.fit(X)
        except IcsregError as error:
            self.errors.append(str(error))
            return None

    @functools.cached_property
    def contrast_with_var(self) -> float:
        """A log ratio of shapes: above 0 if the estimator goes before var, and 0 for var's shape.

        As in the paper, the scatter that far rows stretch more is the numerator. A location-free
        one may see the spread within groups, so it is the numerator if two groups stretch it less.
        """
        if self.estimator.traits.location_free:
            X, _ = Mixture(p=PAPER_COLUMNS).sample(_PAPER_ROWS)
            return -_stretch_beyond_covariance(self, X)
        X = np.random.default_rng(0).standard_normal((self.n, PAPER_COLUMNS))
        X[::_ROWS_PER_FAR_ROW, 0] *= _STRETCH
        return _stretch_beyond_covariance(self, X)


def _size(S: Matrix) -> float:
    return float(np.exp(logdet(S) / len(S)))


def _log_eigenvalues(S: Matrix) -> Vector:
    """Return the log eigenvalues of S from a factor, which keeps the digits of the small ones."""
    root = Frame.of(S, np.zeros(len(S))).unwhiten
    logs: Vector = 2 * np.log(np.linalg.svd(root, compute_uv=False))
    return logs


def size(subject: Subject, rng: np.random.Generator) -> Vector:
    return np.array([_size(subject.fit(subject.normal_rows(rng))[0])])


def losses(subject: Subject, rng: np.random.Generator, *, df: int | None) -> Matrix:
    """Return the squared errors of location and shape: maximum likelihood's, then the subject's.

    The rows are t with `df` degrees of freedom, or normal if that is None.
    """
    X = subject.normal_rows(rng)
    if df is None:
        best = covariance(X)
    else:
        X /= np.sqrt(rng.chisquare(df, (subject.n, 1)) / df)
        best = m_estimate(X, None, lambda d2: (subject.p + df) / (df + d2), normalize=True)
    return np.array([[loc @ loc, _log_eigenvalues(S).var()] for S, loc in (best, subject.fit(X))])


def biases(subject: Subject, rng: np.random.Generator, *, share: float) -> Matrix:
    """Return the errors of location and shape, for each family and distance. A failure is inf."""
    X, seed = subject.normal_rows(rng), int(rng.integers(2**32))
    subject.fit(X)  # If the clean rows fail, the sample says nothing about contamination.
    errors = np.full((len(OUTWARD), 2, len(DISTANCES)), np.inf)
    for i, family in enumerate(OUTWARD):
        for j, distance in enumerate(DISTANCES):
            if fit := subject.try_fit(contaminate(X, family, share, distance, seed)):
                errors[i, :, j] = np.linalg.norm(fit[1]), np.ptp(_log_eigenvalues(fit[0]))
    return errors


def changes(subject: Subject, rng: np.random.Generator) -> Matrix:
    """Return n + 1 times the change in location and variance along an added row, by distance."""
    X = subject.normal_rows(rng)
    S, loc = subject.fit(X)
    found = np.full((1, 2, len(DISTANCES)), np.inf)
    for j, distance in enumerate(DISTANCES):
        row = distance * np.eye(1, subject.p)
        if fit := subject.try_fit(np.vstack([X, row])):
            found[0, :, j] = fit[1][0] - loc[0], fit[0][0, 0] / S[0, 0] - 1
    found *= subject.n + 1
    return found


def breakdown(subject: Subject, rng: np.random.Generator) -> Vector:
    """Return the least share of rows that breaks the estimate, over all families."""
    X, seed = subject.normal_rows(rng), int(rng.integers(2**32))
    S, loc = subject.fit(X)

    def harms(family: str, count: int, distance: float) -> Vector:
        T, centre = subject.fit(contaminate(X, family, count / subject.n, distance, seed))
        ratios = np.maximum(relative_eigenvalues(T, S), np.finfo(float).eps ** 2)
        drift = 0 if subject.estimator.traits.location_free else np.sum((centre - loc) ** 2)
        return np.array([ratios.max(), 1 / ratios.min(), drift])

    def breaks(family: str, count: int) -> bool:
        try:
            far = harms(family, count, _FAR)
            is_large = far > LEAST_HARM
            if not is_large.any():
                return False
            return bool(np.any(is_large & (far > STILL_RISING * harms(family, count, _LESS_FAR))))
        except (DataError, NumericalFailure):  # An exact fit or a singular matrix is a breakdown.
            return True
        except IcsregError as error:
            subject.errors.append(str(error))
            return True

    least = subject.n
    for family in CONTAMINATIONS:
        # Most families cannot lower the count so far, and one trial shows that.
        if least > 1 and breaks(family, least - 1):
            is_enough = functools.partial(breaks, family)
            least = bisect.bisect_left(range(least - 1), True, lo=1, key=is_enough)
    return np.array([least / subject.n])


def _stretch_beyond_covariance(subject: Subject, X: Matrix) -> float:
    S, C = subject.fit(X)[0], covariance(X)[0]
    return float(np.log(S[0, 0] / S[1, 1] * C[1, 1] / C[0, 0]))


def angle(subject: Subject, rng: np.random.Generator, *, kind: str, loc: str | None) -> Vector:
    """Return the degrees between the axis of the paper's mixture and the direction found."""
    X, _ = Mixture(p=PAPER_COLUMNS).sample(subject.n, random_state=rng)
    s1, s2 = resolve("icsreg/var"), subject.estimator
    if subject.contrast_with_var > 0:
        s1, s2 = s2, s1
    space = Workspace(X, "raise", whiten=True)
    along, across = np.abs(fit_plan(space, (kind, Pair.of(s1, s2, loc)), progress=False).direction)
    return np.array([np.degrees(np.arctan2(across, along))])


def seconds(subject: Subject, rng: np.random.Generator) -> Vector:
    X = subject.normal_rows(rng)
    subject.fit(X)  # A first call may import or compile code.
    start = time.process_time()
    guarded_scatter(subject.estimator, X, None)
    return np.array([time.process_time() - start])
