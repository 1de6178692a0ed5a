"""Rows projected on some directions."""

import numpy as np

from icsreg.linalg._frame import centred_columns
from icsreg.linalg._kernels import kernel
from icsreg.linalg._rows import Matrix, Vector

LARGEST_CUBED = 1e95  # The cap on a score, so that a sum of many cubes cannot overflow.


def projected(block: Matrix, centre: Vector, directions: Matrix) -> Matrix:
    return project_into(block, centre, directions, np.empty((len(block), len(directions))))


@kernel()
def project_into(block: Matrix, centre: Vector, directions: Matrix, out: Matrix) -> Matrix:
    """Write the rows' scores to `out`, and return that array."""
    np.dot(centred_columns(block, centre).T, directions.T, out=out)
    return out


@kernel(largest_cubed=LARGEST_CUBED)
def projected_sums(
    block: Matrix, centre: Vector, directions: Matrix, means: Vector, crossed: bool
) -> tuple[Matrix, Vector]:
    """Return Σ z zᵀ and Σ z³, where z is a row's scores less `means`.

    Unless `crossed`, the first sum is zero off its diagonal, which saves a third of the work.
    """
    Z = np.dot(directions, centred_columns(block, centre))
    Z -= means[:, None]
    np.clip(Z, -LARGEST_CUBED, LARGEST_CUBED, out=Z)
    second = np.dot(Z, Z.T) if crossed else np.diag(np.vecdot(Z, Z))
    return second, np.vecdot(Z * Z, Z)
