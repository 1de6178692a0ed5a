"""Minimise a rough, even function on the unit sphere, many directions at a time.

Every move is a choice among finitely many, so rounding errors cannot add up along the way: in
invariant coordinates the same data take the same path under any affine map.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from icsreg._errors import ConvergenceWarning, warn
from icsreg.linalg import Matrix, Vector

Objective: TypeAlias = Callable[[Matrix], Vector]

FINEST_STEP = 1e-4
_TIE = 1e-10
_STRIDES = np.array([0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3])
_MOST_MOVES = 2_000


def unit(vectors: Matrix) -> Matrix:
    scaled: Matrix = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return scaled


def _first_least(values: Matrix) -> np.typing.NDArray[np.intp]:
    first: np.typing.NDArray[np.intp] = np.argmax(
        values <= values.min(axis=-1, keepdims=True) + _TIE, axis=-1
    )
    return first


def _best(values: Vector, count: int) -> np.typing.NDArray[np.intp]:
    """Positions of the `count` least values, with ties settled by position."""
    cutoff = np.sort(values)[:count][-1]
    return np.flatnonzero(values <= cutoff + _TIE)[: 2 * count]


def search_circle(rough: Objective, exact: Objective) -> Vector:
    """The global minimum in a plane: a grid of angles, refined around its best points."""

    def on_circle(angles: Vector) -> Matrix:
        return np.column_stack([np.cos(angles), np.sin(angles)])

    step = np.pi / 360
    angles: Vector = step * np.arange(360, dtype=np.float64)
    values = rough(on_circle(angles))
    if exact is not rough:
        angles = angles[_best(values, 60)]
        values = exact(on_circle(angles))
    for count in (60, 60, 40, 20, 8, 4):
        kept, step = _best(values, count), step / 3
        fresh = np.concatenate([angles[kept] - step, angles[kept] + step])
        angles = np.concatenate([angles[kept], fresh])
        values = np.concatenate([values[kept], exact(on_circle(fresh))])
    best: Vector = on_circle(angles)[_first_least(values)]
    return best


def search_sphere(rough: Objective, exact: Objective, leads: Matrix, others: Matrix) -> Vector:
    """The best of descents from `leads` and from the most promising other directions."""
    p = leads.shape[1]
    others = unit(np.vstack([others, np.random.default_rng(0).standard_normal((400, p))]))
    points = np.vstack([leads, others[_best(rough(others), 8)]])
    points, values = descend(rough, points, 0.3, 0.05)
    points, values = descend(rough, points[_best(values, 4)], 0.05, 0.005)
    first_step = 0.005 if exact is rough else 0.03
    best: Vector = descend(exact, points[[_first_least(values)]], first_step, FINEST_STEP)[0][0]
    return best


def descend(
    objective: Objective, starts: Matrix, step: float, last_step: float
) -> tuple[Matrix, Vector]:
    """Move each start downhill, one plane at a time, on a shrinking grid of angles.

    The plane is that of the slope measured across the current step, which sees past the small
    kinks of a criterion made of order statistics.
    """
    points, values = starts.copy(), objective(starts)
    steps = np.full(len(points), step)
    p = points.shape[1]
    axes = np.vstack([np.eye(p), -np.eye(p)])

    def evaluate(trials: Matrix) -> Matrix:
        return objective(trials.reshape(-1, p)).reshape(trials.shape[:2])

    for _ in range(_MOST_MOVES):
        live = np.flatnonzero(steps >= last_step)
        if not len(live):
            return points, values
        here, size = points[live, None], steps[live, None, None]
        probes = unit(here + size * axes)
        heights = evaluate(probes)
        fall = heights[:, p:] - heights[:, :p]
        heading = np.round(15.4 * fall / (np.abs(fall).max(axis=1, keepdims=True) + _TIE))
        heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1)
        line = unit(here + size * _STRIDES[:, None] * heading[:, None])

        trials = np.concatenate([line, probes], axis=1)
        heights = np.hstack([evaluate(line), heights])
        chosen = np.arange(len(live)), _first_least(heights)
        gain = values[live] - heights[chosen]
        moved = gain > _TIE
        points[live[moved]], values[live[moved]] = trials[chosen][moved], heights[chosen][moved]
        steps[live[gain < 0.05 * steps[live] ** 2 + _TIE]] /= 2
    warn(
        f"Projection pursuit did not converge in {_MOST_MOVES} moves. Pass its direction as "
        "start to go on.",
        ConvergenceWarning,
    )
    return points, values
