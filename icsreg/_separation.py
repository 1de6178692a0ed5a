"""How well one score sets known groups apart."""

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Vector


def threshold_accuracy(score: Vector, member: NDArray[np.bool_]) -> float:
    """The share of rows that the best single threshold puts on the right side."""
    order = np.argsort(score)
    members_below = np.concatenate([[0], np.cumsum(member[order])])
    others_below = np.arange(len(score) + 1) - members_below
    right = members_below + (others_below[-1] - others_below)
    # No threshold falls between equal scores.
    right = right[np.concatenate([[True], np.diff(score[order]) > 0, [True]])]
    return float(max(right.max(), len(score) - right.min()) / len(score))
