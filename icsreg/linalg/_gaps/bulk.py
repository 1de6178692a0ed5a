"""The mean and covariance of a trial bulk: the rows that are provisionally taken as clean."""

from typing import Self

import attrs
import numpy as np

from icsreg.linalg._frame import squared_lengths
from icsreg.linalg._gaps.scan import ODDS_INSIDE
from icsreg.linalg._kernels import kernel
from icsreg.linalg._matrices import symmetric_eigen
from icsreg.linalg._ranking import Mask
from icsreg.linalg._rows import Matrix, Vector

# The least standard deviation that is more than rounding error, both in absolute terms and as a
# share of the largest standard deviation.
FLAT = 1e-6
# A leverage is high above this multiple of the mean leverage, as is usual in regression.
_HIGH_LEVERAGE = 2


@attrs.frozen(eq=False)
class Bulk:
    """A subset of the rows, marked by `members`, with its mean and whitening.

    `Y` holds all m rows as the columns of a (p, m) array, on a scale of about 1.
    """

    Y: Matrix
    members: Mask
    size: int
    mean: Vector
    whiten: Matrix  # One row for each dimension that the members span.
    normals: Matrix  # One row for each dimension that the members do not span.
    Z: Matrix  # All m rows, centred and whitened, as columns.
    d2: Vector  # The squared Mahalanobis distances of all rows, within the members' span.

    @classmethod
    def of(cls, Y: Matrix, members: Mask | None = None) -> Self:
        if members is None:
            members = np.ones(Y.shape[1], bool)
        return cls(Y, members, int(np.count_nonzero(members)), *_fit_members(Y, members))

    def leverages(self) -> Vector:
        """Return the members' hat values (1 + d²) / size, and 0 for the other rows.

        A member has leverage 1 if it alone lies outside the affine span of the rest.
        """
        leverages: Vector = self.members * (1 + self.d2) / self.size
        return leverages

    def caution(self) -> tuple[Matrix, Vector]:
        """Return a widened covariance of `Z`, and a variance inflation for each row.

        If only j members vary in some direction, as in a column that is mostly zero, they fix its
        scale poorly, and each has a leverage of about 1 / j. Each such member's term in the
        covariance is multiplied by about ODDS_INSIDE^(2 / j), the square of the ratio that
        `clearest_gaps` requires of a gap after j values. The inflation allows for extrapolating
        from those members, as a prediction variance does in regression.
        """
        covariance = np.eye(len(self.Z))
        usual = _HIGH_LEVERAGE * (len(self.Z) + 1) / self.size
        leverages = self.leverages()
        outer = leverages > usual
        if usual >= 1 or not outer.any():
            return covariance, np.ones(len(self.d2))
        excess = (leverages[outer] - usual) / (1 - usual)
        rows = self.Z.compress(outer, axis=1)
        covariance += (rows * (ODDS_INSIDE ** (2 * excess) - 1)) @ rows.T / self.size
        extrapolation = (rows * (excess / self.size) ** 2) @ rows.T
        return covariance, 1 + np.einsum("ij,ij->j", self.Z, extrapolation @ self.Z)

    def off_its_flat(self) -> Mask:
        """Mark the rows that lie outside the span of the members.

        A row is outside if it lies more than √FLAT from the span. That is far above `FLAT`, so no
        member is marked.
        """
        heights = self.normals @ (self.Y - self.mean[:, None])
        return squared_lengths(heights) > FLAT


@kernel(flat=FLAT)
def _fit_members(Y: Matrix, members: Mask) -> tuple[Vector, Matrix, Matrix, Matrix, Vector]:
    weights = members / np.count_nonzero(members)
    mean = Y @ weights
    centred = Y - mean[:, None]
    variances, axes = symmetric_eigen((centred * weights) @ centred.T)
    flat = np.count_nonzero(variances < FLAT**2 * (1 + variances[-1]))
    whiten = (axes[:, flat:] / np.sqrt(variances[flat:])).T
    Z = whiten @ centred
    return mean, whiten, axes[:, :flat].T, Z, squared_lengths(Z)
