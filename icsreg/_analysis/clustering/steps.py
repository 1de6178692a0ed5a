"""The step within which each column's values count as uniform, so that ties make no groups."""

from typing import Literal, TypeAlias

import numpy as np

from icsreg._analysis.resolution import Resolution, steps_of, steps_with_modes
from icsreg._data import Table
from icsreg._errors import OptionError
from icsreg.linalg import Matrix, Vector

Equivariance: TypeAlias = Literal["scale", "affine"]


def column_steps(
    resolution: Resolution, equivariance: Equivariance, rows: Matrix, table: Table
) -> Vector:
    """Give each column's step, or 0 for none, as the caller gave it or as the rows show it."""
    if equivariance == "scale":
        return steps_with_modes(resolution, rows, table)
    steps = steps_of(resolution, rows, table)
    if steps.any() and not isinstance(resolution, str):
        raise OptionError(
            "equivariance='affine' cannot use a resolution, since steps belong to the columns' "
            "own axes. Leave out one of the two."
        )
    return np.zeros(len(steps))
