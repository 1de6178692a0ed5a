"""What the other folders may use of `linalg` besides its public names. None of it is promised."""

from icsreg.linalg._dask import is_dask, is_foreign
from icsreg.linalg._frame import centred_columns, cholesky_pair, outer_sum, squared_lengths
from icsreg.linalg._moments import column_means
from icsreg.linalg._random import Seed, generator
from icsreg.linalg._rows import LazyRows, find_rows, map_rows, take_rows, without_rows
from icsreg.linalg._survey import Survey, survey

__all__ = [
    "LazyRows",
    "Seed",
    "Survey",
    "centred_columns",
    "cholesky_pair",
    "column_means",
    "find_rows",
    "generator",
    "is_dask",
    "is_foreign",
    "map_rows",
    "outer_sum",
    "squared_lengths",
    "survey",
    "take_rows",
    "without_rows",
]
