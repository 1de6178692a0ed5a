"""The loop behind every estimator that is a fixed point, and its rule for stopping.

The step itself, with its Anderson acceleration, is in `_step`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from icsreg._errors import ConvergenceWarning, SingularError, require_count, warn
from icsreg.linalg._frame import Frame
from icsreg.linalg._matrices import cholesky_pair
from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._step import advance, new_history

Step = Callable[[Frame], tuple[Matrix, Vector]]

TOLERANCE = 1e-10
# The number of steps between checks for a scatter that is collapsing onto a flat. A healthy run
# ends before the first check.
WATCH_EVERY = 20
# The least factor by which a step is assumed to multiply the error. A step that did better was
# lucky, and the next may not be.
BEST_GAIN = 0.03


def iterate(
    step: Step,
    frame: Frame,
    tolerance: float,
    max_iter: int,
    watch: Callable[[Frame], None],
) -> tuple[Frame, float]:
    """Return the last frame and an estimate of its error, which is 0 if it has converged.

    `watch` is called with the frame of a run that is slow or singular. It may raise with the cause.
    """
    history = new_history(len(frame.whiten))
    held = 0
    error = np.inf
    before = 0.0
    for count in range(1, max_iter + 1):
        try:
            frame, size, stride, held = advance(frame, *step(frame), history, held)
        except SingularError:
            watch(frame)
            raise
        error = max(size, stride)
        # The last step is assumed to shrink the error as much as the one before it did.
        if size < before:
            error *= max(size / before, BEST_GAIN)
        before = size
        done = error < tolerance or count == max_iter
        if count % WATCH_EVERY == 0 or (done and count > WATCH_EVERY):
            watch(frame)
            cholesky_pair(frame.estimate()[0])
            # When the scatter is ill-conditioned, rounding in the distances limits the accuracy.
            tolerance = max(
                tolerance, 1e-15 * np.trace(np.abs(frame.whiten) @ np.abs(frame.unwhiten))
            )
        if error < tolerance:
            return frame, 0.0
    return frame, error


def report(error: float, max_iter: int) -> None:
    if error:
        warn(
            f"The iteration did not converge in {max_iter} steps: its error is about {error:.0e}. "
            "Raise max_iter, or look for rows that nearly lie on a hyperplane.",
            ConvergenceWarning,
        )


def fixed_point(step: Step, start: Frame, *, max_iter: int = 500) -> Frame:
    """Iterate a step to its fixed point, with Anderson acceleration.

    Parameters
    ----------
    step : callable
        Maps a `Frame` to the next (S, loc), in that frame's own coordinates.
    start : Frame
        Where to begin.
    max_iter : int, default 500
        The limit on steps. Reaching it gives an `icsreg.ConvergenceWarning`.

    Returns
    -------
    Frame
        The one in which `step` returns the identity and zero, to about 1e-10.

    Examples
    --------
    The t likelihood with 5 degrees of freedom:

    >>> import numpy as np
    >>> from icsreg.linalg import fixed_point, robust_frame
    >>> X = np.random.default_rng(0).standard_t(5, (5_000, 1))
    >>> def step(frame):
    ...     moments = frame.moments(X, lambda d2: (1 + 5) / (5 + d2))
    ...     return moments.second, moments.first / moments.weight
    >>> S, loc = fixed_point(step, robust_frame(X)).estimate()
    >>> S.round(1)
    array([[1.]])
    """
    require_count("max_iter", max_iter)
    frame, error = iterate(step, start, TOLERANCE, max_iter, lambda _: None)
    report(error, max_iter)
    return frame
