"""The least ellipsoid around given rows, by an interior-point method."""

import numpy as np

from icsreg.linalg import Matrix

_MOST_STEPS = 60  # a safety limit: it takes about a dozen
_GAP, _RESIDUAL, _ROUGH_GAP = 1e-11, 1e-9, 1e-6
_TO_BOUNDARY = 0.99  # of the longest step that keeps all weights and slacks positive
# The share of the gap that the next step aims to leave: less after a full stride.
_FIRST_AIM, _BOLDEST_AIM, _MEEKEST_AIM = 0.3, 0.02, 0.5


def enclosing_weights(Z: Matrix) -> tuple[Matrix, Matrix]:
    """For each (q, m) matrix in Z, the weights u, summing to q, that maximise det Σ u z zᵀ.

    M = Σ u z zᵀ / q is then the matrix of least determinant with all zᵀM⁻¹z ≤ q. Also returns
    the weights of a rough solution: unlike the exact ones, ties cannot unsettle them.
    """
    count, q, m = Z.shape
    u = np.full((count, m), 2 * q / m)
    slack = np.full((count, m), 0.5)
    diagonal = np.arange(m)
    rough = u
    aim = np.full((count, 1), _FIRST_AIM)
    for _ in range(_MOST_STEPS):
        gram = Z.transpose(0, 2, 1) @ np.linalg.solve((Z * u[:, None]) @ Z.transpose(0, 2, 1), Z)
        leverage = gram[:, diagonal, diagonal]
        gap = (u * slack).mean(axis=1, keepdims=True)
        rough = np.where(gap > _ROUGH_GAP, u, rough)
        if gap.max() < _GAP and np.abs(leverage + slack - 1).max() < _RESIDUAL:
            break
        target = np.maximum(aim * gap, 1e-12) / u
        np.square(gram, out=gram)
        gram[:, diagonal, diagonal] += slack / u + 1e-10  # repeated rows make it singular
        du = np.linalg.solve(gram, (leverage - 1 + target)[..., None])[..., 0]
        dslack = target - slack * (1 + du / u)
        fall = np.maximum(-du / u, -dslack / slack).max(axis=1, keepdims=True)
        stride = _TO_BOUNDARY / np.maximum(fall, _TO_BOUNDARY)
        u, slack = u + stride * du, slack + stride * dslack
        aim = np.clip((1 - stride) ** 2, _BOLDEST_AIM, _MEEKEST_AIM)
    return u, rough
