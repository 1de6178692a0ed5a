"""The model that `screen` fits to the training rows."""

import attrs
import numpy as np

from icsreg._analysis.screening.ellipsoid import Ellipsoid
from icsreg._analysis.screening.laws import InSampleCorrection, NormalLaw, ScaledF
from icsreg._analysis.screening.rule import Rule
from icsreg._data import Names, NanPolicy
from icsreg.linalg import Matrix, Vector


@attrs.frozen(eq=False, kw_only=True)
class Model:
    """The fitted ellipsoid, the laws of a new row's distance from it, and the rule for alarms.

    To judge the rows that were fitted, pass their `correction` to the methods. For new rows, pass
    None.
    """

    estimator: str
    n_rows: int
    names: Names
    ellipsoid: Ellipsoid
    normal: NormalLaw
    fitted: ScaledF
    rule: Rule
    nan_policy: NanPolicy

    def p_values(self, measures: Matrix, correction: InSampleCorrection | None) -> Vector:
        """Compute the p-values of rows from their `Ellipsoid.measure`."""
        d2, dimensions, _ = measures.T
        if correction is not None:
            d2 = correction.measures_as_new(measures, self.ellipsoid.rank)
        # A row observed only in constant columns gets the p-value 0 if it differs from the
        # constants, and 1 otherwise. A row with no value has the distance NaN, and gets 0.
        p_values = np.where(measures[:, 0] < np.inf, 1.0, 0.0)
        for k in np.unique(dimensions[dimensions > 0]).astype(int):
            rows = dimensions == k
            p_values[rows] = self.normal.p_values(d2[rows], k)
            if self.rule.tails == "fitted":
                heavy = attrs.evolve(self.fitted, p=k).p_values(d2[rows])
                p_values[rows] = np.maximum(p_values[rows], heavy)
        return p_values

    def distances(self, p_values: Vector | float) -> Vector:
        """The distances at which complete new rows have these p-values."""
        d2 = self.normal.distances(p_values)
        return (
            np.maximum(d2, self.fitted.distances(p_values)) if self.rule.tails == "fitted" else d2
        )

    def cutoff(self, p_value: float, correction: InSampleCorrection | None) -> float:
        """Find the squared distance at which a complete row has this p-value."""
        d2 = float(self.distances(p_value))
        return d2 if correction is None else correction.as_fitted(d2)
