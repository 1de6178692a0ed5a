"""The minimum volume ellipsoid around given points.

Its dual is a D-optimal design: weights on the points that maximise the determinant of their second
moment. A primal-dual interior-point method solves the dual, as in Sun and Freund (2004). Ours
solves many small problems at once, and leaves the choice of the active points to the caller.
"""

from __future__ import annotations

import numpy as np

from icsreg.linalg._kernels import kernel
from icsreg.linalg._rows import Matrix

_MOST_STEPS = 60  # A safety limit on the number of steps. About a dozen are usual.
# The tolerances for the duality gap and for the residual of the constraints. Neither quantity can
# come nearer to zero in float64.
_GAP, _RESIDUAL = 1e-11, 1e-9
# The duality gap at which the rough weights are taken. The weights of tied points have not yet
# begun to drift.
_ROUGH_GAP = 1e-6
# The least duality gap that a step aims for. A lower aim would only spoil the last step.
_LEAST_TARGET = 1e-12
# The ridge added to the matrix of Newton's step, which repeated points would make singular.
_NEWTON_RIDGE = 1e-10
_TO_BOUNDARY = 0.99  # A step goes this share of the way to the first zero weight or slack.
# Each step aims to reduce the duality gap to a share of its value. These are that share for the
# first step, and its lower and upper limits later. The share is smaller after a full step.
_FIRST_AIM, _BOLDEST_AIM, _MEEKEST_AIM = 0.3, 0.02, 0.5


def enclosing_weights(points: Matrix) -> tuple[Matrix, Matrix]:
    """Find the least ellipsoid about the origin that holds some points, for many sets at once.

    To optimise the centre too, give each point a last coordinate 1. Time is cubic in m.

    Parameters
    ----------
    points : ndarray of shape (k, m, q)
        k sets of m points, each of which spans all q dimensions.

    Returns
    -------
    exact : ndarray of shape (k, m)
        Weights u that sum to q. M = Σ u z zᵀ has the least determinant with all zᵀ M⁻¹ z ≤ 1.
    rough : ndarray of shape (k, m)
        The weights from an earlier step, right to a few digits. Where points are tied the exact
        weights are sensitive to rounding, and these are not.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import enclosing_weights
    >>> exact, _ = enclosing_weights(np.array([[[2.0, 0.0], [0.0, 1.0], [0.5, 0.5]]]))
    >>> exact.round(6)
    array([[1., 1., 0.]])
    """
    return _enclose(points)


@kernel(
    most_steps=_MOST_STEPS,
    gap=_GAP,
    residual=_RESIDUAL,
    rough_gap=_ROUGH_GAP,
    least_target=_LEAST_TARGET,
    newton_ridge=_NEWTON_RIDGE,
    to_boundary=_TO_BOUNDARY,
    first_aim=_FIRST_AIM,
    boldest_aim=_BOLDEST_AIM,
    meekest_aim=_MEEKEST_AIM,
)
def _enclose(points: Matrix) -> tuple[Matrix, Matrix]:
    Z = points.transpose(0, 2, 1)
    count, q, m = Z.shape
    u = np.full((count, m), 2 * q / m)
    slack = np.full((count, m), 0.5)
    diagonal = np.arange(m)
    rough = u
    aim = np.full((count, 1), _FIRST_AIM)
    for _ in range(_MOST_STEPS):
        gram = points @ np.linalg.solve((Z * u[:, None]) @ points, Z)
        leverage = gram[:, diagonal, diagonal]
        gap = (u * slack).mean(axis=1, keepdims=True)
        rough = np.where(gap > _ROUGH_GAP, u, rough)
        if gap.max() < _GAP and np.abs(leverage + slack - 1).max() < _RESIDUAL:
            break
        target = np.maximum(aim * gap, _LEAST_TARGET) / u
        np.square(gram, out=gram)
        gram[:, diagonal, diagonal] += slack / u + _NEWTON_RIDGE
        du = np.linalg.solve(gram, (leverage - 1 + target)[..., None])[..., 0]
        dslack = target - slack * (1 + du / u)
        fall = np.maximum(-du / u, -dslack / slack).max(axis=1, keepdims=True)
        stride = _TO_BOUNDARY / np.maximum(fall, _TO_BOUNDARY)
        u, slack = u + stride * du, slack + stride * dslack
        aim = np.clip((1 - stride) ** 2, _BOLDEST_AIM, _MEEKEST_AIM)
    return u, rough
