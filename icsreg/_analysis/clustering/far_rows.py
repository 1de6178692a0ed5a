"""Tell the rows that lie far from all groups, so that they neither bend one nor become one.

The gap rule finds the bulk. What it cuts off can be gross outliers or whole groups, and a row of a
group has neighbours: other rows about as far out, and in about the same direction. Once the groups
are known, a row can also be far from its own group.
"""

import math

import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.bulk import frame_of_bulk
from icsreg._analysis.clustering import tuning
from icsreg._analysis.clustering.em import TMixture, first_greatest
from icsreg._engine import Workspace
from icsreg.linalg import Frame, Matrix, Vector, _internal, gap_rule

_ROWS_COMPARED = 500  # The number of rows compared at once. Their products then fit in the cache.


def neighbour_counts(rows: Matrix, sample: Workspace) -> Vector:
    """Count each row's neighbours among the sampled rows beyond the bulk's radius.

    A sampled row counts itself. Within `FAR_RADII` times that radius the count is infinite, so such
    a row is never far.
    """
    drawn = np.asarray(sample.raw)
    bulk = drawn[gap_rule(drawn)(drawn)]
    frame = frame_of_bulk(bulk, sample)
    with np.errstate(all="ignore"):
        others = frame.columns(drawn)
        other_lengths = np.sqrt(_internal.squared_lengths(others))
        radius = np.sort(other_lengths)[len(bulk) - 1]
        lengths = _lengths(rows, frame)

    counts = np.where(lengths <= tuning.FAR_RADII * radius, np.inf, 0)
    outer = (other_lengths > radius) & (other_lengths < Frame.LARGEST)
    doubtful = np.flatnonzero((counts == 0) & (lengths < Frame.LARGEST))
    for top in range(0, len(doubtful), _ROWS_COMPARED):
        part = doubtful[top : top + _ROWS_COMPARED]
        counts[part] = _count_among(frame.columns(rows[part]), others[:, outer])
    return counts


def are_strays(Z: Matrix, mixture: TMixture) -> NDArray[np.bool_]:
    """Mark the rows at over `FAR_RADII` times the radius that n normal rows of their group reach.

    They need no gap before them, so errors of all sizes are among them. A group that consists
    mostly of such rows is merely wide, and has none.
    """
    from scipy.special import chdtri

    n, r = Z.shape
    limit = tuning.FAR_RADII**2 * chdtri(r, 1 / n)

    def of_block(block: Matrix) -> Matrix:
        log_densities, d2 = mixture.log_densities(block)
        groups = first_greatest(log_densities)
        return np.column_stack([groups, d2[groups, np.arange(len(block))] > limit])

    labels, is_beyond = _internal.map_rows(Z, of_block, 2).T.astype(np.intp)
    are_few = 2 * np.bincount(labels, is_beyond) < np.bincount(labels)
    marks: NDArray[np.bool_] = are_few[labels] & (is_beyond > 0)
    return marks


def _lengths(rows: Matrix, frame: Frame) -> Vector:
    def of_block(block: Matrix) -> Matrix:
        return _internal.squared_lengths(frame.columns(block))[:, None]

    return np.sqrt(_internal.map_rows(rows, of_block, 1)[:, 0])


def _count_among(Z: Matrix, others: Matrix) -> NDArray[np.intp]:
    """For each column of Z, count the columns of `others` that are its neighbours."""
    lengths = np.sqrt(_internal.squared_lengths(Z))[:, None]
    other_lengths = np.sqrt(_internal.squared_lengths(others))
    least_cosine = min(tuning.NEIGHBOUR_COSINE, tuning.NEIGHBOUR_ERRORS / math.sqrt(len(Z)))
    is_aligned = Z.T @ others > least_cosine * lengths * other_lengths
    is_as_far = np.abs(np.log(other_lengths / lengths)) < math.log(tuning.NEIGHBOUR_LENGTHS)
    counts: NDArray[np.intp] = np.count_nonzero(is_aligned & is_as_far, axis=1)
    return counts
