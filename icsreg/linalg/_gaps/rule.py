"""Set aside the rows that a gap cuts off, one fence at a time."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from icsreg.linalg._frame import Frame, frame_distances, moved, squared_lengths
from icsreg.linalg._gaps.bulk import Bulk
from icsreg.linalg._gaps.fences import next_fence
from icsreg.linalg._gaps.scan import MOST_OUTSIDE, ODDS_OUTSIDE, most_outside
from icsreg.linalg._memo import remembered
from icsreg.linalg._random import Seed
from icsreg.linalg._ranking import Mask
from icsreg.linalg._rows import Matrix, Rows, Vector, sample_rows
from icsreg.linalg._survey import survey

# The sample has at least the first number of rows, so that a group of 1% has ten rows in it. It has
# at least the second number for each column, which the pursuit needs.
_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN = 1_000, 50
# The greatest length, in the robust frame, of a row that the search uses. Rounding in the squares
# of longer rows would hide a flat.
_REACH = 1e4

# A fence for the rows of the table: the frame in which it is a sphere, and its radius there.
_Sphere: TypeAlias = tuple[Frame, float]


def gap_rule(
    X: Rows, *, max_share: float = MOST_OUTSIDE, random_state: Seed = 0
) -> Callable[[Matrix], Mask]:
    """Find the gross outliers: the rows that a gap cuts off from all the others.

    The score in which the gap shows is a projection, for a group that lies together, or the
    distance from the bulk, for rows that lie in all directions. A gap is a stretch with hardly a
    row in it, over which the score's deviation from the bulk's median more than doubles. With only
    a few rows on either side, it must be wider. Long tails, counts and dummies leave no such gap.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    max_share : float, default 0.45
        The greatest share of the rows to cut off, below 0.5. A larger group stays.
    random_state : int, Generator, RandomState or None, default 0
        The seed of the sample of max(1,000, 50 p) rows that is searched in place of a longer table.

    Returns
    -------
    callable
        Maps an (m, p) block to m truth values, which are false for the gross outliers. Pass it to
        `filter_rows`.

    See Also
    --------
    gap_bounds : The same rule for each of many single columns.

    Notes
    -----
    The rule is affine invariant, up to a limit of float64: the search passes over rows that lie
    beyond 10,000 in the `robust_frame`, and then cuts them off unless other rows come near them.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import filter_rows, gap_rule
    >>> X = np.random.default_rng(0).standard_normal((400, 20))
    >>> X[:120, 0] += 12
    >>> filter_rows(X, gap_rule(X)).shape
    (280, 20)
    """
    search = functools.partial(_search, max_share, random_state)
    if not isinstance(random_state, int):
        return search(X)
    return remembered(f"gap rule for {max_share} and seed {random_state}", search, X)


def _search(max_share: float, random_state: Seed, X: Rows) -> Callable[[Matrix], Mask]:
    p = X.shape[1]
    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_COLUMN * p)
    sample = sample_rows(X, size, random_state=random_state)
    frame = survey(X).frame
    with np.errstate(all="ignore"):
        Y = frame.columns(sample)
        Y = Y.compress(squared_lengths(Y) < _REACH**2, axis=1)
    # No affine equivariant method can identify a bulk of fewer than (m + p + 1) // 2 of m rows.
    m = len(sample)
    fewest = max(m - most_outside(m, max_share), (m + len(Y) + 1) // 2)
    return functools.partial(_inside, _spheres(frame, Y, fewest))


def _spheres(frame: Frame, Y: Matrix, fewest: int) -> list[_Sphere]:
    """Find fences that leave at least `fewest` of the (p, m) rows `Y`, which are in `frame`."""
    if Y.shape[1] < fewest or not len(Y):
        return []
    spheres = []
    rest = Bulk.of(Y)
    while rest.size > fewest and len(rest.Z) and (fence := next_fence(rest, rest.size - fewest)):
        whitened = _refined(frame, rest.mean, rest.whiten)
        spheres.append((_refined(whitened, fence.centre, fence.whiten), fence.radius))
        rest = Bulk.of(rest.Y.compress(fence.holds(rest.Z), axis=1))

    # A last fence catches extreme rows that the search did not see. It stands where the rule would
    # cut off a single row, at ODDS_OUTSIDE times the greatest distance in the bulk.
    radius = ODDS_OUTSIDE * float(np.sqrt(rest.d2.max(initial=1)))
    whiten = np.vstack([rest.whiten, rest.normals * radius / _REACH])
    return [*spheres, (_refined(frame, rest.mean, whiten), radius)]


def _refined(frame: Frame, centre: Vector, whiten: Matrix) -> Frame:
    """Follow `frame` by the map y ↦ whiten (y - centre), where `whiten` has orthogonal rows."""
    return moved(frame, whiten.T / np.vecdot(whiten, whiten), whiten, centre)


def _inside(spheres: list[_Sphere], block: Matrix) -> Mask:
    inside = np.ones(len(block), bool)
    # A row that overflows has no finite distance, and so lies outside.
    with np.errstate(all="ignore"):
        for frame, radius in spheres:
            inside &= frame_distances(frame, block) <= radius**2
    return inside
