"""A robust first look at a table, which gives its columns' scales, its rank and a rough shape.

The columns of a sample are centred at their medians and divided by their median deviations. Each
row is then cut to a bounded length, and the principal axes of those rows give the shape. An axis
along which rounding explains all the spread is a missing dimension.

The result is not affine equivariant. It serves as well-conditioned coordinates to compute in.
"""

from __future__ import annotations

import functools
from typing import cast

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._errors import SingularError
from icsreg.linalg._frame import (
    FRAME_SETTINGS,
    Frame,
    centred_columns,
    copy_of,
    moved,
    squared_lengths,
)
from icsreg.linalg._gaps.scan import gap_bounds
from icsreg.linalg._kernels import kernel
from icsreg.linalg._memo import Memo, remembered
from icsreg.linalg._rows import Matrix, Rows, Vector, find_rows, take_rows

_EPS = float(np.finfo(float).eps)
# The cap on the generous allowance for rounding, as a share of a column's scale. Measured columns
# are hardly ever this close to collinear, so the allowance hides no real dimension.
_FINE_ROUNDING = 1e-3
# The cap on any allowance for rounding, in the same unit. Coarser values are the steps of a
# discrete scale, and not rounded measurements.
_COARSEST_ROUNDING = 0.1
# The share of values tied at a column's centre above which it is searched for fill values, such as
# -999. The scale ignores those ties, and up to this share its breakdown point is still 45%.
_MANY_TIES = 0.1
# That search also needs a non-zero deviation that is this factor below the median deviation.
# Otherwise the median deviation is a good enough scale.
_FILL_GAP = 30
ROUNDINGS = 4  # The number of times that a value is assumed to have been rounded.
# The least standard deviation of the scaled rows that exceeds the survey's own rounding.
_LEAST_SPREAD = 1e-11
_AT_CENTRE = 1e-6  # The length below which a scaled row counts as lying at the centre.
_BOUND_FACTOR = 2  # Rows are cut to this multiple of the median length, which spares most of them.
# The condition number above which the rows are bounded a second time, after whitening. A row of
# ordinary length can then be far out along a direction of small variance.
_THIN_CONDITION = 1e3
# The ratio of the least variance to the largest below which an SVD of the rows is used. Forming the
# covariance has then cost half of the digits.
_LEAST_VARIANCE_SHARE = 1e-8
_SURVEY = "survey"  # This is the survey's key in a memo.


@attrs.frozen(eq=False, kw_only=True)
class Survey:
    """What the survey found. `frame` covers the span of the rows, and `normals` the rest."""

    frame: Frame
    normals: Matrix
    scale: Vector  # Each column's median deviation, or 0 for a constant column.
    condition: float  # The condition number of the scaled columns, within their span.
    rounding: float  # The rounding error of the values in float64, relative to their spread.
    noise: float  # The same error in the type that the values were stored in.
    reach: float  # The largest scaled value in the sample.

    @property
    def rank(self) -> int:
        return len(self.frame.whiten)

    @property
    def blur(self) -> float:
        """How far rounding can put a row off the span, as a share of its size."""
        generous = min(16 * self.noise, _FINE_ROUNDING)
        return max(1e-9, generous, 2 * min(self.noise, _COARSEST_ROUNDING))

    def outside_span(self, block: Matrix) -> NDArray[np.bool_]:
        _, centre = self.frame.estimate()
        slack = self.blur * (np.abs(block - centre) + self.scale) + 64 * _EPS * np.abs(centre)
        heights = np.abs((block - centre) @ self.normals.T)
        outside: NDArray[np.bool_] = np.any(heights > slack @ np.abs(self.normals.T), axis=1)
        return outside


def survey(X: Rows, loc: Vector | None = None, *, precision: Vector | float = _EPS) -> Survey:
    """Survey a sample, and read all rows only to confirm that a dimension is missing."""
    if loc is None and precision is _EPS:
        return remembered(_SURVEY, _survey, X)
    return _survey(X, loc, precision)


def memo_of(found: Survey) -> Memo:
    """Return a memo for the rows of this survey."""
    return {_SURVEY: found}


@functools.lru_cache(maxsize=16)
def _sampled_positions(n: int, size: int) -> NDArray[np.intp]:
    """Draw positions once for each size, since simulations survey hundreds of such tables."""
    return np.random.default_rng(0).choice(n, min(size, n), replace=False)


def _survey(X: Rows, loc: Vector | None = None, precision: Vector | float = _EPS) -> Survey:
    n, p = X.shape
    size = 200 + 4 * p
    short = n <= 2 * size and isinstance(X, np.ndarray)
    rows = cast(Matrix, X) if short else take_rows(X, _sampled_positions(n, size))
    found = _survey_rows(rows, loc, precision)
    while found.rank < p and len(rows) < n:
        outside = find_rows(X, found.outside_span)
        if not len(outside):
            break
        rows = np.vstack([rows, take_rows(X, outside[:: 1 + len(outside) // size])])
        rank, found = found.rank, _survey_rows(rows, loc, precision)
        if found.rank <= rank:
            break
    return found


def robust_frame(X: Rows, loc: Vector | None = None) -> Frame:
    """Find well-conditioned coordinates for the bulk of the rows, which outliers cannot spoil.

    They are not affine equivariant: compute in them, or start from them, but return something
    that does not depend on them.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    loc : ndarray of shape (p,), optional
        The origin. The default lies among the rows.

    Returns
    -------
    Frame

    Raises
    ------
    DataError
        If the rows do not span all columns.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import robust_frame
    >>> X = np.random.default_rng(0).standard_normal((100, 1))
    >>> X[0] = 1e30
    >>> print(0.5 < robust_frame(X).columns(X[1:]).std() < 2)
    True
    """
    found = survey(X, loc)
    if found.rank < X.shape[1]:
        raise SingularError("The rows do not span all columns.")
    return copy_of(found.frame)  # The survey may be shared, and the caller may write to its frame.


@kernel(
    survey_class=Survey,
    huge=Frame.LARGEST,
    many_ties=_MANY_TIES,
    fill_gap=_FILL_GAP,
    thin_condition=_THIN_CONDITION,
    least_spread=_LEAST_SPREAD,
    roundings=ROUNDINGS,
    at_centre=_AT_CENTRE,
    bound_factor=_BOUND_FACTOR,
    least_variance_share=_LEAST_VARIANCE_SHARE,
    **FRAME_SETTINGS,
)
def _survey_rows(rows: Matrix, loc: Vector | None, precision: Vector | float) -> Survey:
    p = rows.shape[1]
    origin = np.sort(rows, axis=0)[len(rows) // 2] if loc is None else loc
    Z = centred_columns(rows, origin)
    scale = _column_scales(Z, ROUNDINGS * _EPS * np.abs(origin))
    unit = np.where(scale > 0, scale, 1.0)
    varying = np.eye(p)[scale > 0]
    frame = Frame(origin, np.zeros(len(varying)), varying / unit, (varying * unit).T)
    normals = np.eye(p)[scale == 0]
    if not len(varying):
        return Survey(
            frame=frame, normals=normals, scale=scale, condition=1, rounding=0, noise=0, reach=0
        )

    with np.errstate(over="ignore"):
        Z = np.clip(Z / unit[:, None], -Frame.LARGEST, Frame.LARGEST)[scale > 0]
    reach = float(np.abs(Z).max())
    sizes = np.where(scale > 0, 1 + np.abs(origin) / unit, 0)
    noise = (precision * sizes)[scale > 0]
    centre, spreads, axes = _bounded_axes(Z, loc is None)
    real = spreads > _rounding_spreads(noise, axes)
    normals = np.vstack([normals, axes[:, ~real].T @ frame.whiten])
    spreads, axes = spreads[real], axes[:, real]
    frame = moved(frame, axes * spreads, (axes / spreads).T, centre)
    condition = float(spreads.max() / spreads.min())
    if condition > _THIN_CONDITION:
        # Rows that are far out only along a thin direction escaped the first bound.
        Z = (axes / spreads).T @ (Z - centre[:, None])
        centre, spreads, axes = _bounded_axes(Z, loc is None)
        frame = moved(frame, axes * spreads, (axes / spreads).T, centre)
    return Survey(
        frame=frame,
        normals=normals,
        scale=scale,
        condition=condition,
        rounding=_EPS * float(sizes.max()),
        noise=float(noise.max()),
        reach=reach,
    )


def _rounding_spreads(noise: Vector, axes: Matrix) -> Vector:
    """The spread along each axis that the rounding of the columns could explain.

    Where the rounding is tiny, the allowance covers the several roundings of a long calculation.
    Where it is coarse, as in float16, that would hide real directions, so the allowance is only
    twice the standard deviation of one rounding.
    """
    generous = np.minimum(ROUNDINGS * noise @ np.abs(axes), _FINE_ROUNDING)
    once = np.linalg.norm(noise[:, None] * axes, axis=0) / np.sqrt(12)
    spreads: Vector = np.maximum(generous, np.minimum(2 * once, _COARSEST_ROUNDING)) + _LEAST_SPREAD
    return spreads


def _column_scales(Z: Matrix, floors: Vector) -> Vector:
    """Return each centred column's median deviation, leaving out ties and fill values.

    A deviation that is no larger than the column's entry in `floors` counts as a tie.
    """
    sizes = np.abs(Z)
    scales = _typical_size(sizes, floors[:, None])
    varies = sizes > floors[:, None]
    # Where many rows are tied, a minority of fill values can be most of the deviations.
    has_many_ties = (~varies).mean(axis=1) > _MANY_TIES
    has_small_values = (varies & (sizes < scales[:, None] / _FILL_GAP)).any(axis=1)
    for j in np.flatnonzero(has_many_ties & has_small_values):
        low, high = gap_bounds((Z[j] * varies[j])[:, None])
        ordinary = sizes[j, (low <= Z[j]) & (Z[j] <= high)]
        scales[j] = _typical_size(ordinary[None], floors[j])[0] or scales[j]
    return scales


def _typical_size(sizes: Matrix, floor: Matrix | float) -> Vector:
    """Return the median of each row's entries above `floor`, or 0 if there are none."""
    count = (sizes > floor).sum(axis=1)
    middle = np.sort(sizes, axis=1)[np.arange(len(sizes)), -(count // 2) - 1]
    return np.where(count > 0, middle, 0.0)


def _bounded_axes(Z: Matrix, free: bool) -> tuple[Vector, Vector, Matrix]:
    """Return the centre, spreads and principal axes of the points Z, cut to a bounded length."""
    lengths = np.sqrt(squared_lengths(Z))
    bound = _BOUND_FACTOR * max(_typical_size(lengths[None], _AT_CENTRE)[0], _AT_CENTRE)
    shrink = bound / np.maximum(lengths, bound)
    # A weighted mean stays in the data's span; the coordinatewise median need not.
    centre = Z @ shrink**2 / (shrink @ shrink) if free else np.zeros(len(Z))
    bounded = (Z - centre[:, None]) * (shrink / np.sqrt(len(shrink)))
    variances, axes = np.linalg.eigh(bounded @ bounded.T)
    if variances[0] > _LEAST_VARIANCE_SHARE * variances[-1]:
        return centre, np.sqrt(variances), axes
    axes, spreads, _ = np.linalg.svd(bounded, full_matrices=len(shrink) < len(Z))
    return centre, np.pad(spreads, (0, len(Z) - len(spreads))), axes
