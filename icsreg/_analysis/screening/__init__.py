"""Robust distances with p-values, for any estimator. Read `fitting` first."""

from icsreg._analysis.screening.estimate import DEFAULT_ESTIMATOR
from icsreg._analysis.screening.fitting import screen
from icsreg._analysis.screening.result import Envelope, Screening, complete_distances
from icsreg._analysis.screening.rule import Control, Tails
from icsreg._analysis.screening.tabulation import calibration_table

__all__ = [
    "DEFAULT_ESTIMATOR",
    "Control",
    "Envelope",
    "Screening",
    "Tails",
    "calibration_table",
    "complete_distances",
    "screen",
]
