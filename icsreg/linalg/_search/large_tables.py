"""Steps on all rows of a large table, holding only the shell: those near the ellipsoid's surface.

Rows well inside stay in the subset and rows well outside stay out, so one pass can sum the first
kind and forget the second.
"""

import functools

import numpy as np

from icsreg.linalg._frame import Frame, squared_lengths
from icsreg.linalg._rows import Matrix, Vector, reduce_rows
from icsreg.linalg._search import tuning
from icsreg.linalg._search.concentration import bold_steps, first_of
from icsreg.linalg._search.pool import Pool, invert
from icsreg.linalg._search.problem import Problem


def concentrate_on_all(problem: Problem, moments: Matrix) -> Matrix:
    """Alternate a pass over all rows with steps inside its shell, until the shell was enough."""
    sample = Pool(problem.columns(problem.sample), 0, free=problem.free)
    rank = round(sample.size * problem.h / problem.n)

    def sample_distances(moments: Matrix) -> Vector:
        inverses, _ = invert(moments[None])
        distances: Vector = sample.squared_distances(inverses)[0]
        return distances

    before = sample_distances(moments)
    for _ in range(tuning.MOST_PASSES):
        shell, low, high = _shell(problem, moments, np.sort(before))
        steps = tuning.MOST_SHELL_STEPS
        moments = first_of(
            bold_steps(problem, shell, moments[None], steps, keep=1, gain=tuning.SHELL_GAIN)
        )
        # The sample tells how many rows from beyond the shell should have changed sides.
        after = sample_distances(moments)
        inside = after <= np.partition(after, rank - 1)[rank - 1]
        strays = np.count_nonzero(np.where(inside, before >= high, before < low))
        if strays <= tuning.STRAY_SHARE * sample.size:
            break
        before = after
    return moments


def _shell(problem: Problem, moments: Matrix, guide: Vector) -> tuple[Pool, float, float]:
    """The rows with distance from `low` to `high`, with the sum of those nearer as its base."""
    frame = problem.frame_of(moments)
    share = problem.h / problem.n
    width = _half_width(problem)
    while True:
        low = _edge(guide, share - width)
        high = _edge(guide, share + width)
        count, inner, parts = reduce_rows(problem.X, functools.partial(_split, frame, low, high))
        if count < problem.h <= count + sum(map(len, parts)):
            break
        if width > 1:
            raise np.linalg.LinAlgError("the distances overflow")
        width *= tuning.SHELL_GROWTH

    for k, part in enumerate(parts):  # in place, so that the shell is held at most twice
        parts[k] = problem.columns(part)
    Z = np.hstack(parts)

    back = np.eye(problem.p + 1)  # from the candidate's frame to the problem's, where pools live
    back[:-1, :-1] = problem.frame.whiten @ frame.unwhiten
    back[:-1, -1] = problem.centre_of(moments)
    base = (back @ inner @ back.T)[: len(Z), : len(Z)]
    h = problem.h - count
    shell = Pool(Z, h, free=problem.free, ridge=problem.ridge, base=base, base_count=count)
    return shell, low, high


def _half_width(problem: Problem) -> float:
    """The share on either side: as far as the sample's error moves rows, if memory allows."""
    error = 1 / np.sqrt(len(problem.sample))
    wanted = tuning.SHELL_ERRORS_PER_ROOT_P * np.sqrt(problem.p) * error
    affordable = tuning.MOST_SHELL_ROWS / (2 * problem.n)
    return float(max(min(wanted, affordable), tuning.LEAST_SHELL_ERRORS * error))


def _edge(guide: Vector, quantile: float) -> float:
    """Between two rows, so that rounding moves none across it."""
    rank = int(quantile * len(guide))
    if rank <= 0:
        return -np.inf
    if rank >= len(guide):
        return np.inf
    return float(guide[rank - 1] + guide[rank]) / 2 * (1 + tuning.EDGE_MARGIN)


def _split(
    frame: Frame, low: float, high: float, block: Matrix
) -> tuple[int, Matrix, list[Matrix]]:
    """The number of rows inside the shell, their sum of (z, 1)(z, 1)ᵀ, and the rows in it."""
    Z = frame.columns(block)
    d2 = squared_lengths(Z)
    inner = Z.take(np.flatnonzero(d2 < low), axis=1)
    p, count = inner.shape
    sums = np.full((p + 1, p + 1), float(count))
    sums[:p, :p] = np.dot(inner, inner.T)
    sums[:p, p] = sums[p, :p] = inner.sum(axis=1)
    near = block.take(np.flatnonzero((d2 >= low) & (d2 < high)), axis=0)
    return count, sums, [near]
