"""Minimise a function of directions that has many kinks, for projection pursuit.

In a plane this is a grid search. In more dimensions it is a pattern search from many starts at
once, with a line search along the measured slope. Every move is a choice among finitely many, so
rounding errors cannot add up: in invariant coordinates, the same data take the same path under any
affine map.

`on_sample` is the objective on a sample of a long table, and otherwise is `on_all_rows` itself.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from icsreg._engine.pp import tuning
from icsreg._errors import ConvergenceWarning, warn
from icsreg.linalg import Matrix, Vector


class Objective(Protocol):
    """A function of directions, whatever their length."""

    def __call__(self, points: Matrix) -> Vector: ...

    def around(self, centres: Matrix) -> Matrix:
        """Evaluate each centre plus each axis, and then that centre minus each axis."""


def unit(vectors: Matrix) -> Matrix:
    scaled: Matrix = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return scaled


def _first_least(values: Matrix) -> NDArray[np.intp]:
    """Find the least along the last axis. Of values equal up to rounding, the first wins."""
    first: NDArray[np.intp] = np.argmax(
        values <= values.min(axis=-1, keepdims=True) + tuning.NO_GAIN, axis=-1
    )
    return first


def _least(values: Vector, count: int) -> NDArray[np.intp]:
    """Find the positions of the `count` least values, and of some that tie with the last."""
    cutoff = np.sort(values)[:count][-1]
    return np.flatnonzero(values <= cutoff + tuning.NO_GAIN)[: 2 * count]


def search_circle(on_sample: Objective, on_all_rows: Objective) -> Vector:
    """Find the global minimum in a plane, on a grid of angles that is refined step by step."""

    def on_circle(angles: Vector) -> Matrix:
        return np.column_stack([np.cos(angles), np.sin(angles)])

    step = np.pi / tuning.GRID_POINTS
    angles: Vector = step * np.arange(tuning.GRID_POINTS, dtype=np.float64)
    values = on_sample(on_circle(angles))
    if on_all_rows is not on_sample:
        angles = angles[_least(values, tuning.POINTS_REFINED[0])]
        values = on_all_rows(on_circle(angles))
    for count in tuning.POINTS_REFINED:
        kept = _least(values, count)
        step /= 3
        fresh = np.concatenate([angles[kept] - step, angles[kept] + step])
        angles = np.concatenate([angles[kept], fresh])
        values = np.concatenate([values[kept], on_all_rows(on_circle(fresh))])
    best: Vector = on_circle(angles)[_first_least(values)]
    return best


def search_sphere(on_sample: Objective, on_all_rows: Objective, leads: Matrix) -> Vector:
    """Descend from `leads` and from the best of many random directions, and keep the lowest."""
    shape = tuning.RANDOM_DIRECTIONS, leads.shape[1]
    random = unit(np.random.default_rng(0).standard_normal(shape))
    points = np.vstack([leads, random[_least(on_sample(random), tuning.RANDOM_FOLLOWED)]])
    points, values = descend(on_sample, points, tuning.COARSE_STEP, tuning.MIDDLE_STEP)

    points = points[_least(values, tuning.DESCENTS_CONTINUED)]
    points, values = descend(on_sample, points, tuning.MIDDLE_STEP, tuning.FINE_STEP)

    step = tuning.FINE_STEP if on_all_rows is on_sample else tuning.STEP_AFTER_SAMPLE
    return descend_to_the_end(on_all_rows, points[_first_least(values)], step)


def descend_to_the_end(objective: Objective, start: Vector, step: float) -> Vector:
    points, _ = descend(objective, start[None], step, tuning.FINEST_STEP)
    end: Vector = points[0]
    return end


def _merged(
    merged_into: NDArray[np.intp], points: Matrix, values: Vector, steps: Vector
) -> NDArray[np.intp]:
    """For each descent, give the index of the descent that it has merged into, or its own.

    A descent merges into a lower one that has come within a small share of its step.
    """
    if len(merged_into) == 1:
        return merged_into
    own = np.arange(len(merged_into))
    is_near = np.abs(points @ points.T) > np.cos(tuning.MEETING_SHARE * steps)[:, None]
    lowest_near = _first_least(np.where(is_near & (merged_into == own), values, np.inf))
    # A descent may merge only into one that goes on itself, or two could wait for each other.
    joined = np.where(lowest_near[lowest_near] == lowest_near, lowest_near, own)
    return joined[merged_into]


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
    merged_into = np.arange(len(points))
    p = points.shape[1]
    axes = np.vstack([np.eye(p), -np.eye(p)])

    def evaluate(trials: Matrix) -> Matrix:
        return objective(trials.reshape(-1, p)).reshape(trials.shape[:2])

    for _ in range(tuning.MOST_MOVES):
        merged_into = _merged(merged_into, points, values, steps)
        is_unmerged = merged_into == np.arange(len(merged_into))
        live = np.flatnonzero(is_unmerged & (steps >= last_step))
        if not len(live):
            return points[merged_into], values[merged_into]
        here = points[live, None]
        size = steps[live, None, None]
        probes = unit(here + size * axes)
        tried_values = objective.around(points[live] / steps[live, None])
        slope = tried_values[:, p:] - tried_values[:, :p]
        heading = np.round(
            tuning.SLOPE_LEVELS
            * slope
            / (np.abs(slope).max(axis=1, keepdims=True) + tuning.NO_GAIN)
        )
        heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1)
        line = unit(here + size * np.array(tuning.STRIDES)[:, None] * heading[:, None])

        trials = np.concatenate([line, probes], axis=1)
        tried_values = np.hstack([evaluate(line), tried_values])
        chosen = np.arange(len(live)), _first_least(tried_values)
        gain = values[live] - tried_values[chosen]
        moved = gain > tuning.NO_GAIN
        points[live[moved]] = trials[chosen][moved]
        values[live[moved]] = tried_values[chosen][moved]
        steps[live[gain < tuning.LEAST_GAIN * steps[live] ** 2 + tuning.NO_GAIN]] /= 2
    warn(
        f"Projection pursuit did not converge in {tuning.MOST_MOVES} moves. Pass its direction as "
        "start to go on.",
        ConvergenceWarning,
    )
    return points[merged_into], values[merged_into]
