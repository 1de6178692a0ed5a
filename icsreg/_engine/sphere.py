"""Minimise a rough, even function on the unit sphere, many directions at a time.

Every move is a choice among finitely many, so rounding errors cannot add up along the way: in
invariant coordinates the same data take the same path under any affine map.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from icsreg._engine import tuning
from icsreg._errors import ConvergenceWarning, warn
from icsreg.linalg import Matrix, Vector


class Objective(Protocol):
    """A function of directions, whatever their length."""

    def __call__(self, points: Matrix) -> Vector: ...

    def around(self, centres: Matrix) -> Matrix:
        """For each centre, its values at centre + each axis, and then at centre - each."""


def unit(vectors: Matrix) -> Matrix:
    scaled: Matrix = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return scaled


def _first_least(values: Matrix) -> NDArray[np.intp]:
    first: NDArray[np.intp] = np.argmax(
        values <= values.min(axis=-1, keepdims=True) + tuning.TIE, axis=-1
    )
    return first


def _best(values: Vector, count: int) -> NDArray[np.intp]:
    """Positions of the `count` least values, with ties settled by position."""
    cutoff = np.sort(values)[:count][-1]
    return np.flatnonzero(values <= cutoff + tuning.TIE)[: 2 * count]


def search_circle(rough: Objective, exact: Objective) -> Vector:
    """The global minimum in a plane: a grid of angles, refined around its best points."""

    def on_circle(angles: Vector) -> Matrix:
        return np.column_stack([np.cos(angles), np.sin(angles)])

    step = np.pi / tuning.GRID_POINTS
    angles: Vector = step * np.arange(tuning.GRID_POINTS, dtype=np.float64)
    values = rough(on_circle(angles))
    if exact is not rough:
        angles = angles[_best(values, tuning.POINTS_REFINED[0])]
        values = exact(on_circle(angles))
    for count in tuning.POINTS_REFINED:
        kept = _best(values, count)
        step /= 3
        fresh = np.concatenate([angles[kept] - step, angles[kept] + step])
        angles = np.concatenate([angles[kept], fresh])
        values = np.concatenate([values[kept], exact(on_circle(fresh))])
    best: Vector = on_circle(angles)[_first_least(values)]
    return best


def search_sphere(rough: Objective, exact: Objective, leads: Matrix, others: Matrix) -> Vector:
    """The best of descents from `leads` and from the most promising other directions."""
    random = np.random.default_rng(0).standard_normal((tuning.RANDOM_DIRECTIONS, leads.shape[1]))
    others = unit(np.vstack([others, random]))
    points = np.vstack([leads, others[_best(rough(others), tuning.OTHERS_FOLLOWED)]])
    points, values = descend(rough, points, tuning.COARSE_STEP, tuning.MIDDLE_STEP)

    points = points[_best(values, tuning.DESCENTS_CONTINUED)]
    points, values = descend(rough, points, tuning.MIDDLE_STEP, tuning.FINE_STEP)

    step = tuning.FINE_STEP if exact is rough else tuning.STEP_AFTER_SAMPLE
    return descend_to_the_end(exact, points[_first_least(values)], step)


def descend_to_the_end(objective: Objective, start: Vector, step: float) -> Vector:
    points, _ = descend(objective, start[None], step, tuning.FINEST_STEP)
    end: Vector = points[0]
    return end


def _after_meetings(
    guides: NDArray[np.intp], points: Matrix, values: Vector, steps: Vector
) -> NDArray[np.intp]:
    """Whose end each descent takes for its own: its own, until it reaches a lower descent."""
    if len(guides) == 1:
        return guides
    own = np.arange(len(guides))
    is_near = np.abs(points @ points.T) > np.cos(tuning.MEETING_SHARE * steps)[:, None]
    lowest_near = _first_least(np.where(is_near & (guides == own), values, np.inf))
    # Only one that goes on is joined, or two could wait for each other.
    joined = np.where(lowest_near[lowest_near] == lowest_near, lowest_near, own)
    return joined[guides]


def descend(
    objective: Objective, starts: Matrix, step: float, last_step: float
) -> tuple[Matrix, Vector]:
    """Move each start downhill, one plane at a time, on a shrinking grid of angles.

    The plane is that of the slope measured across the current step, which sees past the small
    kinks of a criterion made of order statistics.
    """
    points = starts.copy()
    values = objective(starts)
    steps = np.full(len(points), step)
    guides = np.arange(len(points))
    p = points.shape[1]
    axes = np.vstack([np.eye(p), -np.eye(p)])

    def evaluate(trials: Matrix) -> Matrix:
        return objective(trials.reshape(-1, p)).reshape(trials.shape[:2])

    for _ in range(tuning.MOST_MOVES):
        guides = _after_meetings(guides, points, values, steps)
        is_own_guide = guides == np.arange(len(guides))
        live = np.flatnonzero(is_own_guide & (steps >= last_step))
        if not len(live):
            return points[guides], values[guides]
        here = points[live, None]
        size = steps[live, None, None]
        probes = unit(here + size * axes)
        heights = objective.around(points[live] / steps[live, None])
        fall = heights[:, p:] - heights[:, :p]
        heading = np.round(
            tuning.SLOPE_LEVELS * fall / (np.abs(fall).max(axis=1, keepdims=True) + tuning.TIE)
        )
        heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1)
        line = unit(here + size * np.array(tuning.STRIDES)[:, None] * heading[:, None])

        trials = np.concatenate([line, probes], axis=1)
        heights = np.hstack([evaluate(line), heights])
        chosen = np.arange(len(live)), _first_least(heights)
        gain = values[live] - heights[chosen]
        moved = gain > tuning.TIE
        points[live[moved]] = trials[chosen][moved]
        values[live[moved]] = heights[chosen][moved]
        steps[live[gain < tuning.LEAST_GAIN * steps[live] ** 2 + tuning.TIE]] /= 2
    warn(
        f"Projection pursuit did not converge in {tuning.MOST_MOVES} moves. Pass its direction as "
        "start to go on.",
        ConvergenceWarning,
    )
    return points[guides], values[guides]
