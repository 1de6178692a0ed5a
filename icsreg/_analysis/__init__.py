"""What reads a fit or repeats it: selection, outliers, comparison and simulation."""

from icsreg._analysis.comparison import Comparison, compare
from icsreg._analysis.ics_outliers import Outliers, farthest_first, ics_distances, outliers
from icsreg._analysis.selection import select
from icsreg._analysis.simulation import Seed

__all__ = [
    "Comparison",
    "Outliers",
    "Seed",
    "compare",
    "farthest_first",
    "ics_distances",
    "outliers",
    "select",
]
