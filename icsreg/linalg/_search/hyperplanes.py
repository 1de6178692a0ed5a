"""The normals of many hyperplanes at once, by Householder's QR decomposition."""

import numpy as np

from icsreg.linalg._kernels import kernel
from icsreg.linalg._rows import Matrix
from icsreg.linalg._search import tuning


@kernel(least_spanning_share=tuning.LEAST_SPANNING_SHARE)
def null_vectors(points: Matrix) -> Matrix:
    """For each of k sets of q - 1 vectors, shaped (k, q - 1, q), return a unit normal to its span.

    A set that spans fewer than q - 1 dimensions gets the zero vector.
    """
    Q, R = np.linalg.qr(points.mT, mode="complete")
    pivots = np.abs(R.diagonal(0, 1, 2))
    spanning = pivots.min(axis=1) > tuning.LEAST_SPANNING_SHARE * pivots.max(axis=1)
    normals: Matrix = Q[:, :, -1] * spanning[:, None]
    return normals
