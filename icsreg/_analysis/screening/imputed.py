"""Allow for the directions that a table with missing cells determines poorly.

The distances are calibrated as for a complete table of m rows, where m is the number of rows in
which both of two columns are observed, averaged over the pairs of columns. But along some axes far
fewer rows inform the fit: the residual of a sparse column, or a thin axis that only complete rows
show. A new row's residual there follows a t with few degrees of freedom, as in a regression on
those rows alone. The ellipsoid is widened to match.
"""

import attrs
import numpy as np

from icsreg._analysis.screening.ellipsoid import Ellipsoid
from icsreg._engine import IncompleteRows, Normal
from icsreg.linalg import Matrix, Vector, _internal

# The quantile of the t that the widening matches. A row that is extreme on one axis alone must lie
# at about this quantile to be flagged at the default level.
_QUANTILE = 0.9975


def paired_share(rows: Matrix) -> float:
    """Return the share of rows in which two columns are both observed, averaged over all pairs."""
    p = rows.shape[1]
    values = np.isfinite(rows).sum(axis=1)
    return float(np.mean(values * (values - 1)) / (p * (p - 1))) if p > 1 else 1.0


def widened(ellipsoid: Ellipsoid, sample: Matrix, n: int) -> Ellipsoid:
    """Widen the ellipsoid, given a sample of the n incomplete rows that it was fitted to."""
    law = Normal.of_root(ellipsoid.location, ellipsoid.root)
    of_missing_cells = law.given(IncompleteRows.of(sample)).covariance
    whiten = np.linalg.pinv(ellipsoid.root / np.where(law.scale > 0, law.scale, np.inf)[:, None])
    # Each eigenvalue is the share of the information along its axis that the missing cells held.
    missing_shares, axes = _internal.symmetric_eigen(whiten @ of_missing_cells @ whiten.T)
    needed = _prediction_width(n * (1 - missing_shares), ellipsoid.rank)
    allowed_for = _prediction_width(np.array([n * paired_share(sample)]), ellipsoid.rank)
    return attrs.evolve(ellipsoid, root=ellipsoid.root @ axes * np.maximum(needed / allowed_for, 1))


def _prediction_width(counts: Vector, p: int) -> Vector:
    """Return the half-width of a prediction interval, from regressions with p coefficients.

    It is in standard deviations of the residuals, whose divisor is the count of rows.
    """
    from scipy.special import stdtrit

    df = np.maximum(counts - p, 1)
    # One factor of (df + p) / df makes the variance unbiased, and one is for the fitted line.
    widths: Vector = stdtrit(df, _QUANTILE) * (df + p) / df
    return widths
