"""Set aside the errors that leave no gap, so that they cannot make smcd's target T large.

Errors of any size inflate T but not the covariance of the tightest subset H. So in the directions
of the errors H has far less variance than T, and those axes are called thin. The rows that lie far
out along the thin axes are removed ("peeled"), T is recomputed from the others, and H is sought
again, until no row is far out. Each round makes the largest remaining errors about ten times
smaller.

H is also thin across a flat, such as the zeros of a dummy, and there T must keep its size. So the
flats are found first, and H is sought among the residuals of a regression on the heights above
them. A height is a row's offset from the flats. The regression also stops H from including errors
merely because they lie on a flat.

H is sought on a sample, and T is that of the whole table. Points are the columns of an array `Y`,
in the robust frame, since in the caller's columns T can be singular in float64.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from icsreg import DataError
from icsreg.linalg import (
    Frame,
    Matrix,
    Rows,
    SubsetSearch,
    Vector,
    filter_rows,
    mark_least,
    reduce_rows,
    sample_rows,
)
from icsreg_builtin import _tuning
from icsreg_builtin._univariate import best_window, window_variances
from icsreg_builtin.mcd import consistency_factor
from icsreg_builtin.smcd.flats import Flats, Mask, dwarfs_its_peers, whitening

_Seed = int | np.random.Generator | None
# A function that scores points, with a score above 1 for a point that is far out.
_Excess = Callable[[Matrix], Vector]


@attrs.frozen(eq=False)
class _Remaining:
    """The rows that are not yet peeled, their robust frame, and their moments in that frame."""

    rows: Rows
    base: Frame
    covariance: Matrix
    mean: Vector

    @classmethod
    def of(cls, rows: Rows, base: Frame) -> "_Remaining":
        moments = base.moments(rows, np.ones_like)
        covariance = moments.second - np.outer(moments.first, moments.first)
        return cls(rows, base, covariance, moments.first)

    @property
    def is_regular(self) -> bool:
        """Whether the covariance is invertible in float64, which extreme tails can prevent."""
        try:
            Frame.of(self.covariance, self.mean)
        except DataError:
            return False
        return True

    @property
    def target(self) -> Frame:
        return Frame.of(self.covariance, self.mean)


def peeled(X: Rows, base: Frame, h: int, random_state: _Seed) -> Rows:
    """Return the rows of X that are left after peeling. They span all columns.

    `base` is a robust frame, and h is the size of the subset.
    """
    n, p = X.shape
    size = max(_tuning.PEELING_ROWS, _tuning.PEELING_ROWS_PER_COLUMN * p)
    Y = base.columns(sample_rows(X, size, random_state=random_state))
    m = Y.shape[1]
    if m < n:  # A sample can hold more than its share of the errors.
        h = max(math.floor(m * h / n - _tuning.SAMPLED_SHARE_MARGIN * math.sqrt(m)), 2)

    remaining, flats = _Remaining.of(X, base), Flats.none(p)
    while remaining.is_regular:
        before = remaining
        if len(flats) < p:
            excess = _excess_on_thin_axes(Y, _residual_map(remaining, flats, Y), h, random_state)
            if excess is not None:
                known, flats = flats, flats.extended(Y, excess(Y))
                if len(flats) > len(known):
                    continue
                remaining = _without_excess(remaining, excess)
        if remaining is before and len(flats):
            remaining = _without_excess(remaining, _excess_in_height(Y, remaining.target, flats))
        if remaining is before:
            break
    return remaining.rows


def _peers(Y: Matrix, target: Frame, flats: Flats) -> Matrix:
    """Return the heights of some points that leave the flats."""
    heights = flats.heights(Y, target)
    return heights[:, heights.any(axis=0)][:, : _tuning.MOST_PEERS]


def _residual_map(remaining: _Remaining, flats: Flats, Y: Matrix) -> Matrix:
    """Return the linear map from points to their residuals, whitened over the remaining rows.

    The regression on the heights is by least absolute deviations, since a few errors among the ones
    of a dummy would otherwise make all of them seem far out. A row whose height exceeds the median
    height is first scaled down to that height, so that it has no more leverage than the others.
    """
    target = remaining.target
    if not len(flats):
        return target.whiten
    axes = flats.residual_axes(target)
    peer_lengths = np.linalg.norm(_peers(Y, target, flats), axis=0)
    usual_height = float(np.median(peer_lengths)) if len(peer_lengths) else 1.0

    def sums(slopes: Matrix | None, block: Matrix) -> tuple[Matrix, Matrix]:
        points = remaining.base.columns(block)
        heights = flats.heights(points, target) / usual_height
        shrink = 1 / np.maximum(np.linalg.norm(heights, axis=0), 1)
        design = np.vstack([np.ones(len(block)), heights]) * shrink
        responses = axes @ (points - remaining.mean[:, None]) * shrink
        weighted = design
        if slopes is not None:
            deviations = np.linalg.norm(responses - slopes @ design, axis=0)
            weighted = design / np.maximum(deviations, math.sqrt(_tuning.PEELING_RIDGE))
        return weighted @ design.T, weighted @ responses.T

    def step(slopes: Matrix | None) -> Matrix:
        gram, crossed = reduce_rows(remaining.rows, functools.partial(sums, slopes))
        return np.asarray(np.linalg.lstsq(gram, crossed)[0].T, float)

    slopes = step(None)
    for _ in range(_tuning.REGRESSION_STEPS):
        slopes = step(slopes)
    height_map = whitening(flats.normals, target) @ flats.normals / usual_height
    residuals: Matrix = axes - np.dot(slopes[:, 1:], height_map)
    return whitening(residuals, target) @ residuals


def _excess_on_thin_axes(
    Y: Matrix, residual_map: Matrix, h: int, random_state: _Seed
) -> _Excess | None:
    """Search for H among the residuals, and measure points along its thin axes if it has any."""
    from scipy.special import chdtri

    Z = residual_map @ Y
    q, m = Z.shape
    factor = consistency_factor(h / m, q)
    by_chance = _thinness_by_chance(q, h)
    ridge = max(_tuning.PEELING_RIDGE * by_chance, _tuning.LEAST_RIDGE) / factor * np.eye(q)
    if q == 1:
        variance, middle = best_window(Z[0], h, window_variances)
        S, centre = variance + ridge, np.array([middle])
    else:
        rows, starts = np.ascontiguousarray(Z.T), _tuning.SMCD_STARTS
        S, centre = SubsetSearch(
            rows, None, h, ridge=ridge, n_starts=starts, random_state=random_state
        ).run()
    variances, axes = np.linalg.eigh(factor / by_chance * S)
    is_thin = variances < _tuning.THIN
    if not is_thin.any():
        return None
    cutoff = chdtri(np.count_nonzero(is_thin), _tuning.PEELING_LEVEL)
    weights = (axes[:, is_thin] / np.sqrt(cutoff * variances[is_thin])).T

    def excess(points: Matrix) -> Vector:
        scores = weights @ (residual_map @ points - centre[:, None])
        squares: Vector = np.vecdot(scores.T, scores.T)
        return squares

    return excess


def _thinness_by_chance(p: int, h: int) -> float:
    """Return a bound that the least variance of the tightest h normal rows hardly ever falls below.

    The least eigenvalue of the covariance of h normal rows is about (1 - √(p / h))², by the law of
    Marchenko and Pastur (1967). It is squared here, since the search picks the thinnest subset.
    """
    return float((1 - math.sqrt(p / max(h, p + 1))) ** 4)


def _excess_in_height(Y: Matrix, target: Frame, flats: Flats) -> _Excess:
    """Return a score for errors in the heights themselves, which the residuals cannot show."""
    peers = _peers(Y, target, flats)

    def excess(points: Matrix) -> Vector:
        return np.where(dwarfs_its_peers(flats.heights(points, target), peers), np.inf, 0)

    return excess


def _without_excess(remaining: _Remaining, excess: _Excess) -> _Remaining:
    """Keep the rows with an excess of at most 1. If that is all of them, return `remaining` itself.

    If the kept rows would have no variance in some direction, as when both ones of a rare dummy are
    dropped, the row of least excess that varies in that direction is kept too.
    """
    base, whiten = remaining.base, remaining.target.whiten
    spared: list[Vector] = []

    def keep(block: Matrix) -> Mask:
        is_kept = excess(base.columns(block)) <= 1
        for row in spared:
            is_kept |= (block == row).all(axis=1)
        return is_kept

    while True:
        rows = filter_rows(remaining.rows, keep, copy=False)
        if rows.shape[0] in (0, remaining.rows.shape[0]):
            return remaining
        fewer = _Remaining.of(rows, base)
        variances, axes = np.linalg.eigh(whiten @ fewer.covariance @ whiten.T)
        normals = axes.T @ whiten
        # A total in float32 is flat only up to its rounding, which the robust frame shows.
        rounding = _tuning.LEAST_SPANNING_SPREAD**2 * np.vecdot(normals, normals)
        lost = normals[variances < np.maximum(rounding, _tuning.LOST_VARIANCE)]
        if not len(lost):
            return fewer
        parts = reduce_rows(remaining.rows, functools.partial(_off_flat, fewer, lost))
        if not len(off := np.concatenate(parts)):
            return remaining
        (nearest,) = off[mark_least(excess(base.columns(off))[None], 1)[0]]
        if any((nearest == row).all() for row in spared):
            return remaining
        spared.append(nearest)


def _off_flat(fewer: _Remaining, normals: Matrix, block: Matrix) -> list[Matrix]:
    heights = normals @ (fewer.base.columns(block) - fewer.mean[:, None])
    return [block[np.vecdot(heights.T, heights.T) > _tuning.THIN]]
