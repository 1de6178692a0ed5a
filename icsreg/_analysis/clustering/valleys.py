"""Whether the rows thin out between the groups of a fit, and not merely through rounding."""

import itertools
import math

import numpy as np

from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.groups import Groups, first_greatest
from icsreg.linalg import Matrix, Vector, covariance


def stand_apart(Z: Matrix, groups: Groups, gain: float) -> bool:
    """The less the fit gains for each row, the deeper its shallowest valley must be."""
    labels = first_greatest(groups.chances(Z))
    members = [Z[labels == g] for g in range(len(groups.shares))]
    depth = min(
        _valley_depth(np.vstack([members[one], members[other]]), groups, one, other)
        for one, other in itertools.combinations(range(len(members)), 2)
    )
    is_deep = depth > tuning.CLEAR_DEPTH or depth * gain > tuning.LEAST_DEPTH_TIMES_GAIN
    return is_deep and not _are_steps_of_a_scale(members)


def _valley_depth(rows: Matrix, groups: Groups, one: int, other: int) -> float:
    """By how many standard errors some stretch between two centres has fewer rows than either."""
    gap = groups.means[other] - groups.means[one]
    discriminant = np.linalg.solve(groups.scatters[0], gap)
    places = (rows - groups.means[one]) @ discriminant / (gap @ discriminant)
    first, *between, last = (
        int(np.count_nonzero(np.abs(places - place) < tuning.HALF_STRETCH))
        for place in (0, *tuning.VALLEY_PLACES, 1)
    )
    valley, peak = min(between), min(first, last)
    return (peak - valley) / math.sqrt(max(peak + valley, 1))


def _are_steps_of_a_scale(members: list[Matrix]) -> bool:
    """The values of a rating or a count lie on parallel flats, with empty valleys between them."""
    if len(members) <= tuning.MOST_CLASS_VALUES:
        return False
    moments = [covariance(rows) for rows in members if len(rows) > rows.shape[1]]
    flats = [(S, mean) for S, mean in moments if np.linalg.eigvalsh(S)[0] < tuning.TIE]
    if not flats:
        return False
    variances, axes = np.linalg.eigh(sum(S for S, _ in flats))
    levels = [mean @ axes[:, variances < tuning.TIE] for _, mean in flats]
    return _count_distinct(levels) >= tuning.MOST_CLASS_VALUES


def _count_distinct(points: list[Vector]) -> int:
    return sum(
        all(np.linalg.norm(point - earlier) > math.sqrt(tuning.TIE) for earlier in points[:at])
        for at, point in enumerate(points)
    )
