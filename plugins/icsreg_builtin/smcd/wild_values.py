"""The rule of `wild_rows` in one dimension, for many columns at once."""

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Matrix
from icsreg_builtin import _tuning

_ROUNDING = 16 * np.finfo(float).eps


def tame_values(Z: Matrix, h: int) -> NDArray[np.bool_]:
    """A row for each column of Z, marking its values that no gap cuts off from the h nearest."""
    centres = np.median(Z, axis=0)[:, None]
    sizes = np.abs(np.subtract(Z.T, centres, order="C"))
    sizes[sizes <= _ROUNDING * np.abs(centres)] = 0
    ordered = np.sort(sizes, axis=1)

    # In units of the core's largest value that is not zero, or else of the first after it.
    beyond = ordered[:, h - 1 :]
    unit = np.where(beyond > 0, beyond, np.inf).min(axis=1, keepdims=True)
    squares = np.minimum(ordered / unit, np.sqrt(_tuning.LARGEST_ENTRY)) ** 2

    # Entry j of these describes the h + j nearest values, and judges the next.
    second = np.cumsum(squares, axis=1)[:, h - 1 : -1]
    fourth = np.cumsum(squares**2, axis=1)[:, h - 1 : -1]
    varies = second > 0
    kmat = np.where(varies, fourth / np.maximum(second, 1), np.inf)
    support = np.maximum.accumulate(np.maximum(second / kmat, 1), axis=1)
    reach = np.sqrt(kmat) * _tuning.GAP_ODDS ** (1 / support)
    farthest = _tuning.GAP * _tuning.FARTHEST * np.minimum.accumulate(reach, axis=1)
    cut_off = np.sqrt(squares[:, h:]) > np.minimum(_tuning.GAP * reach, farthest)

    first_wild = np.where(cut_off, ordered[:, h:], np.inf).min(axis=1, initial=np.inf)
    tame: NDArray[np.bool_] = sizes < first_wild[:, None]
    return tame
