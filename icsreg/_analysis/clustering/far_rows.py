"""Tell the rows that lie far from all groups, so that they neither bend one nor become one."""

import warnings

import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._data import Table
from icsreg._engine import Workspace, get
from icsreg._errors import RankWarning
from icsreg.linalg import Frame, Matrix, _internal

_ROWS_COMPARED = 500  # at once with the sample, so that the products stay in the cache


def workspace_of(rows: Matrix, table: Table, positions: NDArray[np.intp]) -> Workspace:
    """For some of the complete rows. They may span less than the table, which is no news."""
    with warnings.catch_warnings(action="ignore", category=RankWarning):
        return Workspace(table.part(rows[positions], positions), "raise", whiten=True)


def far_rows(
    rows: Matrix, sample: Workspace, least_group: float, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Those well beyond an ellipsoid of the bulk, and near too few of the sample to be a group."""
    from scipy.special import chdtri

    limit = tuning.FAR_FACTOR * float(chdtri(sample.survey.rank, tuning.FAR_CHANCE / len(rows)))
    seed = int(rng.integers(2**32))
    far = np.zeros(len(rows), bool)
    for support in tuning.FAR_SUPPORTS:
        bulk = get("icsreg/smcd", support=support, n_starts=tuning.FAR_STARTS, random_state=seed)
        frame = sample.frame.refine(*sample.scatter(bulk, None))
        with np.errstate(all="ignore"):
            beyond = np.flatnonzero(~(_distances(rows, frame) <= limit))
            counts = _neighbour_counts(rows[beyond], np.asarray(sample.raw), frame, limit)
        far[beyond[counts < least_group]] = True
    return far


def _distances(rows: Matrix, frame: Frame) -> Matrix:
    def of_block(block: Matrix) -> Matrix:
        return _internal.squared_lengths(frame.columns(block))[:, None]

    return _internal.map_rows(rows, of_block, 1)[:, 0]


def _neighbour_counts(rows: Matrix, sample: Matrix, frame: Frame, limit: float) -> NDArray[np.intp]:
    """For rows whose squared distance is past `limit`, how many of the sample lie near each."""
    within_reach = _distances(sample, frame) > (1 - tuning.NEIGHBOURHOOD) ** 2 * limit
    counts = np.zeros(len(rows), np.intp)
    if not within_reach.any():
        return counts
    others = frame.columns(sample[within_reach])
    others_d2 = _internal.squared_lengths(others)
    for top in range(0, len(rows), _ROWS_COMPARED):
        part = slice(top, top + _ROWS_COMPARED)
        Z = frame.columns(rows[part])
        d2 = _internal.squared_lengths(Z)[:, None]
        gaps = d2 - 2 * Z.T @ others + others_d2
        counts[part] = np.count_nonzero(gaps < tuning.NEIGHBOURHOOD**2 * d2, axis=1)
    return counts
