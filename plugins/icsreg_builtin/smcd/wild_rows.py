"""Set aside the rows that a gap cuts off from the bulk.

An imposed location has no say in it: seen from the mean, a rare dummy's ones would be cut off.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg import DataError, ExactFitError
from icsreg.linalg import (
    Frame,
    Matrix,
    Rows,
    SubsetSearch,
    Vector,
    covariance,
    distance_quantile,
    filter_rows,
    mark_least,
    robust_frame,
    sample_rows,
    squared_distances,
    weighted_moments,
)
from icsreg_builtin import _tuning

Mask = NDArray[np.bool_]
_MARGIN = 1 + 1e-6  # so that rounding parts no tied rows


def tame_rows(X: Rows, h: int, rng: np.random.Generator) -> Rows:
    """X without its wild rows. All of it, if no h rows stand apart in float64."""
    frame = robust_frame(X)
    try:
        rows = _spanning_sample(X, frame, rng)
        Y = _in_frame(frame, rows)
        try:
            ellipsoid, farthest = _pilot(X, h, rng), _tuning.FARTHEST
        except (ExactFitError, np.linalg.LinAlgError):
            ellipsoid, farthest = frame.estimate(), _tuning.FARTHEST_FROM_MEDIANS
        core = _spanning(Y, _core(X, rows, h, *ellipsoid))
        tame = _grown(Y, core, farthest)
        if tame.all() and len(rows) == X.shape[0]:
            return X
        reach = _Reach.of(Y[tame])
        limit = max(_tuning.GAP, reach.gaps(Y[tame]).max() * _MARGIN)
    except DataError:
        return X
    return filter_rows(X, lambda block: reach.gaps(_in_frame(frame, block)) <= limit)


def _in_frame(frame: Frame, rows: Matrix) -> Matrix:
    limit = _tuning.LARGEST_ENTRY
    return np.clip(np.nan_to_num(frame.columns(rows).T, nan=limit), -limit, limit)


def _core(X: Rows, rows: Matrix, h: int, S: Matrix, centre: Vector) -> Mask:
    """Marks those of `rows` that are among the h most central of X."""
    radius = distance_quantile(X, centre, S, (h - 1) / (X.shape[0] - 1))
    return squared_distances(rows, centre, S) <= radius * _MARGIN


def _pilot(X: Rows, h: int, rng: np.random.Generator) -> tuple[Matrix, Vector]:
    """A quick mcd. With many columns no random start is clean, so the medians give one more."""
    search = SubsetSearch(X, None, h, n_starts=_tuning.PILOT_STARTS, random_state=rng)
    starts = search.starts()
    central = mark_least(np.vecdot(starts.rows, starts.rows)[None], starts.h)
    shortlist = search.concentrate(starts + starts.reweighted(central), keep=1)
    return search.finish(shortlist).estimate()


@attrs.frozen(eq=False)
class _Flat:
    """The least flat that holds some rows."""

    centre: Vector
    normals: Matrix

    @classmethod
    def through(cls, Y: Matrix) -> "_Flat":
        centre = Y.mean(axis=0)
        _, sizes, axes = np.linalg.svd(np.linalg.qr(Y - centre, mode="r"))
        rank = np.count_nonzero(sizes > _tuning.FLAT * np.sqrt(len(Y)))
        return cls(centre, axes[rank:])

    def heights(self, Y: Matrix) -> Vector:
        heights: Vector = np.linalg.norm((Y - self.centre) @ self.normals.T, axis=1)
        return heights


def _spanning_sample(X: Rows, frame: Frame, rng: np.random.Generator) -> Matrix:
    """A sample, and further rows for any direction that is too rare to vary in it."""
    rows = sample_rows(X, _tuning.TAME_SAMPLE_ROWS, random_state=rng)
    for _ in range(X.shape[1] if len(rows) < X.shape[0] else 0):
        Y = _in_frame(frame, rows)
        flat = _Flat.through(Y[np.abs(Y).max(axis=1) < 1 / _tuning.THICKNESS])
        if not len(flat.normals):
            break
        rare = _off(X, frame, flat)
        if not rare.shape[0]:
            break
        rows = np.vstack([rows, sample_rows(rare, _tuning.RARE_ROWS, random_state=rng)])
    return rows


def _off(X: Rows, frame: Frame, flat: _Flat) -> Rows:
    return filter_rows(X, lambda block: flat.heights(_in_frame(frame, block)) > _tuning.FLAT)


def _spanning(Y: Matrix, core: Mask) -> Mask:
    """The core and, while that is flat, the least extreme rows off its flat."""
    lengths = np.linalg.norm(Y, axis=1)
    while len((flat := _Flat.through(Y[core])).normals):
        heights = flat.heights(Y)
        off = ~core & (heights > _tuning.FLAT)
        if not off.any():
            raise DataError("The rows are too thin to tell which are wild.")
        off &= lengths <= _tuning.NEAREST_BAND * max(lengths[core].max(), lengths[off].min())
        core = core | (off & (heights <= _tuning.GAP * heights[off].min()))
    return core


@attrs.frozen(eq=False)
class _Reach:
    """How far some rows extend in each direction."""

    centre: Vector
    var: Matrix
    kmat: Matrix
    count: int

    @classmethod
    def of(cls, Y: Matrix) -> "_Reach":
        var, centre = covariance(Y)
        kmat = weighted_moments(Y, centre, var, lambda d2: d2).second
        return cls(centre, var, kmat, len(Y))

    def gaps(self, Y: Matrix) -> Vector:
        """Distances in units of the outer rows: about 1 for a normal row, and for a dummy's 1."""
        return np.sqrt(squared_distances(Y, self.centre, self.kmat))

    def support(self, Y: Matrix) -> Vector:
        """About how many of the rows vary in the direction of each of Y."""
        d2 = squared_distances(Y, self.centre, self.var)
        return self.count * self.gaps(Y) ** 2 / np.maximum(d2, 1e-300)


def _grown(Y: Matrix, core: Mask, farthest: float) -> Mask:
    """The core, and every row that can be reached from it without crossing a gap."""
    tame = core.copy()
    waiting = np.flatnonzero(~core)
    # One far row that joins must not discredit all before it, so support never falls.
    support = np.ones(len(waiting))
    while len(waiting):
        reach = _Reach.of(Y[tame])
        gaps = reach.gaps(Y[waiting])
        support = np.maximum(support, reach.support(Y[waiting]))
        proven_gaps = gaps / _tuning.GAP_ODDS ** (1 / support)

        joining = gaps <= _tuning.GAP
        doubtful = proven_gaps <= _tuning.GAP
        if not doubtful.any():
            break
        if not joining.any():
            joining = doubtful & (gaps <= _tuning.NEAREST_BAND * gaps[doubtful].min())
        tame[waiting[joining]] = True
        staying = ~joining & (proven_gaps <= farthest)
        waiting, support = waiting[staying], support[staying]
    return tame
