"""The Stahel-Donoho estimator: a mean and a covariance with each row weighted by its outlyingness.

Outlyingness is defined over all projections (Stahel 1981; Donoho 1982). Ours takes the greatest
over the normals of random hyperplanes. The default weights are those of Maronna and Yohai (1995).
The other choice is the translated biweight of Rocke (1996), applied to the outlyingness.
"""

from __future__ import annotations

from typing import ClassVar, Literal

import attrs
import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Frame, Matrix, SubsetSearch, Vector, kth_least
from icsreg_builtin import _options
from icsreg_builtin._advice import USE_SMCD
from icsreg_builtin._support import default_support
from icsreg_builtin._univariate import crowded_projection

_NORMAL_QUARTILE = 0.6744897501960817
_BATCH_CELLS = 100_000  # The number of cells in a batch of projections. It fits the level 2 cache.
# The cap on the directions in a batch. This number already makes NumPy's overhead negligible.
_MOST_BATCH_DIRECTIONS = 250
# The translated biweight reaches zero at this multiple of the cutoff. Normal rows almost never lie
# so far out, so little efficiency is lost.
_REJECTION_MULTIPLE = 2.0


@attrs.frozen(kw_only=True)
class StahelDonoho:
    r"""Stahel-Donoho: rows lose weight by how far out they lie in their worst projection.

    .. math:: S = \frac{\sum_i w_i \, y_i y_i^\top}{\sum_i w_i}, \qquad w_i = \min(1, c^2 / r_i^2)

    Here y is a row less the weighted mean or the imposed location, and c² is the 0.95 quantile
    of χ²ₚ. The outlyingness r is a row's greatest distance from a projection's median, in units
    of the h-th least such distance divided by 0.6745, for h = (n + p + 1) // 2. The projection of
    an imposed location takes the place of the median.

    With these weights a far row adds a bounded amount to S, but that amount never falls to zero:
    a fifth of the rows, far away, inflate a variance several times over. Choose
    ``weights="biweight"`` to give such rows no weight.

    Parameters
    ----------
    n_directions : int, default 1_000
        The number of projections. Each is on the normal of a hyperplane through random rows.
    random_state : int, Generator, RandomState or None, default 0
        The seed. None takes a fresh one.
    weights : {"huber", "biweight"}, default "huber"
        "huber" is the formula above. "biweight" is 1 up to r = c, then (1 - (r / c - 1)²)², and 0
        from r = 2c. With "biweight", c is raised, if need be, until h rows have full weight.

    Raises
    ------
    ExactFitError
        If h rows lie on a hyperplane.

    References
    ----------
    Stahel (1981) and Donoho (1982), with the weights of Maronna and Yohai (1995) or the
    translated biweight of Rocke (1996).

    Examples
    --------
    >>> import numpy as np
    >>> import icsreg
    >>> X = np.random.default_rng(0).standard_normal((1_000, 2))
    >>> X[:200] += 50
    >>> print(abs(icsreg.scatter(X, "sde")[1]).max() < 0.2)
    True
    >>> for weights in ["huber", "biweight"]:
    ...     S, centre = icsreg.scatter(X, icsreg.get("sde", weights=weights))
    ...     print(weights, round(S[0, 0]))
    huber 2
    biweight 1
    """

    n_directions: int = attrs.field(default=1_000, validator=_options.count)
    random_state: int | np.random.Generator | None = attrs.field(
        default=0, converter=_options.modern, validator=_options.seed
    )
    weights: Literal["huber", "biweight"] = attrs.field(
        default="huber",
        validator=_options.must_be(
            '"huber" or "biweight"', lambda value: value in ("huber", "biweight")
        ),
    )

    robustness: ClassVar[str] = "III"
    equivariance: ClassVar[str] = "affine"
    randomized: ClassVar[bool] = True
    breakdown: ClassVar[float] = 0.5

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        from scipy.special import chdtri

        n, p = X.shape
        h = default_support(n, p)
        search = SubsetSearch(X, loc, h, random_state=self.random_state, remedy=USE_SMCD)
        Z = np.clip(search.frame.columns(X), -Frame.LARGEST, Frame.LARGEST)
        r = _outlyingness(Z, self._directions(search, p), h, loc, search.frame)
        c2 = float(chdtri(p, 0.05))
        w = _huber_weights(r, c2) if self.weights == "huber" else _biweight_weights(r, c2, h)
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
                f"No {p} rows drawn were distinct enough to span a hyperplane. {USE_SMCD}"
            )
        return normals


def _huber_weights(r: Vector, squared_cutoff: float) -> Vector:
    return squared_cutoff / np.maximum(r**2, squared_cutoff)


def _biweight_weights(r: Vector, squared_cutoff: float, h: int) -> Vector:
    """Return weights that are 1 up to the cutoff and then fall smoothly to zero."""
    # With few rows for each column every row is outlying in some projection. Keeping h rows at
    # full weight stops the scatter from resting on too few of them.
    cutoff = max(np.sqrt(squared_cutoff), np.partition(r, h - 1)[h - 1])
    descent = np.clip((r / cutoff - 1) / (_REJECTION_MULTIPLE - 1), 0, 1)
    weights: Vector = (1 - descent**2) ** 2
    return weights


def _outlyingness(
    Z: Matrix, directions: Matrix, h: int, loc: Vector | None, frame: Frame
) -> Vector:
    """Return each row's greatest distance from a projection's median, in robust deviations."""
    n = Z.shape[1]
    worst = np.zeros(n)
    size = min(max(_BATCH_CELLS // n, 1), _MOST_BATCH_DIRECTIONS)
    room = np.empty((size, n))  # Fresh memory for each batch would cost more than the projections.
    for first in range(0, len(directions), size):
        batch = directions[first : first + size]
        Y = np.dot(batch, Z, out=room[: len(batch)])
        if loc is None:
            medians = (kth_least(Y, (n + 1) // 2) + kth_least(Y, n // 2 + 1)) / 2
            Y -= medians[:, None]
        np.abs(Y, out=Y)
        # The scale is the h-th deviation, since p rows lie on each hyperplane by construction.
        scales = kth_least(Y, h)
        if scales.min() < Frame.THINNEST:
            k = np.argmin(scales)
            count = int(np.count_nonzero(Y[k] < Frame.THINNEST))
            raise crowded_projection(count, n, h, loc, batch[k] @ frame.whiten, USE_SMCD)
        Y *= 1 / scales[:, None]
        np.maximum(worst, Y.max(axis=0), out=worst)
    return worst * _NORMAL_QUARTILE
