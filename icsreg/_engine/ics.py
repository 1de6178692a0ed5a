"""Invariant coordinate selection: the generalised eigenproblem of two scatter matrices.

That is the method of Tyler, Critchley, Dümbgen and Oja (2009), with the common location of
Alashwali and Kent (2016) as an option. Where the eigenvalues differ vastly, it is solved by an SVD
of Cholesky factors, so that the small ones stay accurate.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from icsreg._data import NanPolicy
from icsreg._engine.imputation import workspace_for
from icsreg._engine.pair import DEFAULT_S1, DEFAULT_S2, Pair
from icsreg._engine.results import ICSFit
from icsreg._engine.scores import project, score_moments, signs, with_expected_values
from icsreg._engine.workspace import Location, Workspace
from icsreg._errors import DataError
from icsreg._registry import Configured, EstimatorLike
from icsreg.linalg import (
    Frame,
    Matrix,
    Rows,
    Vector,
    _internal,
    distance_quantile,
    mark_least,
    sample_rows,
)

# The greatest ratio of largest to least kappa for which the symmetric eigensolver is used. Its
# error in every kappa is the rounding error of the largest, so the least keeps 13 digits.
_WIDE_KAPPA_RATIO = 1e3
_SAME_KAPPA = 1e-9  # Kappas with a smaller relative difference are equal but for rounding.
# The number of rows that `settle_ties` samples. It is enough to show even a rare dummy.
_TIE_ROWS = 20_000


def ics(
    X: Any,
    s1: EstimatorLike = DEFAULT_S1,
    s2: EstimatorLike = DEFAULT_S2,
    loc: Location = None,
    *,
    nan_policy: NanPolicy = "raise",
) -> ICSFit:
    """Find the invariant coordinates of two scatter matrices.

    They are the directions a at which kappa = aᵀS1a / aᵀS2a is stationary. Two groups of similar
    size give the least kappa, and outliers or a small group the greatest. No affine map of the
    columns changes the scores.

    Parameters
    ----------
    X : array-like, data frame or Dask array of shape (n, p)
        Numbers, with a row for each observation.
    s1, s2 : EstimatorLike, default "kmat" and "var"
        Names from `icsreg.available`, objects or functions. `s2` is by convention more robust.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        The location to impose on both: the mean, an estimator's or a point. With None, each
        estimator uses its own.
    nan_policy : {"raise", "omit", "impute"}, default "raise"
        As in `scatter`. With "impute", an incomplete row gets its expected scores under S2.

    Returns
    -------
    ICSFit
        All directions, the largest kappa first.

    Warns
    -----
    RankWarning
        If columns are constant or linearly dependent. The fit is then in the data's span.

    See Also
    --------
    pp : Searches for one direction at a time, and usually points more exactly.
    select : Chooses the coordinates that hold structure.

    References
    ----------
    Tyler, Critchley, Dümbgen and Oja (2009).

    Alashwali and Kent (2016), "The use of a common location measure in the invariant coordinate
    selection and projection pursuit".

    Examples
    --------
    >>> import icsreg
    >>> X, groups = icsreg.mixture.Mixture(p=3).sample(500)
    >>> fit = icsreg.ics(X, "var", "mcd", loc="mean")
    >>> int(abs(fit.direction).argmax())  # the groups differ in column 0
    0
    >>> fit.scores.shape
    (500, 3)
    """
    pair = Pair.of(s1, s2, loc)
    pair.check_source(X)
    return fit_ics(workspace_for(X, nan_policy, whiten=True), pair)


def fit_ics(space: Workspace, pair: Pair) -> ICSFit:
    common, center = space.common_location(pair.loc)
    S1, loc1 = sized_scatter(space, pair.s1, common)
    S2, loc2 = sized_scatter(space, pair.s2, common)
    kappa, working, mixing = eigen(S1, S2)
    settle_ties(space.rows, loc2, kappa, working, mixing)
    if center is None:
        center = space.to_original(loc2)

    directions, mixing = space.original_directions(working, mixing)
    table = with_expected_values(space.table, center, mixing)
    rows, mean = space.raw, space.known_mean()
    if space.table.n_imputed:
        rows, mean = table.complete_rows(), None
    has_gap = pair.has_two_locations and loc1.tolist() != loc2.tolist()
    moments = score_moments(rows, center, directions, mean, crossed=has_gap)
    flips = signs(rows, center, directions, moments, space.survey.rounding)[:, None]
    directions *= flips
    gap = _length(working @ (loc1 - loc2), moments[0]) if has_gap else 0.0
    return ICSFit(
        method=pair.method("ICS"),
        kappa=kappa,
        directions=directions,
        center=center,
        scores=project(table, center, directions),
        location_gap=gap,
        feature_names=space.table.names,
        scatter1=space.original_scatter(S1),
        scatter2=space.original_scatter(S2),
        mixing=flips * mixing,
        pair=pair,
        n_rows=space.n,
        n_imputed=space.table.n_imputed,
        nan_policy=space.table.nan_policy,
        index=space.table.index,
    )


def settle_ties(rows: Rows, loc: Vector, kappa: Vector, directions: Matrix, mixing: Matrix) -> None:
    """Rotate the axes that share a kappa, in place, so that the rows and not rounding fix them.

    Each axis in turn goes through the row that lies farthest from the span of the earlier axes.
    Dummies, which often share a kappa, thus get an axis each.
    """
    is_new = kappa[1:] < kappa[:-1] * (1 - _SAME_KAPPA)
    if is_new.all():
        return
    sample = sample_rows(rows, _TIE_ROWS) - loc
    for block in np.split(np.arange(len(kappa)), np.flatnonzero(is_new) + 1):
        for first in block[:-1]:
            rest = slice(first, block[-1] + 1)
            scores = (sample @ directions[rest].T).clip(-Frame.LARGEST, Frame.LARGEST)
            farthest = scores[mark_least(-np.vecdot(scores, scores)[None], 1)[0]]
            turn, _ = np.linalg.qr(farthest.T, mode="complete")
            directions[rest], mixing[rest] = turn.T @ directions[rest], turn.T @ mixing[rest]


def sized_scatter(
    space: Workspace, estimator: Configured, loc: Vector | None
) -> tuple[Matrix, Vector]:
    """Fit the estimator, and give a size to a matrix that is only a shape."""
    return sized(space, estimator, *space.scatter(estimator, loc))


def sized(space: Workspace, estimator: Configured, S: Matrix, loc: Vector) -> tuple[Matrix, Vector]:
    """Scale a shape until the median squared distance is the median of χ², as for normal data."""
    if not estimator.traits.shape_only:
        return S, loc
    from scipy.special import chdtri

    median = distance_quantile(space.rows, loc, S, 0.5)
    if not 0 < median < np.inf:
        raise DataError(
            f"Half of the rows lie at the location of {estimator.name}, so its shape has no size. "
            "Drop the repeated rows, or use an estimator that is not shape_only."
        )
    return S * (median / float(chdtri(len(S), 0.5))), loc


def eigen(S1: Matrix, S2: Matrix) -> tuple[Vector, Matrix, Matrix]:
    """Solve S1 a = kappa S2 a.

    Return the falling kappas, the directions A as rows with A S2 Aᵀ = I, and A⁻ᵀ, which maps scores
    back to rows.
    """
    root2, inverse2 = _internal.cholesky_pair(S2)
    relative = inverse2.dot(_internal.cholesky_pair(S1)[0])
    kappa, axes = _internal.symmetric_eigen(relative.dot(relative.T))
    if not kappa[-1] < _WIDE_KAPPA_RATIO * kappa[0]:
        return _graded_eigen(S1, S2)
    falling = axes.T[::-1]
    return kappa[::-1].copy(), falling.dot(inverse2), falling.dot(root2.T)


def _graded_eigen(S1: Matrix, S2: Matrix) -> tuple[Vector, Matrix, Matrix]:
    """Do as `eigen` by a singular value decomposition, which squares no matrix."""
    # In this order the factors are graded, which keeps small kappas accurate beside huge ones.
    order = (np.log(S2.diagonal()) - np.log(S1.diagonal())).argsort()
    root1, inverse1 = _internal.cholesky_pair(S1.take(order, 0).take(order, 1))
    root2, inverse2 = _internal.cholesky_pair(S2.take(order, 0).take(order, 1))
    U, sigma, _ = np.linalg.svd(inverse2 @ root1)
    directions, mixing = U.T @ inverse2, U.T @ root2.T
    if sigma[0] > 1e5 * sigma[-1]:
        from scipy.linalg.lapack import dgejsv

        scaled, U, V, work, _, _ = dgejsv(inverse2 @ root1, joba=0, jobr=0)
        sigma = scaled * work[0] / work[1]
        small = (sigma / sigma[-1] < sigma[0] / sigma)[:, None]
        directions = np.where(small, sigma[:, None] * V.T @ inverse1, U.T @ inverse2)
        mixing = np.where(small, V.T @ root1.T / sigma[:, None], U.T @ root2.T)
    back = order.argsort()
    return sigma**2, directions.take(back, 1), mixing.take(back, 1)


def _length(vector: Vector, metric: Matrix) -> float:
    """Compute a Mahalanobis length. Directions that outliers make singular add nothing."""
    scale = np.sqrt(metric.diagonal())
    unit = vector / scale
    inverse = np.linalg.pinv(metric / scale / scale[:, None], rcond=1e-14, hermitian=True)
    return float(np.sqrt(np.abs(unit @ inverse @ unit)))
