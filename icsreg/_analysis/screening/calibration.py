"""The laws of an estimator's distances on normal data: from its own table, or by simulation."""

import collections
from typing import Self

import attrs
import numpy as np

from icsreg._analysis.screening.laws import InSampleCorrection, NormalLaw, ScaledF
from icsreg._analysis.screening.monte_carlo import (
    NEW_ROW_LEVELS,
    Quantiles,
    default_count,
    simulate,
)
from icsreg._analysis.screening.tabulation import tabulated
from icsreg._analysis.simulation import Seed
from icsreg._registry import Configured, is_immutable, same_estimator

# The two tail probabilities at which the scaled F is matched to the simulated quantiles. They are
# far enough apart to show the tail's shape.
_TAIL_LEVELS = np.array([0.1, 0.002])
# The lower bound on the degrees of freedom of that F. Even the covariance of only p + 1 rows gives
# 1.
_LEAST_DF = 0.5
_SAME_DISTANCE = 1e-6  # The relative difference below which two quantiles count as equal.
_REMEMBERED = 256  # The number of calibrations that are cached. Each takes very little memory.


@attrs.frozen(eq=False)
class Calibration:
    """An estimator's consistency factor, and the null laws of its squared distances.

    `factor` times the scatter is unbiased for the covariance, and distances are measured under that
    matrix. `law` holds for new rows, and `correction` maps the fitted rows to it.
    """

    factor: float
    law: NormalLaw
    correction: InSampleCorrection

    @classmethod
    def of(cls, found: Quantiles) -> Self:
        anchors = found.new[np.isin(NEW_ROW_LEVELS, _TAIL_LEVELS)]
        tail = ScaledF.through(found.p, anchors, _TAIL_LEVELS, least_df=_LEAST_DF)
        law = NormalLaw(found.new, NEW_ROW_LEVELS, tail)
        # Many rows can share one distance, as on mve's surface. They get its largest p-value.
        distinct = np.diff(found.fitted, prepend=0) > _SAME_DISTANCE * found.fitted
        as_new = law.distances(found.fitted_levels[distinct])
        return cls(
            found.factor, law, InSampleCorrection(found.fitted[distinct], as_new, found.ceiling)
        )


_Key = tuple[int, int, int, Seed]
_known: collections.deque[tuple[_Key, Configured, Calibration]] = collections.deque(
    maxlen=_REMEMBERED
)


def calibrate(
    estimator: Configured, n: int, p: int, count: int | None, random_state: Seed, progress: bool
) -> Calibration:
    """Simulate `count` samples. With no count, prefer the estimator's own table.

    A simulation is cached if it can be repeated: with an integer seed and a frozen estimator.
    """
    if count is None and (found := tabulated(estimator, n, p)):
        return Calibration.of(found)
    count = count or default_count(estimator, n, p)
    key = (n, p, count, random_state)
    is_repeatable = isinstance(random_state, int | np.integer) and is_immutable(estimator)
    for known_key, known_estimator, calibration in list(_known) if is_repeatable else []:
        if known_key == key and same_estimator(known_estimator, estimator):
            return calibration
    calibration = Calibration.of(simulate(estimator, n, p, count, random_state, progress=progress))
    if is_repeatable:
        _known.append((key, estimator, calibration))
    return calibration
