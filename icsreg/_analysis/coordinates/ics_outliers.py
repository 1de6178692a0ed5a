"""Flag outliers by ICS, after Archimbaud, Nordhausen and Ruiz-Gazen (2018).

A row's ICS distance is the sum of its squared scores on the coordinates that a test keeps, and the
cutoff is a Monte Carlo quantile on normal data. Ours also continues that quantile into the far
tail.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.coordinates.selection import select
from icsreg._analysis.simulation import Seed, normal_fits
from icsreg._data import NanPolicy, Report, refuse_to_impute
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, ICSFit, Location, Result, frozen_array, ics
from icsreg._errors import (
    counted,
    listing,
    require_choice,
    require_count,
    require_positions,
    require_share,
)
from icsreg._registry import EstimatorLike, require_in_memory
from icsreg.linalg import Matrix, Vector

# The default simulation has 250,000 rows in all, which fix the cutoff to about half a percent. The
# other two numbers are the least and the greatest number of samples.
_SIMULATED_ROWS, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 250_000, 10, 1_000
_PUBLISHED_QUANTILE = 0.975  # Up to this quantile the cutoff is the published one, for any n.
# The least number of simulated rows beyond a quantile that is read off directly. It fixes the tail
# probability to about 10%.
_ROWS_BEYOND = 100
# The ratio of the two tail probabilities from whose quantiles the tail is extrapolated.
_LEVEL_RATIO = 20


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Outliers(Result):
    """What `outliers` found. It prints as a summary.

    Attributes
    ----------
    fit : ICSFit
        The invariant coordinates.
    components : ndarray of int
        The indices of the coordinates that were kept.
    distances : ndarray of shape (n,)
        Each row's sum of squared scores on those coordinates; NaN for an omitted row.
    cutoff : float
        The distance beyond which a row is flagged. It is 0 if no coordinate was kept.
    flagged : ndarray of bool, of shape (n,)
        Whether the distance exceeds the cutoff.

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((500, 2))
    >>> X[7] = 9
    >>> int(icsreg.outliers(X, n_simulations=20).distances.argmax())
    7
    """

    fit: ICSFit
    components: NDArray[np.intp] = attrs.field(converter=frozen_array)
    distances: Vector = attrs.field(converter=frozen_array)
    cutoff: float
    flagged: NDArray[np.bool_] = attrs.field(converter=frozen_array)

    def _report(self) -> Report:
        if len(self.components):
            rows = farthest_first(self.distances, self.flagged)
            n = self.fit.n_rows
            lines = [
                f"{self.fit.method} keeps {listing('coordinate', self.components, most=20)}.",
                f"{len(rows):,} of {n:,} rows lie beyond the cutoff {self.cutoff:.4g}.",
            ]
            if len(rows):
                lines.append(f"Farthest first: {listing('row', rows)} (counted from 0).")
        else:
            lines = [
                f"{self.fit.method} keeps no coordinate, so no row is flagged.",
                "That does not rule out outliers on both sides of the centre, or many that mask "
                "each other. icsreg.screen looks in every direction.",
            ]
        if omitted := len(self.distances) - self.fit.n_rows:
            lines.append(
                f"Omitted, so neither judged nor flagged: {counted(omitted, 'incomplete row')}. "
                "icsreg.screen judges a row on the columns that it has."
            )
        return Report(lines[0], [], [], lines[1:])


def farthest_first(distances: Vector, flagged: NDArray[np.bool_]) -> NDArray[np.intp]:
    rows = np.flatnonzero(flagged)
    return rows[np.argsort(-distances[rows], kind="stable")]


def _distances(scores: Matrix, components: NDArray[np.intp]) -> Vector:
    """Sum the squared scores on these coordinates. A row with no scores gets NaN."""
    with np.errstate(over="ignore"):
        return np.where(
            np.isnan(scores[:, 0]), np.nan, np.square(scores[:, components]).sum(axis=1)
        )


def _cutoff(samples: Iterable[Vector], n: int, k: int, quantile: float) -> float:
    """Estimate a quantile of the distances on k coordinates, from normal samples of n rows."""
    if quantile <= max(1 - 1 / n, _PUBLISHED_QUANTILE):
        return float(np.mean([np.quantile(sample, quantile) for sample in samples]))
    from scipy.special import chdtri

    # A sample of n rows is too short to have this quantile. Pool the samples, and extrapolate their
    # tail as a power of the χ² quantile.
    table = np.array(list(samples))
    rarest = max(1 - quantile, min(_ROWS_BEYOND / table.size, 1 - _PUBLISHED_QUANTILE))
    levels = np.array([_LEVEL_RATIO * rarest, rarest])
    inner, outer = np.quantile(table, 1 - levels)
    inner_chi2, outer_chi2 = chdtri(k, levels)
    power = np.log(outer / inner) / np.log(outer_chi2 / inner_chi2)
    cutoff = outer * (chdtri(k, 1 - quantile) / outer_chi2) ** power
    return max(float(cutoff), _cutoff(table, n, k, max(1 - 1 / n, _PUBLISHED_QUANTILE)))


def outliers(
    X: Any,
    s1: EstimatorLike = DEFAULT_S1,
    s2: EstimatorLike = DEFAULT_S2,
    loc: Location = None,
    *,
    components: str | Sequence[int] = "normality",
    level: float = 0.05,
    quantile: float = 0.975,
    n_simulations: int | None = None,
    random_state: Seed = 0,
    progress: bool = True,
    nan_policy: NanPolicy = "raise",
) -> Outliers:
    """Flag the rows that lie far out on the leading invariant coordinates.

    It suits a few outliers among many columns, most of which are noise. It can miss many
    outliers, or outliers on both sides of the centre: for the general job, use `screen`.

    Parameters
    ----------
    X : array-like or data frame of shape (n, p)
        Numbers, with a row for each observation.
    s1, s2 : EstimatorLike, default "kmat" and "var"
        Names from `icsreg.available`, objects or functions. `s2` is by convention more robust.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        The location to impose on both: the mean, an estimator's or a point. With None, each
        estimator uses its own.
    components : {"normality", "simulation"} or sequence of int, default "normality"
        The coordinates, or the rule of `select` that takes leading ones. "normality" tests their
        skewness, so it can miss outliers on both sides of the centre.
    level : float, default 0.05
        The significance level of the rule that `components` names.
    quantile : float, default 0.975
        The cutoff is the mean of this quantile of the distances in normal samples. Past both
        0.975 and 1 - 1/n it is the quantile of all the samples together, continued into the tail.
    n_simulations : int, optional
        The number of normal samples. By default they hold 250,000 rows, and number from 10 to
        1,000.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    progress : bool, default True
        Whether simulations that last over two seconds show a bar, in a terminal or a notebook.
    nan_policy : {"raise", "omit"}, default "raise"
        Whether a missing or infinite value is an error, or leaves its row out of the fit.

    Returns
    -------
    Outliers

    References
    ----------
    Archimbaud, Nordhausen and Ruiz-Gazen (2018).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 10))
    >>> X[:5, 3] += 8
    >>> found = icsreg.outliers(X, n_simulations=20)
    >>> print(found.components, found.flagged[:5].all())
    [0] True
    """
    require_share("quantile", quantile)
    if n_simulations is not None:
        require_count("n_simulations", n_simulations)
    require_in_memory(X, "Outlier detection")
    refuse_to_impute(nan_policy, "outliers")
    fit = ics(X, s1, s2, loc, nan_policy=nan_policy)
    if isinstance(components, str):
        require_choice("components", components, ["normality", "simulation"])
        options: dict[str, Any] = {"level": level, "ends": "first"}
        if components == "simulation":
            options["n_simulations"] = n_simulations or _MOST_SIMULATIONS
            options["random_state"] = random_state
            options["progress"] = progress
        kept = select(fit, components, **options)
    else:
        positions = require_positions("components", components, len(fit.kappa))
        kept = np.unique(np.array(positions, np.intp))

    cutoff = 0.0
    if len(kept):
        count = n_simulations or min(
            max(_SIMULATED_ROWS // fit.n_rows, _FEWEST_SIMULATIONS), _MOST_SIMULATIONS
        )
        null = normal_fits(fit, count, random_state, progress)
        samples = (_distances(each.scores, kept) for each in null)
        cutoff = _cutoff(samples, fit.n_rows, len(kept), quantile)
    distances = _distances(fit.scores, kept)
    return Outliers(
        fit=fit, components=kept, distances=distances, cutoff=cutoff, flagged=distances > cutoff
    )
