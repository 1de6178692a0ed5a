"""C-steps on all rows of a large table, holding only the shell in memory.

The shell is the set of rows near the surface of the candidate's ellipsoid. Rows well inside stay in
the subset and rows well outside stay out, so one pass can sum the former and drop the latter.
"""

import functools

import numpy as np

from icsreg.linalg._frame import Frame, frame_sums
from icsreg.linalg._ranking import kth_least
from icsreg.linalg._rows import Matrix, Vector, reduce_rows
from icsreg.linalg._search import tuning
from icsreg.linalg._search.concentration import accelerated_c_steps, first_of
from icsreg.linalg._search.pool import Pool, pool_distances
from icsreg.linalg._search.problem import Problem


def concentrate_on_all(problem: Problem, moments: Matrix) -> Matrix:
    """Alternate a pass over all rows, which collects the shell, with C-steps on the shell.

    Stop once the sample shows that hardly any other row would enter or leave the subset.
    """
    sample = problem.pool(len(problem.sample))
    if sample.far:  # Far rows count in the ranks, so this pool must keep them.
        sample = Pool(problem.columns(problem.sample), 0, free=problem.free, ridge=problem.ridge)
    rank = round(sample.size * problem.h / problem.n)

    def sample_distances(moments: Matrix) -> Vector:
        distances: Vector = pool_distances(sample, moments[None])[0]
        return distances

    before = sample_distances(moments)
    for _ in range(tuning.MOST_PASSES):
        shell, low, high = _shell(problem, moments, np.sort(before))
        steps = tuning.MOST_SHELL_STEPS
        moments = first_of(
            accelerated_c_steps(
                problem, shell, moments[None], steps, keep=1, gain=tuning.SHELL_GAIN
            )
        )
        # The sample tells how many rows from beyond the shell should have changed sides.
        after = sample_distances(moments)
        inside = after <= kth_least(after[None], rank)[0]
        strays = np.count_nonzero(np.where(inside, before >= high, before < low))
        if strays <= tuning.STRAY_SHARE * sample.size:
            break
        before = after
    return moments


def _shell(problem: Problem, moments: Matrix, guide: Vector) -> tuple[Pool, float, float]:
    """Return the shell as a pool, and the bounds of its squared distances: low ≤ d² < high.

    The rows with d² < low are summed into the pool's base. `guide` holds a sample's sorted squared
    distances.
    """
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

    for k, part in enumerate(parts):  # Converting in place holds at most two copies of the shell.
        parts[k] = problem.columns(part)
    Z = np.hstack(parts)

    # This maps the candidate's frame to the problem's frame, in which pools are kept.
    back = np.eye(problem.p + 1)
    back[:-1, :-1] = problem.frame.whiten @ frame.unwhiten
    back[:-1, -1] = problem.centre_of(moments)
    base = (back @ inner @ back.T)[: len(Z), : len(Z)]
    h = problem.h - count
    shell = Pool(Z, h, free=problem.free, ridge=problem.ridge, base=base, base_count=count)
    return shell, low, high


def _half_width(problem: Problem) -> float:
    """Return the share of all rows that the shell holds on each side of the surface.

    It covers the rows that may enter or leave the subset, as far as `MOST_SHELL_ROWS` allows.
    """
    error = 1 / np.sqrt(len(problem.sample))
    wanted = tuning.SHELL_ERRORS_PER_ROOT_P * np.sqrt(problem.p) * error
    affordable = tuning.MOST_SHELL_ROWS / (2 * problem.n)
    return float(max(min(wanted, affordable), tuning.LEAST_SHELL_ERRORS * error))


def _edge(guide: Vector, quantile: float) -> float:
    """Return a distance at this quantile that lies between two rows, safe from rounding."""
    rank = int(quantile * len(guide))
    if rank <= 0:
        return -np.inf
    if rank >= len(guide):
        return np.inf
    return float(guide[rank - 1] + guide[rank]) / 2 * (1 + tuning.EDGE_MARGIN)


def _split(
    frame: Frame, low: float, high: float, block: Matrix
) -> tuple[int, Matrix, list[Matrix]]:
    """Return the count and Σ (z, 1)(z, 1)ᵀ of the rows with d² < low, and the shell's rows."""
    d2 = np.empty(0)

    def is_inner(distances: Vector) -> Vector:
        nonlocal d2
        d2 = distances
        return (distances < low).astype(float)

    count, first, second, overflows = frame_sums(frame, is_inner, None, block)
    if overflows:  # An infinite row spoils the sums even at weight 0.
        return _split(frame, low, high, block[np.isfinite(d2)])
    sums = np.full((len(first) + 1, len(first) + 1), count)
    sums[:-1, :-1] = second
    sums[:-1, -1] = sums[-1, :-1] = first
    near = block.take(((d2 >= low) & (d2 < high)).nonzero()[0], axis=0)
    return int(count), sums, [near]
