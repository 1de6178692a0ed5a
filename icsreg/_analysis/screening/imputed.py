"""Allow for how little a table with missing cells shows of some directions.

The law of the distances is that of a complete table with as many rows as have two given columns,
on average. But along some axes far fewer rows inform the fit: the residual of a sparse column, or
a thin axis that only complete rows show. A new row's residual there follows a t with few degrees
of freedom, as in a regression on those rows alone. The ellipsoid is widened to match.
"""

import attrs
import numpy as np

from icsreg._analysis.screening.ellipsoid import Ellipsoid
from icsreg._engine import IncompleteRows, Normal
from icsreg.linalg import Matrix, Vector, _internal

# The widening matches this quantile of the t. One axis alone must lie about so far out to get its
# row flagged at the usual level.
_QUANTILE = 0.9975


def paired_share(rows: Matrix) -> float:
    """Return the share of the rows that have both of two columns, on average over the pairs."""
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
