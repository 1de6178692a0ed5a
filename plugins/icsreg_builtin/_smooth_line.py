"""The S and constrained M problems in one dimension, for many columns at once."""

import warnings

import numpy as np

from icsreg import ConvergenceWarning
from icsreg.linalg import Matrix, Vector
from icsreg_builtin._bisquare import weights
from icsreg_builtin._flats import refuse_zero_spread
from icsreg_builtin._smooth_search import REMEDY, Problem
from icsreg_builtin._univariate import nearest_squares, sorted_columns, window_half_lengths

_LONGEST_STEPS = np.array([[0.1], [0.3]])  # in location, and in log size


def solve_columns(
    problem: Problem, Z: Matrix, loc: Vector | None, h: int, max_iter: int
) -> tuple[Vector, Vector]:
    """The spread and the location of each column of Z."""
    n, k = Z.shape
    if loc is None:
        Y = sorted_columns(Z)
        squares = window_half_lengths(Y, h)[0].min(axis=1)
        ranks = (np.array([0.2, 0.35, 0.5, 0.65, 0.8]) * (n - 1)).round(9)
        starts = (Y[:, np.floor(ranks).astype(int)] + Y[:, np.ceil(ranks).astype(int)]) / 2
    else:
        squares, starts = nearest_squares(Z, loc, h)[:, -1], loc[:, None]
    origin = starts[:, starts.shape[1] // 2]
    unit = np.sqrt(refuse_zero_spread(squares, Z, loc, h, REMEDY))
    Y = np.clip(np.subtract(Z.T, origin[:, None], order="C") / unit[:, None], -1e100, 1e100)

    trials = np.repeat(Y, starts.shape[1], axis=0)
    centres = ((starts - origin[:, None]) / unit[:, None]).reshape(-1, 1)
    for _ in range(3 * (loc is None)):
        t = (trials - centres) ** 2 / problem.k2
        w = weights(t / problem.least_sizes(t, n, h))
        centres = (np.vecdot(w, trials) / w.sum(axis=1))[:, None]
    sizes, penalties = problem.best_sizes((trials - centres) ** 2 / problem.k2, n, h, 1)
    # Of two mirror images, take the one nearer the first row.
    penalties += 1e-10 * np.tanh(np.abs(centres - trials[:, :1])[:, 0] / 10)
    best = penalties.reshape(k, -1).argmin(axis=1) + starts.shape[1] * np.arange(k)

    centres, sizes = centres[best, 0], sizes[best, 0]
    _polish(problem, Y, centres, sizes, max_iter, free=loc is None)
    return unit**2 * sizes, origin + unit * centres


def _polish(
    problem: Problem, Y: Matrix, centres: Vector, sizes: Vector, max_iter: int, *, free: bool
) -> None:
    """Damped Newton steps in location and log size, in place."""
    live = np.arange(len(Y))
    last, limits = np.zeros((2, len(Y))), np.tile(_LONGEST_STEPS, len(Y))
    for _ in range(max_iter):
        radii = np.sqrt(problem.k2 * sizes[live])
        U = (Y[live] - centres[live, None]) / radii[:, None]
        rest = np.maximum(1 - U * U, 0)
        w = rest * rest
        m1, m2, m3 = rest.mean(axis=1), w.mean(axis=1), np.vecdot(w, rest) / Y.shape[1]
        pull = 3 * (m2 - m3) + 1e-12
        growth = (1 - m3 - problem.breakdown) / pull
        if problem.c:
            bend = 3 * (5 * m2 - 2 * m1 - 3 * m3) / pull
            growth = np.maximum(growth, np.log(2 * problem.c * pull) / np.maximum(bend, 0.005))
        shift = free * np.vecdot(w, U) / Y.shape[1] / np.maximum(5 * m2 - 4 * m1, 0.005 * m2)
        # A step that turns back halves its limit, so that Newton's method cannot cycle.
        steps, before = np.array([shift, growth]), last[:, live]
        limits[:, live] = np.where(
            steps * before < 0,
            np.abs(before) / 2,
            np.minimum(1.4 * limits[:, live], _LONGEST_STEPS),
        )
        last[:, live] = steps = np.clip(steps, -limits[:, live], limits[:, live])
        centres[live] += steps[0] * radii
        sizes[live] *= np.exp(steps[1])
        live = live[np.maximum(np.abs(shift), np.abs(growth)) > 1e-10]
        if not len(live):
            return
    message = f"The bisquare spread did not converge in {max_iter} steps. Raise max_iter."
    warnings.warn(message, ConvergenceWarning, stacklevel=2)
