"""From a few good candidates to the least determinant on all rows."""

import numpy as np

from icsreg.linalg import Matrix
from icsreg_builtin._pool import Pool
from icsreg_builtin._search import Search, require_candidates
from icsreg_builtin._shell import concentrate_on_all


def least_determinant(search: Search, n_starts: int | None) -> Matrix:
    """The moments of the best h rows that the search finds."""
    pool, starts = search.first_candidates(n_starts)
    keep = int(np.clip(200_000 / (len(search.sample) * search.p), 1, 4 + len(starts) // 8))
    return finish(search, *search.narrow(pool, starts, max(keep, 3)), keep)


def finish(search: Search, pool: Pool, moments: Matrix, keep: int) -> Matrix:
    """Take the best `keep` candidates to convergence. This is where an exact fit shows."""
    if pool.size < len(search.sample):
        pool = search.pool(len(search.sample))
        moments = search.concentrate(pool, moments, 1, keep=keep)
    moments = search.concentrate(pool, moments[:keep], 60 if search.whole else 6, keep=1)
    if not search.whole:
        return concentrate_on_all(search, require_candidates(moments)[0])
    best: Matrix = require_candidates(search.concentrate(pool, moments, 500, keep=1, bold=False))[0]
    return best
