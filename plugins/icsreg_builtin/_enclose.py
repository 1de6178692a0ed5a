"""The least ellipsoid around given rows, by an interior-point method."""

import numpy as np

from icsreg.linalg import Matrix


def least_ellipsoids(Z: Matrix) -> tuple[Matrix, Matrix]:
    """For each (q, m) matrix in Z, the M of least determinant with all zᵀM⁻¹z ≤ q.

    M is Σ u z zᵀ / q for the weights u, summing to q, that maximise its determinant. Also returns
    the weights of a rough solution: unlike the exact ones, ties cannot unsettle them.
    """
    count, q, m = Z.shape
    u, slack = np.full((count, m), 2 * q / m), np.full((count, m), 0.5)
    diagonal = np.arange(m)
    rough = u
    aim = np.full((count, 1), 0.3)
    for _ in range(60):
        gram = Z.transpose(0, 2, 1) @ np.linalg.solve((Z * u[:, None]) @ Z.transpose(0, 2, 1), Z)
        leverage = gram[:, diagonal, diagonal]
        gap = (u * slack).mean(axis=1, keepdims=True)
        rough = np.where(gap > 1e-6, u, rough)
        if gap.max() < 1e-11 and np.abs(leverage + slack - 1).max() < 1e-9:
            break
        target = np.maximum(aim * gap, 1e-12) / u
        np.square(gram, out=gram)
        gram[:, diagonal, diagonal] += slack / u + 1e-10  # repeated rows make it singular
        du = np.linalg.solve(gram, (leverage - 1 + target)[..., None])[..., 0]
        dslack = target - slack * (1 + du / u)
        fall = np.maximum(-du / u, -dslack / slack).max(axis=1, keepdims=True)
        stride = 0.99 / np.maximum(fall, 0.99)
        u, slack = u + stride * du, slack + stride * dslack
        aim = np.clip((1 - stride) ** 2, 0.02, 0.5)
    return (Z * u[:, None]) @ Z.transpose(0, 2, 1) / q, rough
