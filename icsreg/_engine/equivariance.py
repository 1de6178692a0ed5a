"""Notice an estimator that is taken for affine equivariant, and is not."""

import numpy as np

from icsreg._errors import IcsregError, PluginWarning, silenced, warn
from icsreg._registry import Configured, declared, guarded_scatter
from icsreg.linalg import Frame, Matrix, Vector

# The trial table has 50 + 4 p rows. A small table shows a fault as well as a large one.
_TRIAL_ROWS, _TRIAL_ROWS_PER_COLUMN = 50, 4
# The condition number of the trial's linear map. It is near that at which the engine starts to
# whiten.
_STRETCH = 30
# The relative mismatch that counts as a fault. It is far above the error of an unfinished
# iteration.
_TOLERANCE = 0.01


def warn_if_whitening_matters(estimator: Configured, p: int) -> None:
    """Test an estimator that declares no equivariance, on normal rows and a linear map of them."""
    if declared(estimator.estimator, "equivariance") is not None:
        return
    rng = np.random.default_rng(0)
    white = rng.standard_normal((_TRIAL_ROWS + _TRIAL_ROWS_PER_COLUMN * p, p))
    rotation, _ = np.linalg.qr(rng.standard_normal((p, p)))
    A = rotation * np.geomspace(_STRETCH, 1, p)
    try:
        with silenced(Warning):
            S, again, mapped = (
                guarded_scatter(estimator, rows, None)[0] for rows in (white, white, white @ A.T)
            )
    except (IcsregError, Warning):  # The caller's filters may raise the estimator's own warnings.
        return
    repeatable = mismatch(estimator, again, S) < _TOLERANCE / 10
    if repeatable and mismatch(estimator, mapped, A @ S @ A.T) > _TOLERANCE:
        warn(
            f"These data were whitened, which changes {estimator.name}: it is not affine "
            "equivariant. Give it the attribute equivariance = 'scale' or 'orthogonal', and it "
            "will get your own columns.",
            PluginWarning,
        )


def relative_eigenvalues(S: Matrix, T: Matrix) -> Vector:
    whiten = Frame.of(T, np.zeros(len(T))).whiten
    return np.asarray(np.linalg.eigvalsh(whiten @ S @ whiten.T), float)


def mismatch(estimator: Configured, S: Matrix, T: Matrix) -> float:
    """Find the largest relative difference along any direction. Shapes may differ by a factor."""
    ratios = relative_eigenvalues(S, T)
    if estimator.traits.shape_only:
        ratios /= ratios.mean()
    return float(np.abs(ratios - 1).max())
