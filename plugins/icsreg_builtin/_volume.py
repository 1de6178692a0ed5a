"""The search for a small ellipsoid that holds h rows."""

import numpy as np

from icsreg.linalg import Matrix, Vector
from icsreg_builtin._determinant import finish
from icsreg_builtin._enclose import least_ellipsoids
from icsreg_builtin._pool import TIE, Mask, Pool, invert, kth_least, leaders, least
from icsreg_builtin._search import Search, require_candidates

_MOST_SURFACE_ROWS = 400


def least_volume(search: Search, n_starts: int | None) -> tuple[Matrix, Vector]:
    """The best ellipsoid for the search's sample, up to its size."""
    first, starts = search.first_candidates(n_starts)
    keep = int(np.clip(20_000 / (search.p * len(search.sample)), 2, 4 + len(starts) // 10))
    pool, concentrated = search.narrow(first, starts, keep)
    concentrated[0] = finish(search, pool, require_candidates(concentrated), 1)
    # A small determinant can mislead: on two equal groups it takes one, and a small volume both.
    elemental = starts[leaders(_measure(first, starts)[2], keep)]
    steps = min(10 + 2 * search.p + 400 // len(search.sample), 40)
    wide, narrow = np.geomspace(0.5, 0.1, steps // 2), np.geomspace(0.1, 0.015, steps)
    moments = _anneal(pool, np.concatenate([concentrated, elemental]), wide, keep)
    if pool.size < len(search.sample):
        pool = search.pool(len(search.sample))
        moments = _anneal(pool, moments, wide, keep // 2)
    moments = _anneal(pool, moments, narrow, max(1, keep // 4))
    return search.estimate(require_candidates(_enclose(pool, moments))[0])


def _measure(pool: Pool, moments: Matrix) -> tuple[Matrix, Matrix, Vector]:
    """Squared distances, the h-th of them, and the log determinant that it implies."""
    inverses, logdets = invert(moments)
    d2 = pool.distances(inverses) - pool.free
    radius = np.maximum(kth_least(d2, pool.h), 1e-300)
    return d2, radius, logdets + pool.p * np.log(radius[:, 0])


def _anneal(pool: Pool, moments: Matrix, widths: Vector, keep: int) -> Matrix:
    """Lean each ellipsoid towards the rows near its surface, in a band that narrows.

    At an optimum the surface rows, suitably weighted, have the ellipsoid as their own scatter.
    A wide band smooths away the many shallow local optima of the h-th distance.
    """
    if not len(moments):
        return moments
    best, best_volumes = moments.copy(), np.full(len(moments), np.inf)
    for width in (*widths, 0):
        d2, radius, volumes = _measure(pool, moments)
        better = volumes < best_volumes - TIE
        best[better], best_volumes[better] = moments[better], volumes[better]
        if not width:
            break
        d2 /= radius * width
        d2 -= 1 / width
        weights = np.maximum(1 - np.abs(d2), 0)
        total = weights.sum(axis=1)[:, None, None] + 1e-300
        # Faster than this, a clump of equal rows jumps across the band and rounding is amplified.
        rate = np.minimum(width * np.sqrt(np.minimum(total / pool.p, pool.p) / 2), 0.5)
        rate[volumes == np.inf] = 0
        resized = pool.resized(moments, np.where(rate[:, 0] > 0, radius / pool.p, 1))
        moments = (1 - rate) * resized + rate / total * pool.sums(weights)
    return best[leaders(best_volumes, keep)]


def _enclose(pool: Pool, moments: Matrix) -> Matrix:
    """Alternate: take the h nearest rows, and fit their least enclosing ellipsoid exactly."""
    size = min(pool.h, pool.q * (pool.q + 1) + 10)
    if size > _MOST_SURFACE_ROWS or not len(moments):
        return moments
    d2, _, best_volumes = _measure(pool, moments)
    best, live, chosen = moments.copy(), np.arange(len(moments)), least(d2, pool.h)
    repeated = _repeated_rows(pool)
    for _ in range(10):
        # Only the outermost of the h rows can matter; any that prove this wrong come in next.
        depth = np.where(chosen, np.where(repeated, 1, -d2), 2)
        rows = np.nonzero(least(depth, size))[1].reshape(-1, size)
        Z = pool.Z.T[rows].transpose(0, 2, 1)
        going = invert(Z @ Z.transpose(0, 2, 1) / size)[1] < np.inf
        if not going.any():
            break
        live, chosen, rows = live[going], chosen[going], rows[going]
        moments, pressures = least_ellipsoids(Z[going])
        d2, _, volumes = _measure(pool, moments)
        better = volumes < best_volumes[live] - 1e-7
        best[live[better]], best_volumes[live[better]] = moments[better], volumes[better]

        inside = d2 <= pool.p * (1 + 1e-6)
        enclosed = (inside | ~chosen).all(axis=1)
        # If new rows came inside, those that press hardest on the surface are the ones to lose.
        d2[np.arange(len(live))[:, None], rows] += 1e-4 * pressures
        chosen[enclosed] = least(d2, pool.h)[enclosed]
        going = ~enclosed | (better & (inside.sum(axis=1) > pool.h))
        if not going.any():
            break
        live, chosen, d2 = live[going], chosen[going], d2[going]
    return best[leaders(best_volumes, 1)]


def _repeated_rows(pool: Pool) -> Mask:
    """Marks each row that an earlier one equals, up to rounding and sign."""
    keys = np.abs(np.sin(1 + np.arange(pool.q)) @ pool.Z)
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf) > 1e-12)
    repeated = np.ones(pool.size, bool)
    repeated[np.minimum.reduceat(order, firsts)] = False
    return repeated
