"""First guesses at the groups: k-means on the scores of ICS and PP."""

import math
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.groups import first_greatest
from icsreg._engine import Fit, Plan, PPFit, Workspace, fit_plan
from icsreg._errors import DataError, ExactFitError
from icsreg.linalg import Matrix, Vector


@attrs.frozen
class Start:
    method: str
    labels: NDArray[np.intp]


def run_methods(
    space: Workspace, plans: list[Plan], most_groups: int
) -> tuple[list[Fit], dict[str, str]]:
    """The fits, and why each of the other methods was passed over."""
    pursued = min(most_groups - 1, tuning.MOST_PURSUED, space.survey.rank)
    fits: list[Fit] = []
    passed_over = {}
    for kind, pair in plans:
        try:
            fits.append(fit_plan(space, (kind, pair), n_directions=pursued))
        except DataError as error:
            passed_over[pair.method(kind)] = _first_clause(error)
    return fits, passed_over


def _first_clause(error: DataError) -> str:
    """Its counts are of a sample, and its advice is for someone who chose that estimator."""
    if isinstance(error, ExactFitError):
        return "too many rows are tied for its estimator to exist"
    return str(error).partition(". ")[0].rstrip(".")


def starts(fits: list[Fit], k: int, rng: np.random.Generator) -> Iterator[Start]:
    for fit in fits:
        most = min(k - 1, len(fit.kappa))
        for count in [most, *(count for count in tuning.FEW_DIMENSIONS if count < most)]:
            # In fewer dimensions the methods agree, and so stand in for further tries.
            tries = tuning.K_MEANS_TRIES if count == most else 1
            for coordinates in _coordinate_sets(fit, count):
                yield Start(fit.method, k_means(_white(fit.scores[:, coordinates]), k, rng, tries))


def _coordinate_sets(fit: Fit, count: int) -> list[list[int]]:
    """k groups span up to k - 1 dimensions. ICS shows them at either end, or at both."""
    size = len(fit.kappa)
    if isinstance(fit, PPFit) or count == size:
        return [list(range(count))]
    return [
        _with_ties(fit.kappa, [*range(first), *range(size - count + first, size)])
        for first in sorted({0, count // 2, count})
    ]


def _with_ties(kappa: Vector, coordinates: list[int]) -> list[int]:
    """Coordinates with one kappa are fixed only as a whole: rounding picks their axes."""
    is_tied = np.isclose(kappa[:, None], kappa[coordinates], rtol=tuning.KAPPA_TIE, atol=0)
    together: list[int] = np.flatnonzero(is_tied.any(axis=1)).tolist()
    return together


def _white(scores: Matrix) -> Matrix:
    axes, _ = np.linalg.qr(scores - scores.mean(axis=0))
    white: Matrix = axes * math.sqrt(len(scores))
    return white


def k_means(
    Y: Matrix, k: int, rng: np.random.Generator, tries: int = tuning.K_MEANS_TRIES
) -> NDArray[np.intp]:
    """The best of a few runs. A run draws only row numbers, so no rotation changes it."""
    labels, closeness = zip(*(_lloyd(Y, _spread_out(Y, k, rng)) for _ in range(tries)), strict=True)
    best: NDArray[np.intp] = labels[int(first_greatest(np.array(closeness)))]
    return best


def _spread_out(Y: Matrix, k: int, rng: np.random.Generator) -> Matrix:
    """k rows, each drawn by its squared distance from the earlier ones, as in k-means++."""
    chosen = []
    d2 = np.full(len(Y), np.inf)
    weights = np.ones(len(Y))
    for draw in rng.random(k):
        running = np.cumsum(weights)
        chosen.append(min(int(np.searchsorted(running, draw * running[-1])), len(Y) - 1))
        offsets = Y - Y[chosen[-1]]
        weights = d2 = np.minimum(d2, np.vecdot(offsets, offsets))
    return Y[chosen]


def _lloyd(Y: Matrix, centres: Matrix) -> tuple[NDArray[np.intp], float]:
    """The labels, and minus their mean squared distance, up to a constant."""
    labels = np.full(len(Y), -1)
    for _ in range(tuning.MOST_K_MEANS_STEPS):
        closeness = centres @ Y.T - np.vecdot(centres, centres)[:, None] / 2
        before, labels = labels, first_greatest(closeness)
        if (labels == before).all():
            break
        members = (labels == np.arange(len(centres))[:, None]).astype(float)
        centres = members @ Y / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return labels, float(closeness.max(axis=0).mean())
