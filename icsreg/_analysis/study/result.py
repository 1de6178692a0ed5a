"""The result of a study, and its table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from icsreg._analysis.study.experiments import FIGURES
from icsreg._data import Report
from icsreg._engine import Result, frozen_array
from icsreg.linalg import Matrix, Vector

_DIGITS = 3  # The significant digits of a printed figure. Its error seldom justifies more.


def _frozen_arrays(arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {key: frozen_array(array) for key, array in arrays.items()}


def _cell(value: float, error: float) -> str:
    """Write a figure with its error, to no more decimals than the error leaves meaning in."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "inf"
    decimals = _DIGITS - 1 - math.floor(math.log10(abs(value) or 1))
    if error > 0:
        decimals = min(decimals, 1 - math.floor(math.log10(3 * error)))
    decimals = max(decimals, 0)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Study(Result):
    """The figures of k estimators, as `study` returns them. It prints as a table.

    Attributes
    ----------
    estimators : tuple of str
        Their names, with their options.
    n, p, n_samples : int
        As in the call.
    figures, errors : dict of str to ndarray of shape (k,)
        Each figure under the key that `study` lists, and its Monte Carlo standard error. A figure
        is NaN if it does not apply, or if fewer than two samples could be fitted.
    reasons : dict of str to tuple of str
        For each figure and estimator, why it is NaN, or else "".
    distances : ndarray of shape (d,)
        The distances of the outliers, in standard deviations.
    curves, curve_errors : dict of str to ndarray of shape (k, d)
        The curve of each figure of bias or sensitivity, and its standard errors. The figure is the
        curve's largest absolute value.
    failures : ndarray of shape (k,)
        The number of fits that failed.
    notes : tuple of str
        Which fits failed and why, and any other doubt.

    Examples
    --------
    >>> import icsreg
    >>> card = icsreg.study(["var", "tyler"], measures=["size"])
    >>> card.figures["size"].round(1)
    array([ 1., nan])
    >>> card.reasons["size"]
    ('', 'a shape has no size')
    """

    estimators: tuple[str, ...]
    n: int
    p: int
    n_samples: int
    figures: dict[str, Vector] = attrs.field(converter=_frozen_arrays)
    errors: dict[str, Vector] = attrs.field(converter=_frozen_arrays)
    reasons: dict[str, tuple[str, ...]]
    distances: Vector = attrs.field(converter=frozen_array)
    curves: dict[str, Matrix] = attrs.field(converter=_frozen_arrays)
    curve_errors: dict[str, Matrix] = attrs.field(converter=_frozen_arrays)
    failures: np.ndarray[Any, np.dtype[np.int64]] = attrs.field(converter=frozen_array)
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Columns for a data frame: "estimator", each figure and its "_error", and "failures"."""
        columns: dict[str, Any] = {"estimator": list(self.estimators)}
        for key, values in self.figures.items():
            columns |= {key: values, f"{key}_error": self.errors[key]}
        return columns | {"failures": self.failures}

    def _report(self) -> Report:
        rows = [
            [FIGURES[key].label, *map(_cell, values, self.errors[key])]
            for key, values in self.figures.items()
        ]
        rows.append(["failed fits", *(f"{count:,}" for count in self.failures)])
        blanks = []
        for k, name in enumerate(self.estimators):
            reasons = dict.fromkeys(each[k] for each in self.reasons.values() if each[k])
            if reasons:
                blanks.append(f"Blank for {name}: {'; '.join(reasons)}.")
        title = f"Study on samples of {self.n:,} × {self.p}, with Monte Carlo standard errors"
        return Report(title, ["", *self.estimators], rows, [*blanks, *self.notes], left=1)
