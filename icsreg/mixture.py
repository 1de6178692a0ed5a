"""The two-group normal mixture of Alashwali and Kent, and its population results.

x = α s e₁ + ε, where s is +1 with probability q and otherwise -1, and ε is standard normal. In
"within" coordinates (the paper's x, with angle θ) each group has covariance I. In "total"
coordinates (its y, with angle φ) the whole mixture has covariance I, and the groups lie at ±δ e₁.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Literal, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from icsreg._errors import OptionError, require_choice, require_count
from icsreg.linalg import Matrix, Vector, _internal

__all__ = ["Mixture", "constrained_mve", "negative_kurtosis_range"]

_Coordinates = Literal["total", "within"]


def negative_kurtosis_range() -> tuple[float, float]:
    """Give the shares of a group for which the least kappa marks the clustering direction.

    Returns
    -------
    tuple of float
        The ends of the range in which q (1 - q) > 1/6, so that `Mixture.kurt_s` is negative.

    References
    ----------
    Alashwali and Kent (2016), "The use of a common location measure in the invariant coordinate
    selection and projection pursuit".

    Examples
    --------
    >>> from icsreg.mixture import negative_kurtosis_range
    >>> [round(q, 3) for q in negative_kurtosis_range()]
    [0.211, 0.789]
    """
    half_width = math.sqrt(1 / 12)
    return 0.5 - half_width, 0.5 + half_width


def constrained_mve() -> Matrix:
    """Give the population mve, about the origin, of the two lines (q = ½, δ = 1).

    Returns
    -------
    ndarray of shape (2, 2)
        diag(2, 2d²), where d is the normal's upper quartile.

    References
    ----------
    Alashwali and Kent (2016), "The use of a common location measure in the invariant coordinate
    selection and projection pursuit".

    Examples
    --------
    >>> from icsreg.mixture import constrained_mve
    >>> constrained_mve().diagonal().round(2)
    array([2.  , 0.91])
    """
    return np.diag([2, 2 * NormalDist().inv_cdf(0.75) ** 2])


@attrs.frozen
class Mixture:
    """The paper's model: two normal groups at ±α on the first axis.

    The methods take `coordinates`. In "total" ones, the default, the whole mixture has covariance
    I. In "within" ones each group has covariance I.

    Parameters
    ----------
    q : float, default 0.5
        The share of the group at +α.
    alpha : float, default 3.0
        Half the distance between the groups, in their own standard deviations. Infinity gives two
        parallel hyperplanes.
    p : int, default 2
        The number of columns.

    References
    ----------
    Alashwali and Kent (2016), "The use of a common location measure in the invariant coordinate
    selection and projection pursuit".

    Examples
    --------
    >>> from icsreg.mixture import Mixture
    >>> model = Mixture(q=0.5, alpha=3)
    >>> model.kappa()
    array([2.38, 4.  ])
    >>> X, s = model.sample(500)
    """

    q: float = 0.5
    alpha: float = 3.0
    p: int = 2

    def __attrs_post_init__(self) -> None:
        if not 0 < self.q < 1:
            raise OptionError(f"q must lie strictly between 0 and 1, not {self.q!r}.")
        if not self.alpha >= 0:
            raise OptionError(f"alpha must be at least 0, not {self.alpha!r}.")
        require_count("p", self.p)

    @classmethod
    def from_delta(cls, delta: float, *, q: float = 0.5, p: int = 2) -> Self:
        """The mixture whose groups lie at ±delta in total coordinates."""
        sigma = 1 / cls(q, math.inf, p).delta
        if not 0 <= delta * sigma <= 1 + 1e-15:
            raise OptionError(f"With q={q}, delta must lie from 0 to {1 / sigma:g}, not {delta!r}.")
        within = 1 - (delta * sigma) ** 2
        return cls(q, delta / math.sqrt(within) if within > 1e-15 else math.inf, p)

    @property
    def _var_s(self) -> float:
        return 4 * self.q * (1 - self.q)

    @property
    def delta(self) -> float:
        """Half the distance between the groups in total coordinates."""
        return 1 / math.sqrt(self._var_s) if self.alpha == math.inf else self.alpha / self._c1

    @property
    def kurt_s(self) -> float:
        """The excess kurtosis of the group indicator s."""
        return 4 / self._var_s - 6

    @property
    def _c1(self) -> float:
        return math.hypot(1, math.sqrt(self._var_s) * self.alpha)

    @property
    def _excess(self) -> float:
        """The excess kurtosis of the first column."""
        return self.kurt_s * (self._var_s * self.delta**2) ** 2

    def _stretch(self, coordinates: _Coordinates) -> float:
        """The standard deviation of the first column."""
        require_choice("coordinates", coordinates, ["total", "within"])
        if coordinates == "total":
            return 1.0
        if self.alpha == math.inf:
            raise OptionError("With no spread within the groups, only coordinates='total' exist.")
        return self._c1

    def _diagonal(self, first: float, others: float) -> Vector:
        return np.array([first] + [others] * (self.p - 1), dtype=float)

    def sample(
        self,
        n: int,
        *,
        coordinates: _Coordinates = "total",
        random_state: _internal.Seed = 0,
    ) -> tuple[Matrix, NDArray[np.int64]]:
        """Draw rows.

        Parameters
        ----------
        n : int
            The number of rows.
        coordinates : {"total", "within"}, default "total"
            Whether the mixture or each group has covariance I.
        random_state : int, Generator, RandomState or None, default 0
            The seed. None takes a fresh one.

        Returns
        -------
        X : ndarray of shape (n, p)
            The rows.
        s : ndarray of shape (n,)
            The group of each row, +1 or -1.
        """
        require_count("n", n)
        rng = _internal.generator(random_state)
        s = np.where(rng.random(n) < self.q, 1, -1)
        X = rng.standard_normal((n, self.p))
        X[:, 0] = self._stretch(coordinates) * (self.delta * s + X[:, 0] / self._c1)
        return X, s

    def mean(self, *, coordinates: _Coordinates = "total") -> Vector:
        """The population mean."""
        return self._diagonal((2 * self.q - 1) * self.delta * self._stretch(coordinates), 0)

    def covariance(self, *, coordinates: _Coordinates = "total") -> Matrix:
        """The covariance of the whole mixture."""
        return np.diag(self._diagonal(self._stretch(coordinates) ** 2, 1))

    def within_covariance(self, *, coordinates: _Coordinates = "total") -> Matrix:
        """The covariance of one group."""
        return np.diag(self._diagonal((self._stretch(coordinates) / self._c1) ** 2, 1))

    def kappa(self) -> Vector:
        """The eigenvalues of ICS:kmat:var, in the order of the columns."""
        return self._diagonal(self.p + 2 + self._excess, self.p + 2)

    def kmat(self, *, coordinates: _Coordinates = "total") -> Matrix:
        """The population K."""
        return self.covariance(coordinates=coordinates) * self.kappa()

    def _cos2_phi(self, angle: ArrayLike, coordinates: _Coordinates) -> Vector:
        along = (self._stretch(coordinates) * np.cos(angle)) ** 2
        share: Vector = along / (along + np.sin(angle) ** 2)
        return share

    def ics_criterion(self, angle: ArrayLike, *, coordinates: _Coordinates = "total") -> Vector:
        """ICS:kmat:var at an angle in radians from e₁: φ if total, θ if within."""
        return self.p + 2 + self._excess * self._cos2_phi(angle, coordinates)

    def pp_criterion(self, angle: ArrayLike, *, coordinates: _Coordinates = "total") -> Vector:
        """PP:kmat:var, which is 3 plus the excess kurtosis, at an angle as in `ics_criterion`."""
        return 3 + self._excess * self._cos2_phi(angle, coordinates) ** 2
