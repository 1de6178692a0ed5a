"""The best groups among the starts, and the best number of them."""

import itertools
import math
from collections.abc import Callable, Iterable

import attrs
import numpy as np

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.groups import Groups, first_greatest, from_labels, improve
from icsreg._analysis.clustering.starts import Start
from icsreg.linalg import Matrix


@attrs.frozen
class Choice:
    groups: Groups
    method: str | None  # whose start led there


def one_group(Z: Matrix) -> Choice:
    return Choice(from_labels(Z, np.zeros(len(Z), np.intp), 1), None)


def least_size(Z: Matrix, groups: Groups) -> float:
    """The rows in the smallest group, as a multiple of the fewest that make one."""
    k = len(groups.shares)
    share = min(tuning.LEAST_SHARE, tuning.LEAST_SHARE_OF_EQUAL / k)
    sizes = np.bincount(first_greatest(groups.chances(Z)), minlength=k)
    return float(sizes.min() / max(share * len(Z), tuning.FEWEST_ROWS))


def best_groups(Z: Matrix, k: int, starts: Iterable[Start]) -> Choice:
    """Fit with equal shares, which keeps a few odd rows from taking a group for themselves.

    Fits are ranked by the likelihood of their labels, which favours groups that stand apart.
    """
    choices, certainties, grades = [], [], []
    for start in starts:
        groups, totals = improve(Z, from_labels(Z, start.labels, k), "none", rough=True)
        size = least_size(Z, groups)
        choices.append(Choice(groups, start.method))
        certainties.append(totals.certainty / len(Z))
        grades.append(2 if size >= 1 else 1 if size > 0 else 0)
    eligible = np.equal(grades, max(grades))
    return choices[int(first_greatest(np.where(eligible, certainties, -np.inf)))]


def best_count(Z: Matrix, fit_with: Callable[[int], Choice]) -> Choice:
    """By the integrated completed likelihood of the mixture with one scatter.

    That alone would cut one skewed group into several, so the rows must also thin out between them.
    """
    n, p = Z.shape
    best = one_group(Z)
    best_score = best.groups.totals(Z).certainty
    for k in range(2, min(tuning.MOST_GROUPS, n // tuning.FEWEST_ROWS, n - p - 2) + 1):
        if k > len(best.groups.shares) + tuning.PATIENCE:
            break
        choice = fit_with(k)
        groups, totals = improve(Z, choice.groups, "shares", rough=True)
        # With few rows for each column, some split of them looks clean by chance.
        penalty = (k - 1) * (p + 1) / 2 * math.log(n) * n / (n - p - k - 1)
        score = totals.certainty - penalty
        if score > best_score and least_size(Z, groups) >= 1 and _have_valleys(Z, groups):
            best, best_score = choice, score
    return best


def _have_valleys(Z: Matrix, groups: Groups) -> bool:
    """Whether, from each group to each other, some stretch has fewer rows than either end."""
    labels = first_greatest(groups.chances(Z))
    for one, other in itertools.combinations(range(len(groups.shares)), 2):
        gap = groups.means[other] - groups.means[one]
        discriminant = np.linalg.solve(groups.scatters[0], gap)
        rows = Z[(labels == one) | (labels == other)]
        places = (rows - groups.means[one]) @ discriminant / (gap @ discriminant)
        first, *between, last = (
            np.count_nonzero(np.abs(places - place) < tuning.HALF_STRETCH)
            for place in (0, *tuning.VALLEY_PLACES, 1)
        )
        if min(between) >= min(first, last):
            return False
    return True


def freed(Z: Matrix, groups: Groups) -> Groups:
    """With shares and scatters of their own, as far as that leaves every group standing."""
    if len(groups.shares) == 1:
        return groups
    enough = min(least_size(Z, groups) / 2, 1)
    for freedom in ("scatters", "shares"):
        freer, _ = improve(Z, groups, freedom)
        if least_size(Z, freer) > enough:
            return freer
    return groups
