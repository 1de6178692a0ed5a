"""Outliers by ICS, after Archimbaud, Nordhausen and Ruiz-Gazen (2018)."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.selection import select
from icsreg._analysis.simulation import Seed, normal_fits
from icsreg._data import NanPolicy
from icsreg._engine import DEFAULT_S1, DEFAULT_S2, ICSFit, Location, frozen_array, ics
from icsreg._errors import listing, require_choice, require_count, require_positions, require_share
from icsreg._estimators import EstimatorLike, require_in_memory
from icsreg.linalg import Matrix, Vector

# So many simulated rows fix the default cutoff to about half a percent.
_SIMULATED_ROWS, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 250_000, 10, 1_000


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Outliers:
    """`distances` sums the squared scores of `components`; rows above `cutoff` are `flagged`."""

    fit: ICSFit
    components: NDArray[np.intp] = attrs.field(converter=frozen_array)
    distances: Vector = attrs.field(converter=frozen_array)
    cutoff: float
    flagged: NDArray[np.bool_] = attrs.field(converter=frozen_array)

    def __repr__(self) -> str:
        if not len(self.components):
            return f"{self.fit.method} keeps no coordinate, so no row is flagged."
        rows = farthest_first(self.distances, self.flagged)
        summary = (
            f"{self.fit.method} keeps {listing('coordinate', self.components, most=20)}.\n"
            f"{len(rows):,} of {self.fit.n_rows:,} rows lie beyond the cutoff {self.cutoff:.4g}."
        )
        if len(rows):
            summary += f"\nFarthest first: {listing('row', rows)} (counted from 0)."
        return summary


def farthest_first(distances: Vector, flagged: NDArray[np.bool_]) -> NDArray[np.intp]:
    rows = np.flatnonzero(flagged)
    return rows[np.argsort(-distances[rows], kind="stable")]


def ics_distances(scores: Matrix, components: NDArray[np.intp]) -> Vector:
    """NaN where a row has no scores."""
    with np.errstate(over="ignore"):
        return np.where(
            np.isnan(scores[:, 0]), np.nan, np.square(scores[:, components]).sum(axis=1)
        )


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

    `components` lists the coordinates, or names the rule of `select` that takes leading ones at
    `level`: "normality" (D'Agostino's skewness test) or "simulation". The cutoff is the mean
    `quantile` of the distances in normal samples. By default there are enough of those to hold
    250,000 rows, but from 10 to 1,000.
    """
    require_share("quantile", quantile)
    if n_simulations is not None:
        require_count("n_simulations", n_simulations)
    require_in_memory(X, "Outlier detection")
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
        cutoff = float(
            np.mean([np.quantile(ics_distances(each.scores, kept), quantile) for each in null])
        )
    distances = ics_distances(fit.scores, kept)
    return Outliers(
        fit=fit, components=kept, distances=distances, cutoff=cutoff, flagged=distances > cutoff
    )
