"""Tell the few rows that lie far from all groups, so that they neither bend one nor become one."""

import warnings

import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg._data import Table
from icsreg._engine import Workspace, get
from icsreg._errors import RankWarning
from icsreg.linalg import Frame, Matrix, _internal


def workspace_of(rows: Matrix, table: Table, positions: NDArray[np.intp]) -> Workspace:
    """For some of the complete rows. They may span less than the table, which is no news."""
    with warnings.catch_warnings(action="ignore", category=RankWarning):
        return Workspace(table.part(rows[positions], positions), "raise", whiten=True)


def far_rows(rows: Matrix, sample: Workspace, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Those well beyond the ellipsoid of the sample that leaves out less than the least group."""
    from scipy.special import chdtri

    support = 1 - tuning.LEAST_SHARE
    seed = int(rng.integers(2**32))
    bulk = get("icsreg/smcd", support=support, n_starts=tuning.FAR_STARTS, random_state=seed)
    frame = sample.frame.refine(*sample.scatter(bulk, None))
    with np.errstate(all="ignore"):
        d2 = np.nan_to_num(_distances(rows, frame), nan=np.inf)
    normal_limit = chdtri(sample.survey.rank, tuning.FAR_CHANCE / len(rows))
    # A group that is just large enough holds the last row of the support, and so stays whole.
    last_inside = np.quantile(d2, support, method="higher")
    far: NDArray[np.bool_] = d2 > tuning.FAR_FACTOR * max(normal_limit, last_inside)
    return far


def _distances(rows: Matrix, frame: Frame) -> Matrix:
    def of_block(block: Matrix) -> Matrix:
        return _internal.squared_lengths(frame.columns(block))[:, None]

    return _internal.map_rows(rows, of_block, 1)[:, 0]
