"""Steps towards the minimum volume ellipsoid that holds h rows.

At the optimum, the ellipsoid is the weighted scatter of the rows on its surface. So each step moves
the candidate towards the scatter of the rows in a band around its surface. A wide band smooths the
objective, and narrowing it is a deterministic annealing. This is no published method: the usual
search only resamples.
"""

import numpy as np

from icsreg.linalg._kernels import kernel
from icsreg.linalg._ranking import TIE, kth_least
from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._search.pool import Pool, log_determinants, pool_distances, pool_sums
from icsreg.linalg._search.tuning import FASTEST_LEAN, MOST_INFLATION


def resize(pool: Pool, moments: Matrix, factors: Vector) -> Matrix:
    """Multiply each candidate's scatter by its factor, and leave its location."""
    p = pool.p
    outer = moments[:, :p, p:] * moments[:, p:, :p] if pool.free else 0.0
    resized = moments.copy()
    resized[:, :p, :p] = outer + (moments[:, :p, :p] - outer) * factors[:, None, None]
    return resized


@kernel(tie=TIE, fastest_lean=FASTEST_LEAN, most_inflation=MOST_INFLATION)
def anneal(pool: Pool, starts: Matrix, widths: Vector) -> tuple[Matrix, Vector]:
    """Return the best candidate from each start, and its log determinant when it holds h rows."""
    moments = starts
    d2, radii, volumes = _measure(pool, moments)
    best = starts.copy()
    best_volumes = volumes.copy()
    for width in widths:
        weights = np.maximum(1 - np.abs(d2 / radii[:, None] - 1) / width, 0)
        totals = weights.sum(axis=1)
        # At a higher rate, a clump of equal rows would jump across the band and amplify rounding.
        rows_per_column = np.minimum(totals / pool.p, pool.p)
        rate = np.minimum(width * np.sqrt(rows_per_column / 2), FASTEST_LEAN)
        rate[volumes == np.inf] = 0
        sized = resize(pool, moments, np.where(rate > 0, radii / pool.p, 1))
        surface = pool_sums(pool, weights) / (totals[:, None, None] + 1e-300) + pool.ridge
        moments = sized + rate[:, None, None] * (surface - sized)

        d2, radii, volumes = _measure(pool, moments)
        better = volumes < best_volumes - TIE
        best[better] = moments[better]
        best_volumes[better] = volumes[better]
    return best, best_volumes


def _measure(pool: Pool, moments: Matrix) -> tuple[Matrix, Vector, Vector]:
    """Return the squared distances, the h-th of them, and the log determinant that it implies."""
    d2 = pool_distances(pool, moments)
    radii = np.maximum(kth_least(d2, pool.h), 1e-300)
    return d2, radii, log_determinants(moments) + pool.p * np.log(radii)
