"""The search for a small ellipsoid that holds h rows."""

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Candidates, Matrix, SubsetSearch, Vector, mark_least
from icsreg_builtin import _tuning
from icsreg_builtin._univariate import kth_least
from icsreg_builtin.mve.enclosing import enclosing_weights


def least_volume(search: SubsetSearch, *, free: bool) -> tuple[Matrix, Vector]:
    """The best ellipsoid for the search's sample, up to its size."""
    starts = search.starts()
    keep, steps = _effort(search.sample_size, starts.rows.shape[1], len(starts))
    tight = search.concentrate(starts, keep=keep)
    # A small determinant can mislead: on two equal groups it takes one, and a small volume both.
    _, _, volumes = _measure(starts)
    trials = search.finish(tight) + tight[1:] + starts.best(volumes, keep)

    wide = np.geomspace(_tuning.WIDEST_BAND, _tuning.MIDDLE_BAND, steps // 2)
    narrow = np.geomspace(_tuning.MIDDLE_BAND, _tuning.NARROWEST_BAND, steps)
    trials = _anneal(trials, wide, keep)
    if len(trials.rows) < search.sample_size:
        trials = _anneal(search.widen(trials), wide, keep // 2)
    trials = _anneal(trials, narrow, max(1, keep // 4))
    return _enclose(trials, free=free).estimate()


def _effort(rows: int, p: int, starts: int) -> tuple[int, int]:
    """How many candidates to keep from each source, and the steps in the narrow band."""
    affordable = max(_tuning.MVE_CANDIDATE_CELLS // (rows * p), _tuning.MVE_FEWEST_CANDIDATES)
    useful = _tuning.MVE_CANDIDATES_BESIDES + starts // _tuning.MVE_STARTS_PER_CANDIDATE
    steps = _tuning.MVE_STEPS + _tuning.MVE_STEPS_PER_COLUMN * p
    steps += _tuning.MVE_STEPS_TIMES_ROWS // rows
    return min(affordable, useful), min(steps, _tuning.MVE_MOST_STEPS)


def _measure(trials: Candidates) -> tuple[Matrix, Vector, Vector]:
    """Squared distances, the h-th of them, and the log determinant that it implies."""
    d2 = trials.distances()
    radii = np.maximum(kth_least(d2, trials.h), 1e-300)
    return d2, radii, trials.logdets() + trials.rows.shape[1] * np.log(radii)


def _replaced(old: Candidates, positions: NDArray[np.intp], new: Candidates) -> Candidates:
    order = np.arange(len(old))
    order[positions] = len(old) + np.arange(len(new))
    return (old + new)[order]


def _anneal(trials: Candidates, widths: Vector, keep: int) -> Candidates:
    """Lean each ellipsoid towards the rows near its surface, in a band that narrows.

    At an optimum the surface rows, suitably weighted, have the ellipsoid as their own scatter.
    A wide band smooths away the many shallow local optima of the h-th distance.
    """
    p = trials.rows.shape[1]
    d2, radii, volumes = _measure(trials)
    best = trials
    best_volumes = volumes.copy()
    for width in widths:
        d2 /= radii[:, None] * width
        d2 -= 1 / width
        weights = np.maximum(1 - np.abs(d2), 0)
        # Faster than this, a clump of equal rows jumps across the band and rounding is amplified.
        rows_per_column = np.minimum(weights.sum(axis=1) / p, p)
        rate = np.minimum(width * np.sqrt(rows_per_column / 2), _tuning.FASTEST_LEAN)
        rate[volumes == np.inf] = 0
        trials = trials.resized(np.where(rate > 0, radii / p, 1)).reweighted(weights, rate=rate)

        d2, radii, volumes = _measure(trials)
        better = np.flatnonzero(volumes < best_volumes - _tuning.TIE)
        best = _replaced(best, better, trials[better])
        best_volumes[better] = volumes[better]
    return best.best(best_volumes, keep)


def _enclose(best: Candidates, *, free: bool) -> Candidates:
    """Alternate: take the h nearest rows, and fit their least enclosing ellipsoid exactly."""
    h, (m, p) = best.h, best.rows.shape
    # With a column of ones, a free ellipsoid is one about the origin.
    points = np.column_stack([best.rows, np.ones(m)]) if free else best.rows
    q = points.shape[1]
    size = min(h, q * (q + 1) + _tuning.SPARE_SURFACE_ROWS)
    if size > _tuning.MOST_SURFACE_ROWS or not len(best):
        return best

    d2, _, best_volumes = _measure(best)
    live = np.arange(len(best))
    chosen = mark_least(d2, h)
    repeated = _repeated_rows(points)
    for _ in range(_tuning.MOST_ENCLOSURES):
        # Only the outermost of the h rows can matter; any that prove this wrong come in next.
        depth = np.where(chosen, np.where(repeated, 1, -d2), 2)
        outermost = mark_least(depth, size)
        going = best.reweighted(outermost).logdets() < np.inf
        if not going.any():
            break
        live, chosen, outermost = live[going], chosen[going], outermost[going]

        rows = np.nonzero(outermost)[1].reshape(-1, size)
        exact, pressures = enclosing_weights(points[rows].transpose(0, 2, 1))
        weights = np.zeros(outermost.shape)
        weights[outermost] = exact.ravel()
        trials = best.reweighted(weights)
        d2, _, volumes = _measure(trials)
        better = volumes < best_volumes[live] - _tuning.ENCLOSURE_GAIN
        best = _replaced(best, live[better], trials[better])
        best_volumes[live[better]] = volumes[better]

        inside = d2 <= p * (1 + _tuning.ON_SURFACE)
        enclosed = (inside | ~chosen).all(axis=1)
        # If new rows came inside, those that press hardest on the surface are the ones to lose.
        d2[outermost] += _tuning.PRESSURE_WEIGHT * pressures.ravel()
        chosen[enclosed] = mark_least(d2, h)[enclosed]
        going = ~enclosed | (better & (inside.sum(axis=1) > h))
        if not going.any():
            break
        live, chosen, d2 = live[going], chosen[going], d2[going]
    return best.best(best_volumes)


def _repeated_rows(points: Matrix) -> NDArray[np.bool_]:
    """Marks each row that an earlier one equals, up to rounding and sign."""
    keys = np.abs(points @ np.sin(1 + np.arange(points.shape[1])))
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf) > 1e-12)
    repeated = np.ones(len(points), bool)
    repeated[np.minimum.reduceat(order, firsts)] = False
    return repeated
