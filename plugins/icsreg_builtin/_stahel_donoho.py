"""The Stahel-Donoho estimator."""

from typing import ClassVar

import attrs
import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Matrix, Vector
from icsreg_builtin import _options
from icsreg_builtin._flats import THICKNESS
from icsreg_builtin._pool import kth_least
from icsreg_builtin._search import Search
from icsreg_builtin._starts import random_subsets
from icsreg_builtin._support import default_support

_REMEDY = "Use mcd with a larger support, or drop"


@attrs.frozen(kw_only=True)
class StahelDonoho:
    """Stahel-Donoho: rows lose weight by how far out they lie in their worst projection.

    Stahel (1981), Donoho (1982), with the weights of Maronna and Yohai (1995): min(1, c² / r²)
    for outlyingness r, where c² is the 0.95 quantile of χ²ₚ.
    """

    n_directions: int = attrs.field(default=1_000, validator=_options.count)
    random_state: int | np.random.Generator | None = attrs.field(default=0, validator=_options.seed)

    robustness: ClassVar[str] = "III"
    randomized: ClassVar[bool] = True

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        from scipy.special import chdtri

        n, p = X.shape
        search = Search(X, loc, default_support(n, p), self.random_state, remedy=_REMEDY)
        Z = search.columns(X)[:p]
        c2 = chdtri(p, 0.05)
        w = c2 / np.maximum(_outlyingness(search, Z, self._directions(search)) ** 2, c2)
        centre = Z @ w / w.sum() if loc is None else np.zeros(p)
        Z -= centre[:, None]
        S, centre = search.frame.refine((Z * w) @ Z.T / w.sum(), centre).estimate()
        return S, centre if loc is None else loc

    def _directions(self, search: Search) -> Matrix:
        """Unit normals of hyperplanes through p random points, one of them `loc` if given."""
        if search.p == 1:
            return np.ones((1, 1))
        pool = search.pool(2_000)
        rows = random_subsets(pool.size, pool.q - 1, self.n_directions, search.rng)
        _, sizes, axes = np.linalg.svd(pool.Z.T[rows])
        normals = axes[sizes[:, -1] > 1e-8 * sizes[:, 0], -1, : search.p]
        if not len(normals):
            raise ExactFitError(
                f"No {search.p} rows drawn were distinct enough to span a hyperplane. "
                "Raise n_directions, or drop the repeated rows."
            )
        unit: Matrix = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        return unit


def _outlyingness(search: Search, Z: Matrix, directions: Matrix) -> Vector:
    """Each row's greatest distance from a projection's median, in robust standard deviations."""
    n, h, worst = search.n, search.h, np.zeros(search.n)
    for batch in np.array_split(
        directions, min(len(directions), 1 + len(directions) * n // 100_000)
    ):
        Y = batch @ Z
        if search.free:
            Y -= (kth_least(Y, (n + 1) // 2) + kth_least(Y, n // 2 + 1)) / 2
        np.abs(Y, out=Y)
        # The h-th deviation, not the median: each hyperplane holds p rows by construction.
        scales = kth_least(Y, h)
        if scales.min() < THICKNESS:
            k = np.argmin(scales)
            count = int(np.count_nonzero(Y[k] < THICKNESS))
            raise search.flats.error(count, batch[k] @ search.frame.whiten)
        np.maximum(worst, (Y / scales).max(axis=0), out=worst)
    return worst * 0.6744897501960817  # the normal's upper quartile
