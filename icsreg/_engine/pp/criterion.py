"""The projection pursuit criterion: the ratio of two spreads."""

from typing import Self

import attrs
import numpy as np

from icsreg._engine.pair import Pair
from icsreg._engine.pp import tuning
from icsreg._registry import Configured, guarded_spread
from icsreg.linalg import Matrix, Vector


@attrs.frozen(eq=False)
class SpreadRatio:
    """S1 / S2 of the projections of `columns`, the (p, n) whitened data."""

    pair: Pair
    columns: Matrix
    loc: Vector | None
    to_weights: Matrix  # It maps a direction to its weights on the caller's columns.

    def __call__(self, directions: Matrix) -> Vector:
        s1, s2 = self.spreads(directions)
        ratio: Vector = s1 / s2
        return ratio

    def spreads(self, directions: Matrix) -> Matrix:
        """Compute the spreads, with a row for each of S1 and S2 and a column for each direction."""
        out = np.empty((2, len(directions)))
        for batch in self._batches(len(directions)):
            Z = (directions[batch] @ self.columns).T
            out[0, batch] = self._spread(self.pair.s1, directions[batch], Z)
            out[1, batch] = self._spread(self.pair.s2, directions[batch], Z)
        return out

    def around(self, centres: Matrix) -> Matrix:
        """Evaluate each centre plus each axis, and then that centre minus each axis."""
        p = len(self.columns)
        directions = centres[:, None] + np.vstack([np.eye(p), -np.eye(p)])
        if self.columns.size < tuning.BATCH_CELLS:  # Several centres fit in one batch.
            return self(directions.reshape(-1, p)).reshape(-1, 2 * p)
        # The centre's scores plus one column cost n additions, where a product would cost n p.
        directions = directions.reshape(-1, 2, p, p)
        out = np.empty((len(centres), 2, p))
        for k, centre in enumerate(centres):
            scores = centre @ self.columns
            for batch in self._batches(p):
                for side, combine in enumerate([np.add, np.subtract]):
                    Z = combine(scores, self.columns[batch]).T
                    s1 = self._spread(self.pair.s1, directions[k, side, batch], Z)
                    s2 = self._spread(self.pair.s2, directions[k, side, batch], Z)
                    out[k, side, batch] = s1 / s2
        return out.reshape(-1, 2 * p)

    def within(self, basis: Matrix) -> Self:
        """Restrict the criterion to the span of these orthonormal rows, in their coordinates."""
        loc = None if self.loc is None else basis @ self.loc
        return attrs.evolve(
            self, columns=basis @ self.columns, loc=loc, to_weights=basis @ self.to_weights
        )

    def _batches(self, count: int) -> list[slice]:
        size = max(tuning.FEWEST_IN_BATCH, tuning.BATCH_CELLS // self.columns.shape[1])
        return [slice(start, start + size) for start in range(0, count, size)]

    def _spread(self, estimator: Configured, batch: Matrix, Z: Matrix) -> Vector:
        loc = None if self.loc is None else batch @ self.loc
        if estimator.traits.equivariance != "orthogonal":
            return guarded_spread(estimator, Z, loc)
        # This estimator depends on the units, so the direction must have length 1 in the caller's.
        lengths: Vector = np.linalg.norm(batch @ self.to_weights, axis=1)
        scaled = None if loc is None else loc / lengths
        return guarded_spread(estimator, Z / lengths, scaled) * lengths**2
