"""Tell whether rows that are far out lie together, or all around the others.

Two far rows are neighbours if they are about as far out, in about the same direction. A row is in a
crowd if it has far more neighbours than it would if the directions were random.
"""

from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.screening.ellipsoid import Ellipsoid, Mask
from icsreg.linalg import Matrix, _internal

# The greatest number of far rows that are compared with each other. It is enough to show a crowd of
# a sixth of them.
ROWS_COMPARED = 200
# The greatest number of rows that are kept to represent the crowds. Every far row is compared with
# each of them.
_MOST_MEMBERS = 50
_CHANCE = 0.05  # Two random directions are "about the same" with this probability.
_LENGTH_RATIO = 2  # The distances of neighbours differ by less than this factor.
# The least share of the other far rows that a member of a crowd has as neighbours. It is three
# times the chance, since an error in the estimated covariance alone can double that.
_LEAST_SHARE = 3 * _CHANCE
_FALSE_CROWDS = 0.05  # At most this share of tables with random directions shows a crowd.


@attrs.frozen(eq=False)
class Crowds:
    """Some rows that lie in crowds, whitened by the ellipsoid of the ordinary rows."""

    ellipsoid: Ellipsoid
    members: Matrix

    @classmethod
    def among(cls, far_rows: Matrix, ellipsoid: Ellipsoid) -> Self:
        """Find the crowds among the first of these rows, which must be a fair sample."""
        from scipy.special import bdtrc

        Z = ellipsoid.whitened(far_rows[:ROWS_COMPARED])
        others = max(len(Z) - 1, 0)
        neighbours = np.maximum(_are_neighbours(Z, Z).sum(axis=1) - 1, 0)
        is_rare = bdtrc(neighbours - 1, others, _CHANCE) * len(Z) < _FALSE_CROWDS
        members = Z[is_rare & (neighbours >= _LEAST_SHARE * others)]
        return cls(ellipsoid, members[:: len(members) // _MOST_MEMBERS + 1])

    def contain(self, rows: Matrix) -> Mask:
        """Mark the rows that are neighbours of a member."""
        if not len(self.members):
            return np.zeros(len(rows), bool)
        are_near: Mask = np.any(
            _are_neighbours(self.ellipsoid.whitened(rows), self.members), axis=1
        )
        return are_near


def _are_neighbours(Z: Matrix, others: Matrix) -> NDArray[np.bool_]:
    from scipy.special import betaincinv

    p = Z.shape[1]
    # The cosine of two random directions, mapped to [0, 1], has a symmetric beta law.
    least_cosine = 2 * betaincinv((p - 1) / 2, (p - 1) / 2, 1 - _CHANCE) - 1 if p > 1 else 0
    lengths = np.sqrt(_internal.squared_lengths(Z.T))[:, None]
    other_lengths = np.sqrt(_internal.squared_lengths(others.T))
    is_aligned = least_cosine * lengths * other_lengths < Z @ others.T
    is_as_far = (lengths < _LENGTH_RATIO * other_lengths) & (
        other_lengths < _LENGTH_RATIO * lengths
    )
    are_neighbours: NDArray[np.bool_] = is_aligned & is_as_far
    return are_neighbours
