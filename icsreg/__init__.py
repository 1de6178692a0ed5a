"""Find clusters and outliers by comparing two scatter matrices."""

import importlib as _importlib
import types as _types

from icsreg import linalg
from icsreg._comparison import compare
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
from icsreg._outlier_detection import outliers
from icsreg._protocol import Estimator, hookimpl
from icsreg._registry import available, register, unregister
from icsreg._selection import select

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
    "compare",
    "fit",
    "get",
    "hookimpl",
    "ics",
    "linalg",
    "outliers",
    "pp",
    "register",
    "scatter",
    "select",
    "unregister",
]


def __getattr__(name: str) -> _types.ModuleType:
    """The other public modules load on first use, since most need an extra."""
    if name in ("mixture", "plot", "sklearn", "testing"):
        return _importlib.import_module(f"icsreg.{name}")
    raise AttributeError(f"module 'icsreg' has no attribute {name!r}")
