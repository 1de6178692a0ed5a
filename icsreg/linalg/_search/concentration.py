"""The concentration step: take the h rows nearest to a candidate, and fit them."""

import numpy as np

from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._search import tuning
from icsreg.linalg._search.pool import Pool, invert
from icsreg.linalg._search.problem import Problem
from icsreg.linalg._search.ranking import Mask, leaders, mark_least


def fit_subsets(problem: Problem, pool: Pool, chosen: Mask) -> tuple[Matrix, Matrix, Vector]:
    """Moments, inverses and log determinants of subsets. An exact fit raises."""
    moments = pool.moments(chosen)
    inverses, logdets = invert(moments)
    for k in np.flatnonzero(logdets == np.inf)[: tuning.MOST_FLATS_TRIED]:
        subset = pool.Z[: pool.p, chosen[k]]
        if problem.flats.refuse_through(subset, problem.frame):
            # Flat in this pool only. Thickened, it stays in the race for the next one.
            everything = pool.sums(np.ones((1, pool.size)))[0] / pool.size
            moments[k] += tuning.THICKENING * everything
            inverses[[k]], logdets[[k]] = invert(moments[[k]])
    return moments, inverses, logdets


def plain_steps(problem: Problem, pool: Pool, subset: Matrix) -> Matrix:
    """FAST-MCD's own steps, from the moments of a subset of this pool, until they gain nothing."""
    inverses, (best_logdet,) = invert(subset[None])
    for _ in range(tuning.MOST_PLAIN_STEPS):
        chosen = mark_least(pool.distances(inverses), pool.h)
        (moments,), inverses, (logdet,) = fit_subsets(problem, pool, chosen)
        if not logdet < best_logdet - tuning.TIE:
            break
        subset, best_logdet = moments, logdet
    return subset


def bold_steps(
    problem: Problem, pool: Pool, starts: Matrix, steps: int, *, keep: int, gain: float = tuning.TIE
) -> Matrix:
    """The moments of the best `keep` subsets met on the way from the starts, best first.

    A plain step never raises the determinant. A bold one can, but goes further: it measures each
    row as if it were left out, and carries on in the direction of the last step. A candidate
    stops when it no longer lowers its log determinant by `gain`.
    """
    best = starts.copy()
    best_logdets = np.full(len(starts), np.inf)
    stalls = np.zeros(len(starts), int)

    inverses, logdets = invert(starts)
    live = np.flatnonzero(logdets < np.inf)
    inverses = inverses[live]
    chosen: Mask | None = None
    previous: Matrix | None = None
    for _ in range(steps):
        if not len(live):
            break
        distances = pool.distances(inverses)
        if chosen is not None:
            leverages = chosen * distances / pool.subset_size
            left_out = distances / np.maximum(1 - leverages, tuning.LEAST_LEFT_OUT_DIVISOR)
            distances = left_out
            if previous is not None:
                distances = left_out + tuning.MOMENTUM * (left_out - previous)
            previous = left_out
        chosen = mark_least(distances, pool.h)
        moments, inverses, logdets = fit_subsets(problem, pool, chosen)

        record = best_logdets[live]
        better = logdets < record - tuning.TIE
        best[live[better]] = moments[better]
        best_logdets[live[better]] = logdets[better]

        stalls[live] = np.where(logdets < record - gain, 0, stalls[live] + 1)
        unmoved = ~better & (logdets <= record + tuning.TIE)
        going = (stalls[live] < tuning.BOLD_STALLS) & (logdets < np.inf) & ~unmoved
        if not going.all():
            live, inverses, chosen = live[going], inverses[going], chosen[going]
            previous = None if previous is None else previous[going]
    return best[leaders(best_logdets, keep)]


def first_of(moments: Matrix) -> Matrix:
    if not len(moments):
        raise np.linalg.LinAlgError("every subset of rows is singular in float64")
    first: Matrix = moments[0]
    return first
