"""The Stahel-Donoho estimator."""

from typing import ClassVar

import attrs
import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Frame, Matrix, SubsetSearch, Vector
from icsreg_builtin import _options, _tuning
from icsreg_builtin._support import default_support
from icsreg_builtin._univariate import crowded_projection, kth_least

_REMEDY = "Use mcd with a larger support, or drop the column or the repeated rows."
_NORMAL_QUARTILE = 0.6744897501960817
_BATCH_CELLS = 100_000  # about the level 2 cache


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
        h = default_support(n, p)
        search = SubsetSearch(X, loc, h, random_state=self.random_state, remedy=_REMEDY)
        Z = np.clip(search.frame.columns(X), -_tuning.LARGEST_ENTRY, _tuning.LARGEST_ENTRY)
        r = _outlyingness(Z, self._directions(search, p), h, loc, search.frame)
        c2 = chdtri(p, 0.05)
        w = c2 / np.maximum(r**2, c2)
        centre = Z @ w / w.sum() if loc is None else np.zeros(p)
        Z -= centre[:, None]
        S, centre = search.frame.refine((Z * w) @ Z.T / w.sum(), centre).estimate()
        return S, centre if loc is None else loc

    def _directions(self, search: SubsetSearch, p: int) -> Matrix:
        if p == 1:
            return np.ones((1, 1))
        normals = search.hyperplanes(self.n_directions)
        if not len(normals):
            raise ExactFitError(
                f"No {p} rows drawn were distinct enough to span a hyperplane. "
                "Raise n_directions, or drop the repeated rows."
            )
        return normals


def _outlyingness(
    Z: Matrix, directions: Matrix, h: int, loc: Vector | None, frame: Frame
) -> Vector:
    """Each row's greatest distance from a projection's median, in robust standard deviations."""
    n = Z.shape[1]
    worst = np.zeros(n)
    batches = min(len(directions), 1 + len(directions) * n // _BATCH_CELLS)
    for batch in np.array_split(directions, batches):
        Y = batch @ Z
        if loc is None:
            medians = (kth_least(Y, (n + 1) // 2) + kth_least(Y, n // 2 + 1)) / 2
            Y -= medians[:, None]
        np.abs(Y, out=Y)
        # The h-th deviation, not the median: each hyperplane holds p rows by construction.
        scales = kth_least(Y, h)
        if scales.min() < _tuning.THICKNESS:
            k = np.argmin(scales)
            count = int(np.count_nonzero(Y[k] < _tuning.THICKNESS))
            raise crowded_projection(count, n, h, loc, batch[k] @ frame.whiten, _REMEDY)
        np.maximum(worst, (Y / scales[:, None]).max(axis=0), out=worst)
    return worst * _NORMAL_QUARTILE
