"""The best groups among the starts, and the best number of them."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Self

import attrs
import numpy as np

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.groups import Groups, first_greatest, from_labels, improve
from icsreg._analysis.clustering.starts import Start
from icsreg._analysis.clustering.valleys import stand_apart
from icsreg.linalg import Matrix


@attrs.frozen
class Choice:
    groups: Groups
    method: str | None  # whose start led there


def one_group(Z: Matrix) -> Choice:
    return Choice(from_labels(Z, np.zeros(len(Z), np.intp), 1), None)


def fewest_rows(n: int, k: int) -> float:
    """That make one of k groups."""
    share = min(tuning.LEAST_SHARE, tuning.LEAST_SHARE_OF_EQUAL / k)
    return max(share * n, tuning.FEWEST_ROWS)


def least_size(Z: Matrix, groups: Groups) -> float:
    """The rows in the smallest group, as a multiple of the fewest that make one."""
    k = len(groups.shares)
    sizes = np.bincount(first_greatest(groups.chances(Z)), minlength=k)
    return float(sizes.min() / fewest_rows(len(Z), k))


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


@attrs.frozen
class _Trial:
    """A choice with its shares freed, to be compared with those of other counts."""

    choice: Choice
    groups: Groups
    certainty: float
    score: float  # the integrated completed likelihood

    @classmethod
    def of(cls, Z: Matrix, choice: Choice) -> Self:
        n, p = Z.shape
        k = len(choice.groups.shares)
        groups, totals = improve(Z, choice.groups, "shares", rough=True)
        # With few rows for each column, some split of them looks clean by chance.
        scarcity = n / max(n - p - k - 1, tuning.TIE)
        penalty = (k - 1) * (p + 1) / 2 * math.log(n) * scarcity
        return cls(choice, groups, totals.certainty, totals.certainty - penalty)


def beats_one_group(Z: Matrix, choice: Choice) -> bool:
    """By more than the best split of a single normal group would."""
    return _Trial.of(Z, choice).score > _Trial.of(Z, one_group(Z)).score


def best_count(Z: Matrix, fit_with: Callable[[int], Choice]) -> Choice:
    """By the integrated completed likelihood of the mixture with one scatter.

    That alone would cut one skewed group into several, so the rows must also thin out between them.
    """
    n, p = Z.shape
    most = min(tuning.MOST_GROUPS, n // tuning.FEWEST_ROWS, n - p - 2)

    @functools.cache
    def trial_with(k: int) -> _Trial:
        return _Trial.of(Z, fit_with(k))

    best = _Trial.of(Z, one_group(Z))
    for k in range(2, most + 1):
        # Groups in a row or on a grid fit badly as too few, but show in a fit with too many.
        is_near_best = k <= len(best.groups.shares) + tuning.PATIENCE
        if not is_near_best and trial_with(most).certainty <= best.certainty:
            break
        trial = trial_with(k)
        gain = (trial.score - best.score) / n
        if gain > 0 and least_size(Z, trial.groups) >= 1 and stand_apart(Z, trial.groups, gain):
            best = trial
    return best.choice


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
