"""The projection pursuit criterion: the ratio of two spreads."""

import attrs
import numpy as np

from icsreg._engine import tuning
from icsreg._engine.pair import Pair
from icsreg._estimators import guarded_spread
from icsreg.linalg import Matrix, Vector


@attrs.frozen(eq=False)
class SpreadRatio:
    """S1 / S2 of the projections of `columns`, the (p, n) whitened data."""

    pair: Pair
    columns: Matrix
    loc: Vector | None
    to_weights: Matrix  # from a direction to its weights on the caller's columns

    def spreads(self, directions: Matrix) -> Matrix:
        """A row for each of S1 and S2, a column for each direction."""
        size = max(tuning.FEWEST_IN_BATCH, tuning.BATCH_CELLS // self.columns.shape[1])
        out = np.empty((2, len(directions)))
        for start in range(0, len(directions), size):
            batch = directions[start : start + size]
            Z = (batch @ self.columns).T
            loc = None if self.loc is None else batch @ self.loc
            for row, estimator in zip(out, (self.pair.s1, self.pair.s2), strict=True):
                if estimator.traits.equivariance == "orthogonal":
                    # Its spread depends on the units, so project on unit vectors in the caller's.
                    lengths = np.linalg.norm(batch @ self.to_weights, axis=1)
                    scaled = None if loc is None else loc / lengths
                    values = guarded_spread(estimator, Z / lengths, scaled) * lengths**2
                else:
                    values = guarded_spread(estimator, Z, loc)
                row[start : start + size] = values
        return out

    def __call__(self, directions: Matrix) -> Vector:
        s1, s2 = self.spreads(directions)
        ratio: Vector = s1 / s2
        return ratio
