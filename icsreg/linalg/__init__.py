"""Numerics for plugin authors.

Every function that takes `X` reads it in cache-sized blocks of rows, so an estimator built on
them gets bounded memory, threads, compiled kernels, memory maps and Dask arrays with no code of
its own. The functions expect data as the estimator protocol supplies them, and do not validate them
again.
"""

from icsreg.linalg import _internal as _internal
from icsreg.linalg._distances import distance_quantile, squared_distances
from icsreg.linalg._enclosing import enclosing_weights
from icsreg.linalg._frame import Frame, Moments
from icsreg.linalg._gaps.rule import gap_rule
from icsreg.linalg._gaps.scan import gap_bounds
from icsreg.linalg._iteration import fixed_point
from icsreg.linalg._m_estimate import m_estimate
from icsreg.linalg._matrices import logdet
from icsreg.linalg._moments import covariance, mean_squares, weighted_moments
from icsreg.linalg._pairwise import pairwise_moments
from icsreg.linalg._ranking import kth_least, mark_least, nearest_squares
from icsreg.linalg._rows import Matrix, Rows, Vector, filter_rows, reduce_rows, sample_rows
from icsreg.linalg._search import Candidates, SubsetSearch, bisquare_sizes
from icsreg.linalg._survey import robust_frame

__all__ = [
    "Candidates",
    "Frame",
    "Matrix",
    "Moments",
    "Rows",
    "SubsetSearch",
    "Vector",
    "bisquare_sizes",
    "covariance",
    "distance_quantile",
    "enclosing_weights",
    "filter_rows",
    "fixed_point",
    "gap_bounds",
    "gap_rule",
    "kth_least",
    "logdet",
    "m_estimate",
    "mark_least",
    "mean_squares",
    "nearest_squares",
    "pairwise_moments",
    "reduce_rows",
    "robust_frame",
    "sample_rows",
    "squared_distances",
    "weighted_moments",
]
