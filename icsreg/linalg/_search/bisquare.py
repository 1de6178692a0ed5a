"""Reweighting steps with Tukey's bisquare loss ρ(t) = 1 - (1 - t)³, which is 1 beyond t = 1.

A step finds the size of a candidate, which is the factor that scales its scatter, weights each row
by ρ′(t), and fits the weighted moments. This is the I-step of FastS (Salibián-Barrera and Yohai
2006), with the M-scale found by Newton's method.
"""

import math

import numpy as np

from icsreg.linalg._kernels import kernel
from icsreg.linalg._ranking import TIE, kth_least
from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._search import tuning
from icsreg.linalg._search.pool import Pool, log_determinants, pool_distances, pool_sums
from icsreg.linalg._search.volume import resize


def bisquare_sizes(t: Matrix, breakdown: float, *, penalty: float = 0.0) -> tuple[Vector, Vector]:
    """Find the M-scale of each row of `t` under Tukey's bisquare, as a robust ``spread`` does.

    The size s minimises ½ log s + penalty · mean ρ(t / s), subject to mean ρ(t / s) ≤ breakdown.
    The loss is ρ(t) = 1 - (1 - t)³ up to t = 1, and 1 beyond.

    Parameters
    ----------
    t : ndarray of shape (k, m)
        Squared deviations over the squared cutoff, such as those of m rows in k projections.
    breakdown : float
        The greatest mean loss, above 0 and at most 0.5.
    penalty : float, default 0.0
        With 0 the constraint holds exactly, as for an S-estimator. Otherwise the size is the best
        of that one and a coarse grid of larger ones, as a start for a constrained M-estimator.

    Returns
    -------
    sizes : ndarray of shape (k,)
        Right to about 1e-8.
    objectives : ndarray of shape (k,)
        The value of the minimum.

    Examples
    --------
    Four of these seven values have the loss 7 / 8 at size 2:

    >>> import numpy as np
    >>> from icsreg.linalg import bisquare_sizes
    >>> sizes, _ = bisquare_sizes(np.array([[0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]]), 0.5)
    >>> sizes.round(6)
    array([2.])
    """
    m = t.shape[1]
    guesses = _rough_sizes(t, math.ceil(m * (1 - breakdown) - TIE))
    least = _m_scales(t, m, breakdown, guesses, tuning.SIZE_TOLERANCE)
    return _best_sizes(t, m, 1, penalty, least)


@kernel(
    first_size_factor=tuning.FIRST_SIZE_FACTOR,
    most_size_steps=tuning.MOST_SIZE_STEPS,
    longest_size_step=tuning.LONGEST_SIZE_STEP,
    size_tolerance=tuning.SIZE_TOLERANCE,
    rough_size_tolerance=tuning.ROUGH_SIZE_TOLERANCE,
    size_ratio=tuning.SIZE_RATIO,
    sizes_tried=tuning.SIZES_TRIED,
    settled_weights=tuning.SETTLED_WEIGHTS,
    most_inflation=tuning.MOST_INFLATION,
)
def bisquare_steps(
    pool: Pool, starts: Matrix, steps: int, k2: float, breakdown: float | None, penalty: float
) -> tuple[Matrix, Vector]:
    """Return the moments and objectives for `Candidates.bisquare_steps`."""
    n = pool.size + pool.far
    ends, objectives = starts.copy(), np.full(len(starts), np.inf)
    first_logdets = log_determinants(starts)
    least = np.ones(len(starts))
    weights = np.zeros((len(starts), pool.size))
    is_last = np.full(len(starts), steps == 0)
    live = np.arange(len(starts))
    for step in range(steps + 1):
        logdets = log_determinants(ends[live])
        live, logdets = live[logdets < np.inf], logdets[logdets < np.inf]
        if not len(live):
            break
        t = np.maximum(pool_distances(pool, ends[live]), 0) / k2
        last = is_last[live]
        if breakdown is None:
            sizes = np.exp((first_logdets[live] - logdets) / pool.p)
            values = _mean_rho(t, n, sizes)[0]
        else:
            # From the second step on, the size hardly changes. Only the last one must be exact.
            guesses = least[live] if step > 1 else _rough_sizes(t, pool.h)
            tolerances = np.where(last, tuning.SIZE_TOLERANCE, tuning.ROUGH_SIZE_TOLERANCE)
            least[live] = _m_scales(t, n, breakdown, guesses, tolerances)
            sizes, values = _best_sizes(t, n, pool.p, penalty, least[live])
            values += logdets / 2
        if last.any():
            ends[live[last]] = resize(pool, ends[live[last]], sizes[last])
            objectives[live[last]] = values[last]
            live, t, sizes = live[~last], t[~last], sizes[~last]

        new = np.maximum(1 - t / sizes[:, None], 0) ** 2
        changes = np.linalg.norm(new - weights[live], axis=1)
        is_last[live] = (changes < tuning.SETTLED_WEIGHTS) | (step == steps - 1)
        weights[live] = new
        totals = new.sum(axis=1)[:, None, None] + 1e-300
        ends[live] = pool_sums(pool, new) / totals + pool.ridge
    return ends, objectives


def _rough_sizes(t: Matrix, h: int) -> Vector:
    return tuning.FIRST_SIZE_FACTOR * kth_least(t, h) + 1e-300


def _m_scales(
    t: Matrix, n: int, breakdown: float, guesses: Vector, tolerances: Vector | float
) -> Vector:
    """Solve mean ρ(t / size) = breakdown for each row of t, by Newton's method in the log size."""
    sizes = guesses
    unsettled = np.ones(len(t), bool)
    for _ in range(tuning.MOST_SIZE_STEPS):
        rho, slope = _mean_rho(t, n, sizes)
        moves = unsettled * (rho - breakdown) / (slope + 1e-12)
        moves = moves.clip(-tuning.LONGEST_SIZE_STEP, tuning.LONGEST_SIZE_STEP)
        sizes = sizes * np.exp(moves)
        unsettled = np.abs(moves) >= tolerances
        if not unsettled.any():
            break
    return sizes


def _best_sizes(t: Matrix, n: int, p: int, penalty: float, least: Vector) -> tuple[Vector, Vector]:
    """Minimise p / 2 · log size + penalty · mean ρ over a grid of sizes from `least` upwards."""
    if not penalty:
        return least, p / 2 * np.log(least)
    grid = least[:, None] * tuning.SIZE_RATIO ** np.arange(tuning.SIZES_TRIED)
    losses = np.column_stack([_mean_rho(t, n, sizes)[0] for sizes in grid.T])
    objectives = p / 2 * np.log(grid) + penalty * losses
    best = np.arange(len(t)), objectives.argmin(axis=1)
    return grid[best], objectives[best]


def _mean_rho(t: Matrix, n: int, sizes: Vector) -> tuple[Vector, Vector]:
    """Return the means of ρ(u) and u ρ′(u) over n rows, at u = t / size.

    If t has fewer than n columns, the missing rows count as infinitely far, with ρ = 1.
    """
    rest = np.maximum(1 - t / sizes[:, None], 0)
    squares = rest * rest
    cubes = np.vecdot(squares, rest)
    return 1 - cubes / n, 3 * (squares.sum(axis=1) - cubes) / n
