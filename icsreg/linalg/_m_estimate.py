"""M-estimators of location and scatter (Maronna 1976), from their weight functions.

They are solved by iterative reweighting, with Anderson acceleration. On a long table, the iteration
starts from its own result on a sample.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from icsreg._errors import SingularError, require_count
from icsreg.linalg._collapse import refuse_crowded_flat
from icsreg.linalg._frame import Frame, Weight, sum_in_frame
from icsreg.linalg._iteration import BEST_GAIN, TOLERANCE, WATCH_EVERY, iterate, report
from icsreg.linalg._kernels import kernel
from icsreg.linalg._moments import covariance
from icsreg.linalg._ranking import TIE
from icsreg.linalg._rows import Matrix, Rows, Vector, sample_rows
from icsreg.linalg._step import STEP_SETTINGS
from icsreg.linalg._survey import robust_frame, survey

# The tolerance for a table of at least `_LARGE_CELLS` cells. Each pass over such a table is costly,
# and this error is far below the sampling error.
_LARGE_TOLERANCE = 2e-7
# A warm start is a run on a sample. It saves the first passes over a long table, and costs less
# than one of them. These are the sample's least number of rows, the cap on its growth with n, and
# its least number of rows for each column.
_WARM_START_ROWS, _MOST_WARM_START_ROWS, _WARM_START_ROWS_PER_COLUMN = 4_000, 50_000, 20
# The sample has one row for this number of the table's rows. An array in memory gets a warm start
# only if it is longer than the second number times the sample.
_ROWS_PER_WARM_START_ROW, _TABLE_OVER_WARM_START = 30, 5
# The warm start's tolerance, which is about the sample's own error, and its limit on steps.
_WARM_TOLERANCE, _WARM_STEPS = 1e-2, 15
_LARGE_CELLS = 10_000
# The thickness, in standard deviations, that a flat is allowed once every start has failed.
# Whitening nearly dependent columns blurs their ties into a slab this thick, and the scatter
# collapses onto such a slab as it would onto a flat.
_BLURRED_FLAT = 1e-5
# The ratio of a column's standard deviation to its median deviation at which the covariance counts
# as inflated. Only gross outliers give so large a ratio.
_INFLATED = 1e3


@attrs.frozen
class _Equations:
    weight: Weight
    location_weight: Weight | None
    free: bool
    normalize: bool
    shape_only: bool

    def step(self, X: Rows, frame: Frame) -> tuple[Matrix, Vector]:
        n, p = X.shape
        total, first, second, overflows = sum_in_frame(frame, X, self.weight, self.location_weight)
        if overflows:  # A row at infinite distance gets the weight 0, which hides its influence.
            raise SingularError("The distances overflow.")
        shift = first / total if self.free else np.zeros(p)
        if self.shape_only:
            return second * (p / np.trace(second)), shift
        return second / (total if self.normalize else n), shift


@kernel(watch_every=WATCH_EVERY, best_gain=BEST_GAIN, **STEP_SETTINGS)
def _solve_m(
    X: Rows,
    start: Frame,
    equations: _Equations,
    tolerance: float,
    max_iter: int,
    watch: Callable[[Frame], None],
) -> tuple[Frame, float]:
    return iterate(functools.partial(equations.step, X), start, tolerance, max_iter, watch)


def _first_frames(X: Rows, rows: Matrix, loc: Vector | None) -> Iterator[Frame]:
    """Yield the starts to try in turn.

    The covariance makes every iterate affine equivariant, so it comes first unless gross outliers
    have inflated it.
    """
    S, centre = covariance(rows, loc)
    inflated = not (np.sqrt(S.diagonal()) < _INFLATED * survey(rows).scale).all()
    try:
        plain = [Frame.of(S, centre)]
    except SingularError:
        plain = []
    if inflated or not plain:
        yield robust_frame(X, loc)
    yield from plain


def m_estimate(
    X: Rows,
    loc: Vector | None,
    weight: Weight,
    *,
    location_weight: Weight | None = None,
    normalize: bool = False,
    shape_only: bool = False,
    max_iter: int = 500,
    remedy: str = "Drop those rows or columns, or use another estimator.",
) -> tuple[Matrix, Vector]:
    """Solve for the M-estimator with given weights.

    With y = x - loc, it solves S = mean(w y yᵀ) and, unless `loc` is given, mean(v y) = 0.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    loc : ndarray of shape (p,) or None
        The location to impose.
    weight : callable
        Maps an array of squared distances d² to w. Without `normalize` or `shape_only`, a
        solution needs d² w to exceed p somewhere.
    location_weight : callable, optional
        The same for v. The default is `weight`.
    normalize : bool, default False
        Divide S by the mean of v.
    shape_only : bool, default False
        Leave the size of S arbitrary.
    max_iter : int, default 500
        The limit on steps. Reaching it gives an `icsreg.ConvergenceWarning`.
    remedy : str, optional
        The advice that ends an `icsreg.ExactFitError`.

    Returns
    -------
    S : ndarray of shape (p, p)
        Right to about 1e-10 on tables under 10,000 cells, and to 1e-6 on larger ones.
    loc : ndarray of shape (p,)
        A given one comes back unchanged.

    Raises
    ------
    ExactFitError
        If too many rows lie on a flat for a solution to exist.

    References
    ----------
    Maronna (1976).

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import m_estimate
    >>> X = np.random.default_rng(0).standard_t(5, (5_000, 1))
    >>> S, loc = m_estimate(X, None, lambda d2: (1 + 5) / (5 + d2))
    >>> S.round(1)
    array([[1.]])
    """
    n, p = X.shape
    equations = _Equations(weight, location_weight, loc is None, normalize, shape_only)
    watched: list[Frame] = []

    def watch(frame: Frame, thickness: float = 0) -> None:
        watched.append(frame)
        d2 = np.geomspace(1e-3, 1e30, 3_000)
        pulls = d2 * weight(d2)
        if not (normalize or shape_only) and pulls.max() <= p * (1 + TIE):
            raise ValueError(
                f"d² · weight(d²) never exceeds p = {p}, so S shrinks without end. Scale the "
                "weight up with p, or pass normalize=True"
            )
        refuse_crowded_flat(
            X, frame, loc, pull=float(pulls[-1]), remedy=remedy, thickness=thickness
        )

    require_count("max_iter", max_iter)
    share = min(n // _ROWS_PER_WARM_START_ROW, _MOST_WARM_START_ROWS)
    size = max(_WARM_START_ROWS, _WARM_START_ROWS_PER_COLUMN * p, share)
    short = n <= _TABLE_OVER_WARM_START * size
    rows = X if short and isinstance(X, np.ndarray) else sample_rows(X, size)
    tolerance = TOLERANCE if n * p < _LARGE_CELLS else _LARGE_TOLERANCE
    for frame in _first_frames(X, rows, loc):
        if rows is not X:
            # If the sample is degenerate, the full run will tell whether the data are.
            with contextlib.suppress(SingularError):
                warm, error = _solve_m(
                    rows, frame, equations, _WARM_TOLERANCE, _WARM_STEPS, lambda _: None
                )
                frame = frame if error else warm
        with contextlib.suppress(SingularError):
            frame, error = _solve_m(X, frame, equations, tolerance, max_iter, watch)
            report(error, max_iter)
            S, centre = frame.estimate()
            return S, centre if loc is None else loc
    if watched:
        watch(watched[-1], _BLURRED_FLAT)
    raise SingularError("The scatter matrix became singular during the iteration.")
