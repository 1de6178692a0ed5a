"""ICS and projection pursuit for any pair of estimators."""

from icsreg._engine.invariant import ics
from icsreg._engine.notation import fit
from icsreg._engine.pursuit import pp
from icsreg._engine.results import Fit, ICSFit, PPFit

__all__ = ["Fit", "ICSFit", "PPFit", "fit", "ics", "pp"]
