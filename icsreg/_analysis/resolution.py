"""The step in which each column is recorded, and noise that spreads each value over its step.

A column recorded in steps of δ says nothing finer than δ. Taking each value as uniform on its step
adds δ²/12 to the column's variance. Then a dummy, a rating, or a total that holds only within
rounding has no flat that an estimator could mistake for the shape of the data.
"""

import functools
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from icsreg._data import Table, read_vectors, robustly_standardised
from icsreg._engine import Workspace, orientations
from icsreg._errors import OptionError
from icsreg.linalg import Matrix, Vector, _internal, sample_rows

Resolution: TypeAlias = Literal["auto"] | ArrayLike

# The greatest number of levels of a rating, a count or a code. It is also the number of smallest
# gaps that are examined: in a continuous column, these are never all multiples of one step.
_FEW = 32
# The accepted probability that continuous values seem by chance to have a step smaller than their
# smallest gap.
_BY_CHANCE = 0.01
# The number of rows from which the columns' scales are estimated. Rough scales are enough to weigh
# the columns of a linear relation.
_ROWS_FOR_UNITS = 1_000
# The greatest number of subgroup means that are recognised as imputed values in one column.
_MOST_FILLS = 6
# The tolerance for imputed subgroup means: their average may differ from the column's mean by this
# share of its distance from the nearest level.
_ERROR_OF_OTHER_MEANS = 0.5
# In a column of levels, the greatest share of the values other than the mode that may lie between
# the mode and the nearest level.
_STRAY_SHARE = 0.1
# The share of the step by which a gap may miss a multiple of it, as it does after rescaling and
# rounding to 3 digits. It is not quite 1%, which decimal values could meet exactly.
_SLACK = 0.0099


def steps_of(resolution: Resolution, sample: Matrix, table: Table) -> Vector:
    """Each column's step, or 0 for none, as the caller gave it or as a sample of rows shows it."""
    p = sample.shape[1]
    if isinstance(resolution, str) and resolution == "auto":
        precisions = np.broadcast_to(table.precision, p)
        # Two values can be equally common, and then the column's sign must not choose the mode.
        oriented = sample.T * orientations(sample)[:, None]
        return np.array([_step(*each) for each in zip(oriented, precisions, strict=True)])
    advice = "Pass 'auto', 0 for none, or the step in which each column is recorded."
    if resolution is None or isinstance(resolution, str | bool):
        raise OptionError(f"resolution cannot be {resolution!r}. {advice}")
    given = np.full(p, resolution) if np.isscalar(resolution) else resolution
    steps = read_vectors(given, "resolution", p, table.names)
    if (steps < 0).any():
        raise OptionError(f"resolution cannot be negative. {advice}")
    return steps[table.column_order()]


def steps_with_modes(resolution: Resolution, sample: Matrix, table: Table) -> Vector:
    """Do as `steps_of`, but with "auto" also give a step to a column that is mostly one value."""
    steps = steps_of(resolution, sample, table)
    if not isinstance(resolution, str):
        return steps
    return np.where(steps > 0, steps, [_width_of_mode(column) for column in sample.T])


def _width_of_mode(column: Vector) -> float:
    """Return a step for a column in which most rows share one value, and 0 for any other column.

    `screen` takes such a value, say a payment of 0, as exact. In a mixture its rows would make a
    flat group, whose likelihood outweighs that of all real groups. The step is the quartile
    deviation of the distinct values, or their least gap if that is more, as in a dummy.
    """
    values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
    if len(values) < 2 or counts.max() <= counts.sum() / 2:
        return 0.0
    lower, upper = np.quantile(values, [0.25, 0.75])
    return float(max((upper - lower) / 2, np.diff(values).min()))


def _step(column: Vector, precision: float) -> float:
    """Read a column's step off its values, or return 0 for a continuous column."""
    column = column[np.isfinite(column)]
    if not len(column):
        return 0.0
    values, counts = np.unique(column, return_counts=True)
    with np.errstate(over="ignore", invalid="ignore"):
        if len(values) < len(column):
            is_recorded = ~_are_filled_in(values, counts)
            values, counts = values[is_recorded], counts[is_recorded]
        if _has_levels(values, counts):
            return _step_of_levels(values[counts > 1], precision)
        # Among measurements, a value that most rows share is exact, as a payment of 0 is.
        if counts.max() > len(column) / 2:
            return 0.0
        return _common_divisor(*_least_gaps(values, precision))


def _are_filled_in(values: Vector, counts: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Mark the means that were put in for missing values, such as 0.13 in a dummy.

    Such means lie between two levels, and are not evenly spaced with them. A single one must equal
    the column's own mean. Otherwise they must be near that mean on average, as the means of
    subgroups are, and be far rarer than both levels.
    """
    are_filled = np.zeros(len(values), bool)
    mean = values @ (counts / counts.sum())
    middle = int(np.searchsorted(values, mean))
    reach = _MOST_FILLS if len(values) <= _FEW else 1
    for below in range(middle - 1, max(middle - 2 - reach, -1), -1):
        for above in range(max(below + 2, middle), min(below + 2 + reach, len(values))):
            between = slice(below + 1, above)
            gaps = np.diff(values[below : above + 1])
            if np.ptp(gaps) < _SLACK * gaps.sum():
                continue
            fill = np.average(values[between], weights=counts[between])
            error = abs(fill - mean) / min(fill - values[below], values[above] - fill)
            is_the_mean = len(gaps) == 2 and error < _SLACK
            is_rare = 2 * counts[between].sum() < min(counts[below], counts[above])
            are_filled[between] |= is_the_mean or (is_rare and error < _ERROR_OF_OTHER_MEANS)
    return are_filled


def _has_levels(values: Vector, counts: NDArray[np.intp]) -> bool:
    """Whether a few repeated values make up the column, apart from stray errors."""
    offsets = np.abs(values - values[counts.argmax()])
    others = offsets > 0
    repeated = others & (counts > 1)
    if not 0 < np.count_nonzero(repeated) < _FEW:
        return False
    between = others & (offsets < offsets[repeated].min())
    total = counts[others].sum()
    return bool(counts[repeated].sum() > total / 2 and counts[between].sum() < _STRAY_SHARE * total)


def _step_of_levels(levels: Vector, precision: float) -> float:
    """Take the least gap or, if the levels are uneven as logs of counts are, the median gap."""
    gaps, floor = _least_gaps(levels, precision)
    if not len(gaps):
        return 0.0
    is_even = _common_divisor(gaps, floor) == gaps[0]
    return float(gaps[0] if is_even else gaps[(len(gaps) - 1) // 2])


def _least_gaps(values: Vector, precision: float) -> tuple[Vector, float]:
    """Return the smallest gaps between sorted values, and the least step above rounding error."""
    middle = (len(values) - 1) // 2
    # A value near zero may be a difference of ordinary ones, and then has their rounding error.
    typical_size = np.partition(np.abs(values), middle)[middle]
    errors = _internal.ROUNDINGS * precision * np.maximum(np.abs(values[1:]), typical_size)
    gaps = np.diff(values)
    real = np.flatnonzero((gaps > errors) & np.isfinite(gaps))
    if not len(real):
        return np.empty(0), 0.0
    if len(real) > _FEW:
        real = real[np.argpartition(gaps[real], _FEW)[:_FEW]]
    least = real[np.argsort(gaps[real])]
    # The gap to a fill value need not be a whole number of steps.
    median = gaps[least[(len(least) - 1) // 2]]
    least = least[gaps[least] * _SLACK < median]
    return gaps[least], errors[least].max() / _SLACK


def _common_divisor(gaps: Vector, floor: float) -> float:
    """Find the gaps' approximate greatest common divisor by Euclid's algorithm, or return 0.

    The divisor must exceed `floor`. Any few numbers are near multiples of some small step, so the
    search also stops at steps that would fit by chance.
    """
    if len(gaps):
        chance_of_one_step = (2 * _SLACK) ** (len(gaps) - 1)
        floor = max(floor, gaps.min() * min(chance_of_one_step / _BY_CHANCE, 0.99))
    while len(gaps) and (step := float(gaps.min())) > floor:
        remainders = np.abs(gaps - step * np.round(gaps / step))
        misses = remainders[remainders > _SLACK * step]
        if not len(misses):
            return step
        gaps = np.append(misses, step)
    return 0.0


def dithered(space: Workspace, steps: Vector) -> Workspace:
    """The same workspace, with each value moved at random within its step."""
    if not steps.any():
        return space
    p = len(steps)
    into_span = np.eye(p)
    if space.survey.rank < p:
        # Columns that depend on each other exactly must go on doing so.
        _, units = robustly_standardised(sample_rows(space.raw, _ROWS_FOR_UNITS))
        normals, _ = np.linalg.qr((space.survey.normals * units).T)
        into_span -= units[:, None] * (normals @ normals.T) / units
    return space.with_rows(functools.partial(_dither, steps, into_span))


def _dither(steps: Vector, into_span: Matrix, rows: Matrix) -> Matrix:
    """Add seeded uniform noise to one block. Negating a column negates its noise."""
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, rows.shape)
    return rows + (noise * orientations(rows) * steps) @ into_span.T
