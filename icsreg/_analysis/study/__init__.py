"""A Monte Carlo study of estimators, side by side."""

from icsreg._analysis.study.experiments import BIAS_SHARES, MEASURES
from icsreg._analysis.study.result import Study
from icsreg._analysis.study.running import study

__all__ = ["BIAS_SHARES", "MEASURES", "Study", "study"]
