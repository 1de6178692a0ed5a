"""Find clusters and outliers by comparing two scatter matrices."""

from icsreg import linalg
from icsreg._engine import Fit, ICSFit, PPFit, fit, ics, pp
from icsreg._errors import (
    ConvergenceWarning,
    DataError,
    ExactFitError,
    IcsregError,
    PluginError,
    PluginWarning,
    RankWarning,
    UnknownEstimatorError,
)
from icsreg._estimate import get, scatter
from icsreg._protocol import Estimator, hookimpl
from icsreg._registry import available, register, unregister

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "Estimator",
    "ExactFitError",
    "Fit",
    "ICSFit",
    "IcsregError",
    "PPFit",
    "PluginError",
    "PluginWarning",
    "RankWarning",
    "UnknownEstimatorError",
    "available",
    "fit",
    "get",
    "hookimpl",
    "ics",
    "linalg",
    "pp",
    "register",
    "scatter",
    "unregister",
]
