"""One step of a fixed-point iteration, with Anderson acceleration (Walker and Ni 2011).

The residual is the next estimate as seen from the current frame: the matrix logarithm of its
scatter, and its location. Both vanish at the fixed point. The move is extrapolated from how the
last few residuals changed.

Ours adds a trust region, and restarts when the residual grows. Logarithms keep every extrapolation
positive definite. Symmetric roots carry one frame's axes to the next, so that successive residuals
can be compared.
"""

import math

import numpy as np

from icsreg._errors import SingularError
from icsreg.linalg._frame import FRAME_SETTINGS, Frame, moved
from icsreg.linalg._kernels import kernel
from icsreg.linalg._rows import Matrix, Vector

# The number of past changes of the residual that are kept. Older ones say little about the present
# slope.
MEMORY = 8
# Within this distance of the identity, two terms of a series replace an eigendecomposition.
_SERIES_RADIUS = 0.1
# The trust radius is `_REACH` times the last move or the residual, and at most `_LONGEST_MOVE`. It
# is never below the residual's length, so the plain step is always allowed.
_REACH, _LONGEST_MOVE = 4, 2
# The history is dropped as misleading if the residual grows by this factor in one step.
_MOST_GROWTH = 1.5
# Successive residuals f₀ and f₁ show a steady drift, which allows longer moves, if f₀ · f₁ exceeds
# this share of ‖f₁‖².
_ALIGNMENT = 0.9
# The ridge on the Gram matrix of the residual's changes, which are nearly dependent near
# convergence.
_GRAM_RIDGE = 1e-9

# The settings of every compiled kernel that takes this step.
STEP_SETTINGS = {
    "memory": MEMORY,
    "series_radius": _SERIES_RADIUS,
    "reach": _REACH,
    "longest_move": _LONGEST_MOVE,
    "most_growth": _MOST_GROWTH,
    "alignment": _ALIGNMENT,
    "gram_ridge": _GRAM_RIDGE,
    **FRAME_SETTINGS,
}


def new_history(p: int) -> Matrix:
    """Allocate rows for the last residual and move, and for `MEMORY` pairs Δf and Δx + Δf."""
    return np.zeros((2 + 2 * MEMORY, p * p + p))


@kernel(**STEP_SETTINGS)
def advance(
    frame: Frame, S: Matrix, loc: Vector, history: Matrix, held: int
) -> tuple[Frame, float, float, int]:
    """Return the next frame, the lengths of the residual and of the move, and the next `held`.

    It updates `history` in place. `held` is 0 before the first step, and then 1 more than the
    number of changes in the history.
    """
    p = len(loc)
    move = residual = np.concatenate([_logarithm(S).ravel(), loc])
    if size := _norm(residual):
        move, held = _accelerate(residual, history, held)
    return moved(frame, *_roots(move[:-p].reshape(p, p)), move[-p:]), size, _norm(move), held


def _norm(vector: Vector) -> float:
    return math.sqrt(vector @ vector)


def _logarithm(S: Matrix) -> Matrix:
    excess = S - np.eye(len(S))
    if _norm(excess.ravel()) < _SERIES_RADIUS:
        # The series may be inexact, since it vanishes at the same S as the logarithm.
        return excess - excess @ excess / 2
    values, axes = np.linalg.eigh(S if np.isfinite(S).all() else np.zeros_like(S))
    if values[0] <= 0:
        raise SingularError("The scatter matrix became singular during the iteration.")
    logarithm: Matrix = (axes * np.log(values)) @ axes.T
    return logarithm


def _roots(logarithm: Matrix) -> tuple[Matrix, Matrix]:
    """Return exp(logarithm / 2) and its inverse."""
    if _norm(logarithm.ravel()) < _SERIES_RADIUS:
        root = np.eye(len(logarithm)) + logarithm / 2 + logarithm @ logarithm / 8
        return root, np.asarray(np.linalg.inv(root), float)
    values, axes = np.linalg.eigh(logarithm)
    roots = np.exp(values / 2)
    return (axes * roots) @ axes.T, (axes / roots) @ axes.T


def _accelerate(residual: Vector, history: Matrix, held: int) -> tuple[Vector, int]:
    before, last_move = history[:2]
    size = _norm(residual)
    last_stride = _norm(last_move) if held else 0.0
    count = _remember_change(residual, history, held - 1) if held else 0

    move = residual
    if count:
        changes = history[2:][:count]
        causes = history[2 + MEMORY :][:count]
        gram = changes @ changes.T + _GRAM_RIDGE * np.eye(count)
        move = residual - np.linalg.solve(gram, changes @ residual) @ causes
    if move @ residual <= 0:
        # The extrapolation points backwards, so restart. Along a steady drift, double the last
        # move.
        move = residual
        count = 0
        if held and residual @ before > _ALIGNMENT * size**2:
            move = residual * max(1, 2 * last_stride / size)

    radius = min(_REACH * max(size, last_stride), _LONGEST_MOVE)
    move = move * min(1, max(size, radius) / _norm(move))
    history[:2] = residual, move
    return move, count + 1


def _remember_change(residual: Vector, history: Matrix, count: int) -> int:
    """Append Δf and its cause Δx + Δf to the history, both divided by ‖Δf‖.

    Here f is the residual and Δx the last move. Return the number of pairs held, or 0 for a restart
    if the residual grew too much or did not change.
    """
    before, last_move = history[:2]
    changes, causes = history[2 : 2 + MEMORY], history[2 + MEMORY :]
    change = residual - before
    length = _norm(change)
    if not (_norm(residual) < _MOST_GROWTH * _norm(before) and length > 0):
        return 0
    if count == MEMORY:
        count -= 1
        changes[:-1] = changes[1:]
        causes[:-1] = causes[1:]
    changes[count] = change / length
    causes[count] = (last_move + change) / length
    return count + 1
