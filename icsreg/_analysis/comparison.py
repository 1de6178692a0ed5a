"""Several methods on the same data, side by side."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from icsreg._data import NanPolicy, Report, read_labels, refuse_to_impute, separation
from icsreg._engine import Fit, Result, Workspace, fit_plan, frozen_array, plans_of, score_moments
from icsreg._registry import require_in_memory
from icsreg.linalg import Matrix, Vector

_STYLES = {"kappa": ".4g", "location_gap": ".3f", "separation": ".3f"}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """Several methods side by side, as `compare` returns them. It prints as a table.

    Attributes
    ----------
    methods : tuple of str
        The k methods.
    fits : tuple of Fit
        Their fits. The other attributes describe the `direction` of each.
    kappa, location_gap : ndarray of shape (k,)
        As in a `Fit`.
    angles : ndarray of shape (k, k)
        Degrees between the directions, in whitened coordinates.
    separation : ndarray of shape (k,) or None
        The share of the score's variance that lies between the labelled groups.

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> list(icsreg.compare(X, ["ICS:kmat:var"]).to_dict())
    ['method', 'kappa', 'location_gap', 'angle_to_0']
    """

    methods: tuple[str, ...]
    fits: tuple[Fit, ...]
    kappa: Vector = attrs.field(converter=frozen_array)
    location_gap: Vector = attrs.field(converter=frozen_array)
    angles: Matrix = attrs.field(converter=frozen_array)
    separation: Vector | None = attrs.field(converter=frozen_array)

    def to_dict(self) -> dict[str, Any]:
        """The table's columns by name, ready for a data frame."""
        columns = {
            "method": list(self.methods),
            "kappa": self.kappa,
            "location_gap": self.location_gap,
        }
        if self.separation is not None:
            columns["separation"] = self.separation
        return columns | {f"angle_to_{j}": angles for j, angles in enumerate(self.angles)}

    def _report(self) -> Report:
        columns = self.to_dict()
        del columns["method"]
        rows = [[str(i), method] for i, method in enumerate(self.methods)]
        for name, values in columns.items():
            style = _STYLES.get(name, ".1f")  # The other columns are angles.
            for row, value in zip(rows, values, strict=True):
                row.append(format(value, style))
        header = ["", "method", *(name.replace("_", " ") for name in columns)]
        return Report("", header, rows, left=2)


def compare(
    X: Any, methods: Iterable[str], labels: Any = None, *, nan_policy: NanPolicy = "raise"
) -> Comparison:
    """Run several methods on the same data. A scatter that two of them share is computed once.

    Parameters
    ----------
    X : array-like, data frame or Dask array of shape (n, p)
        Numbers, with a row for each observation.
    methods : iterable of str
        In the notation of `fit`, such as "ICS:var:mcd:mean".
    labels : array-like of shape (n,), optional
        Known groups. The methods never see them; they only measure each direction.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a missing or infinite value is an error, or leaves its row out of the fit.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> table = icsreg.compare(X, ["ICS:var:mcd", "PP:var:mcd:mean"], labels=groups)
    >>> table.separation.round(1)
    array([0. , 0.9])
    """
    plans = plans_of(methods)
    for kind, pair in plans:
        pair.check_source(X)
        if kind == "PP":
            require_in_memory(X, "Projection pursuit")
    refuse_to_impute(nan_policy, "compare")
    space = Workspace(X, nan_policy, whiten=True)
    codes = None
    if labels is not None:
        codes, _ = read_labels(labels, space.table.all_rows.shape[0], space.table.index)
    fits = tuple(fit_plan(space, plan) for plan in plans)

    second, _ = score_moments(space.raw, fits[0].center, np.array([fit.direction for fit in fits]))
    scale = np.sqrt(second.diagonal())
    angles = np.degrees(np.arccos(np.minimum(np.abs(second / scale / scale[:, None]), 1)))
    np.fill_diagonal(angles, 0)
    separations = None
    if codes is not None:
        separations = np.array(
            [separation(np.asarray(fit.scores[:, [fit.direction_index]]), codes) for fit in fits]
        )
    return Comparison(
        methods=tuple(fit.method for fit in fits),
        fits=fits,
        kappa=np.array([fit.kappa[fit.direction_index] for fit in fits]),
        location_gap=np.array([fit.location_gap for fit in fits]),
        angles=angles,
        separation=separations,
    )
