"""A batch of ellipsoids, and what a plugin needs to improve them by its own objective."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg._ranking import Mask, leaders
from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._search.bisquare import bisquare_steps
from icsreg.linalg._search.concentration import first_of
from icsreg.linalg._search.pool import Pool, log_determinants, pool_distances, pool_sums
from icsreg.linalg._search.problem import Problem
from icsreg.linalg._search.volume import anneal, resize


class Candidates:
    """k trial estimates, and the m rows on which they are compared.

    A `SubsetSearch` makes them. Every method acts on all k at once, and changes nothing in place.
    Index them as an array, with a slice, positions or a mask. ``a + b`` joins two batches of one
    search, on the rows of whichever has more.

    Attributes
    ----------
    n : int
        The number of rows drawn. Any that are too far out for float64 count here, and not in m.
    h : int
        The size of a subset of these n rows: the search's `h`, scaled to n.
    rows : ndarray of shape (m, p)
        The rows, in the search's `frame`.

    Examples
    --------
    Reweight the best halves as for a t distribution, and keep the least determinant:

    >>> import numpy as np
    >>> from icsreg.linalg import SubsetSearch
    >>> X = np.random.default_rng(0).standard_normal((300, 2))
    >>> search = SubsetSearch(X, None, 151)
    >>> trials = search.concentrate(search.starts(), keep=5)
    >>> trials = trials.reweighted(1 / (2 + trials.distances()))
    >>> S, loc = trials.best(trials.logdets()).estimate()
    >>> S.shape
    (2, 2)
    """

    def __init__(self, problem: Problem, pool: Pool, moments: Matrix) -> None:
        self._problem = problem
        self._pool = pool
        self._moments = moments
        self.n: int = pool.size + pool.far
        self.h: int = pool.h
        self.rows: Matrix = pool.Z[: pool.p].T

    def __len__(self) -> int:
        return len(self._moments)

    def __getitem__(self, which: slice | NDArray[np.intp] | Mask) -> Candidates:
        return self._with(self._moments[which])

    def __add__(self, other: Candidates) -> Candidates:
        pool = other._pool if other.n > self.n else self._pool
        return Candidates(self._problem, pool, np.concatenate([self._moments, other._moments]))

    def __repr__(self) -> str:
        return f"<{len(self)} candidates on {self.n:,} rows>"

    def logdets(self) -> Vector:
        """Return each scatter's log determinant in the search's `frame`; infinity if singular."""
        return log_determinants(self._moments)

    def distances(self) -> Matrix:
        """Return the (k, m) squared distances. Those from a singular candidate mean nothing."""
        return pool_distances(self._pool, self._moments)

    def reweighted(self, weights: Matrix | Mask, *, rate: Vector | None = None) -> Candidates:
        """Fit the weighted mean and covariance of the rows, once for each row of weights.

        Parameters
        ----------
        weights : ndarray of shape (k, m)
            Not negative, and of any total. An imposed location is kept, and the search's ridge is
            added.
        rate : ndarray of shape (k,), optional
            Move each candidate's moments only this share of the way to the new ones.

        Returns
        -------
        Candidates
        """
        totals = weights.sum(axis=1)[:, None, None] + 1e-300
        moments = pool_sums(self._pool, weights) / totals + self._pool.ridge
        if rate is None:
            return self._with(moments)
        share = rate[:, None, None]
        return self._with((1 - share) * self._moments + share * moments)

    def resized(self, factors: Vector) -> Candidates:
        """Multiply each scatter by its entry of `factors`, and leave its location."""
        return self._with(resize(self._pool, self._moments, factors))

    def volumes(self) -> Vector:
        """Return the `logdets` after scaling each scatter so that its h-th least distance is 1."""
        return anneal(self._pool, self._moments, np.empty(0))[1]

    def annealed(self, widths: Vector) -> Candidates:
        """Lower the `volumes`, by moving each ellipsoid towards the rows near its surface.

        At an optimum, the ellipsoid is a weighted scatter of the rows on its surface. Each step
        moves it towards the scatter of the rows in a band around the surface. A wide band smooths
        away the many shallow local optima of the h-th distance.

        Parameters
        ----------
        widths : ndarray of shape (steps,)
            The half-width of the band at each step, as a share of the squared radius.

        Returns
        -------
        Candidates
            For each candidate, the ellipsoid of least volume among its steps. Its scale is
            arbitrary.
        """
        return self._with(anneal(self._pool, self._moments, widths)[0])

    def bisquare_steps(
        self, steps: int, k2: float, breakdown: float | None, *, penalty: float = 0.0
    ) -> tuple[Candidates, Vector]:
        """Lower an S-estimator's objective, by reweighting the rows with Tukey's bisquare.

        The objective is ½ log det S + penalty · mean ρ(d² / k²), subject to mean ρ ≤ breakdown.
        The loss is ρ(t) = 1 - (1 - t)³ up to t = 1, and 1 beyond.

        Parameters
        ----------
        steps : int
            The greatest number of steps. A candidate stops sooner once its weights have settled.
        k2 : float
            The squared cutoff k².
        breakdown : float or None
            The bound on the mean of ρ. With None each candidate keeps its determinant, and the
            objective is the mean of ρ, as for an MM-estimator.
        penalty : float, default 0.0
            As in `bisquare_sizes`.

        Returns
        -------
        candidates : Candidates
            Each at its best size.
        objectives : ndarray of shape (k,)
            In the search's `frame`. A singular candidate has infinity.
        """
        ends, objectives = bisquare_steps(self._pool, self._moments, steps, k2, breakdown, penalty)
        return self._with(ends), objectives

    def best(self, scores: Vector, keep: int = 1) -> Candidates:
        """Keep those with the least finite `scores`, best first. Of equal scores, one stays."""
        return self[leaders(scores, keep)]

    def estimate(self) -> tuple[Matrix, Vector]:
        """Return the first candidate as (S, loc) in the data's units, as the protocol asks."""
        S, centre = self._problem.frame_of(first_of(self._moments)).estimate()
        return S, centre if self._problem.loc is None else self._problem.loc

    def _with(self, moments: Matrix) -> Candidates:
        return Candidates(self._problem, self._pool, moments)
