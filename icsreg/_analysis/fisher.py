"""Fisher's eigenproblem, for known groups and for those that `clusters` finds."""

import numpy as np

from icsreg.linalg import Matrix, Vector


def fisher_axes(offsets: Matrix, shares: Vector) -> tuple[Vector, Matrix]:
    """Return the falling ratios of between to within scatter, and all p axes as rows.

    `offsets` holds the k groups' locations less their weighted mean, in coordinates where the
    scatter within groups is the identity. There are min(k - 1, p) ratios. The signs are arbitrary.
    """
    _, singular_values, axes = np.linalg.svd(np.sqrt(shares)[:, None] * offsets)
    return singular_values[: len(shares) - 1] ** 2, axes
