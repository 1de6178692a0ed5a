"""Steps on all rows of a large table, holding only those near the ellipsoid's surface."""

import functools

import numpy as np

from icsreg.linalg import Frame, Matrix, Vector, reduce_rows
from icsreg_builtin._pool import Pool, invert
from icsreg_builtin._search import Search, require_candidates

_SHELL_ROWS = 300_000


def concentrate_on_all(search: Search, moments: Matrix) -> Matrix:
    """Alternate a pass over all rows with steps inside its shell, until the shell was enough."""
    sample = Pool(search.columns(search.sample), 0, free=search.free)
    rank = round(sample.size * search.h / search.n)
    guide = sample.distances(invert(moments[None])[0])[0]
    for _ in range(30):
        pool, low, high = _shell(search, moments, np.sort(guide))
        moments = require_candidates(
            search.concentrate(pool, moments[None], 30, keep=1, gain=2e-5)
        )[0]
        before, guide = guide, sample.distances(invert(moments[None])[0])[0]
        inside = guide <= np.partition(guide, rank - 1)[rank - 1]
        strays = np.count_nonzero(np.where(inside, before >= high, before < low))
        if strays <= 0.002 * sample.size:
            break
    return moments


def _shell(search: Search, moments: Matrix, guide: Vector) -> tuple[Pool, float, float]:
    """The rows with distance from `low` to `high`, with the sum of those nearer as its base."""
    n, h, p, free = search.n, search.h, search.p, search.free
    frame = search.frame_of(moments)
    guide = guide - free  # a pool's distances include its constant

    def edge(quantile: float) -> float:
        """Between two rows, so that rounding moves none across it."""
        rank = int(quantile * len(guide))
        if not 0 < rank < len(guide):
            return -np.inf if rank <= 0 else np.inf
        return float(guide[rank - 1] + guide[rank]) / 2 * (1 + 1e-7)

    # The share on either side: as far as the sample's error moves rows, if memory allows.
    error = 1 / np.sqrt(len(guide))
    width = max(min(2.2 * np.sqrt(p) * error, _SHELL_ROWS / (2 * n)), 2 * error)
    while True:
        low, high = edge(h / n - width), edge(h / n + width)
        count, first, second, parts = reduce_rows(
            search.X, functools.partial(_split, frame, low, high)
        )
        if count < h <= count + sum(map(len, parts)):
            break
        if width > 1:
            raise np.linalg.LinAlgError("the distances overflow")
        width *= 3

    back = np.eye(p + 1)  # from the candidate's frame to the search's, in which pools live
    back[:p, :p] = search.frame.whiten @ frame.unwhiten
    back[:p, p] = moments[:p, -1] * free
    base = back @ np.block([[second, first[:, None]], [first, count]]) @ back.T
    for k, part in enumerate(parts):  # in place, so that the shell is held at most twice
        parts[k] = search.columns(part)
    Z = np.hstack(parts)
    pool = Pool(Z, h - count, free=free, base=base[: len(Z), : len(Z)], base_count=count)
    return pool, low + free, high + free


def _split(
    frame: Frame, low: float, high: float, block: Matrix
) -> tuple[int, Vector, Matrix, list[Matrix]]:
    Z = frame.columns(block)
    d2 = np.einsum("ij,ij->j", Z, Z)
    inner = Z.take(np.flatnonzero(d2 < low), axis=1)
    near = block.take(np.flatnonzero((d2 >= low) & (d2 < high)), axis=0)
    return inner.shape[1], inner.sum(axis=1), np.dot(inner, inner.T), [near]
