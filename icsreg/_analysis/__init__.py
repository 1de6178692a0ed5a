"""What reads a fit or repeats it: selection, outliers, screening, comparison and simulation."""

from icsreg._analysis.comparison import Comparison, compare
from icsreg._analysis.ics_outliers import Outliers, farthest_first, outliers
from icsreg._analysis.screening import (
    DEFAULT_ESTIMATOR,
    Control,
    Envelope,
    Screening,
    Tails,
    screen,
)
from icsreg._analysis.selection import select
from icsreg._analysis.simulation import Seed

__all__ = [
    "DEFAULT_ESTIMATOR",
    "Comparison",
    "Control",
    "Envelope",
    "Outliers",
    "Screening",
    "Seed",
    "Tails",
    "compare",
    "farthest_first",
    "outliers",
    "screen",
    "select",
]
