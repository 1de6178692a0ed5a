"""Coordinates in which the bulk of the rows is spherical, for measuring the rows beyond it."""

import numpy as np

from icsreg._engine import Workspace
from icsreg.linalg import Frame, Matrix, _internal, covariance

# The least variance of the bulk in the robust frame. Without it, the bulk would be flat along a
# column that varies only beyond the gap.
_LEAST_VARIANCE = 1e-7


def frame_of_bulk(bulk: Matrix, space: Workspace) -> Frame:
    """Return the frame that whitens these rows of the workspace by their mean and covariance."""
    robust = space.survey.frame
    S, mean = covariance(robust.columns(bulk).T)
    # Wild values that are too many to cut off make S huge, and its rounding errors with it.
    ridge = max(_LEAST_VARIANCE, _internal.TIE * np.trace(S))
    return robust.refine(S + ridge * np.eye(len(S)), mean)
