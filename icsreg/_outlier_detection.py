"""Outliers by ICS, after Archimbaud, Nordhausen and Ruiz-Gazen (2018)."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._engine import ICSFit, ics
from icsreg._engine.pair import DEFAULT_S1, DEFAULT_S2
from icsreg._engine.results import frozen_array
from icsreg._errors import listing, require_choice, require_count, require_positions, require_share
from icsreg._guard import require_in_memory
from icsreg._protocol import EstimatorLike
from icsreg._selection import select
from icsreg._simulation import Seed, normal_fits
from icsreg._table import NanPolicy
from icsreg._workspace import Location
from icsreg.linalg import Matrix, Vector


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Outliers:
    """`distances` sums the squared scores of `components`; rows above `cutoff` are `flagged`."""

    fit: ICSFit
    components: NDArray[np.intp] = attrs.field(converter=frozen_array)
    distances: Vector = attrs.field(converter=frozen_array)
    cutoff: float
    flagged: NDArray[np.bool_] = attrs.field(converter=frozen_array)

    def _farthest_first(self) -> NDArray[np.intp]:
        rows = np.flatnonzero(self.flagged)
        return rows[np.argsort(-self.distances[rows], kind="stable")]

    def __repr__(self) -> str:
        if not len(self.components):
            return f"{self.fit.method} keeps no coordinate, so no row is flagged."
        rows = self._farthest_first()
        summary = (
            f"{self.fit.method} keeps {listing('coordinate', self.components, most=20)}.\n"
            f"{len(rows):,} of {self.fit._n_rows:,} rows lie beyond the cutoff {self.cutoff:.4g}."
        )
        return summary + f"\nFarthest first: {listing('row', rows)} (counted from 0)." * bool(
            len(rows)
        )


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
        simulated = {
            "n_simulations": n_simulations or 1_000,
            "random_state": random_state,
            "progress": progress,
        }
        kept = select(
            fit,
            components,
            level=level,
            ends="first",
            **simulated if components == "simulation" else {},
        )
    else:
        kept = np.unique(
            np.array(require_positions("components", components, len(fit.kappa)), np.intp)
        )

    cutoff = 0.0
    if len(kept):
        count = n_simulations or min(max(250_000 // fit._n_rows, 10), 1_000)
        null = normal_fits(fit, count, random_state, progress)
        cutoff = float(
            np.mean([np.quantile(ics_distances(each.scores, kept), quantile) for each in null])
        )
    distances = ics_distances(fit.scores, kept)
    return Outliers(
        fit=fit, components=kept, distances=distances, cutoff=cutoff, flagged=distances > cutoff
    )
