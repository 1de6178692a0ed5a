"""A mixture of multivariate t distributions, fitted by EM (Peel and McLachlan 2000).

It departs from theirs in its priors. Each group's scatter is shrunk towards the pooled one, that
towards its diagonal, and the shares towards equal. The degrees of freedom are fixed. Each value
counts as uniform on the step in which it was recorded.

`Z` is always an (n, r) array of rows in whitened coordinates, and k is the number of groups.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg.linalg import Matrix, Vector, _internal, reduce_rows

Labels = NDArray[np.intp]

_NO_ROWS = 1e-10  # The weight of a group that has lost all its rows. With it, its mean exists.
_LEAST_EIGENVALUE = 1e-14  # A smaller eigenvalue of a correlation matrix is rounding error.


def first_greatest(values: Matrix) -> Labels:
    """Find the greatest along the first axis. Of values equal up to rounding, the first wins."""
    first: Labels = np.argmax(values >= values.max(axis=0) - _internal.TIE, axis=0)
    return first


def memberships(labels: Labels, k: int) -> Matrix:
    """Return the (k, n) indicators of the groups."""
    members: Matrix = (labels == np.arange(k)[:, None]).astype(float)
    return members


@attrs.frozen(eq=False)
class Axes:
    """The table's own columns, which are `Z @ loadings.T` up to a shift and units."""

    loadings: Matrix  # (p, r)
    weights: Matrix  # (r, p), from the columns back to Z

    def towards_diagonal(self, S: Matrix, share: float) -> Matrix:
        """Move S this share of the way to its diagonal in the columns, along the geodesic.

        That raises the eigenvalues of the correlation matrix to the power 1 - share. A weighted
        mean with the diagonal would swamp a thin direction, in which groups often differ.
        """
        deviations = np.sqrt(np.vecdot(self.loadings @ S, self.loadings))
        # The diagonal is factored without being formed, since columns may be all but dependent.
        root, whiten = self.weights * deviations, self.loadings / deviations[:, None]
        if len(whiten) > len(S):  # Some columns are dependent, so the root is not yet square.
            root = np.linalg.qr(root.T).R.T
            whiten = np.linalg.inv(root)
        values, vectors = _internal.symmetric_eigen(whiten @ S @ whiten.T)
        half = root @ vectors * np.maximum(values, _LEAST_EIGENVALUE) ** ((1 - share) / 2)
        shrunk: Matrix = half @ half.T
        return shrunk


@attrs.frozen(eq=False)
class Model:
    """What is fixed before EM runs. With no axes and no rounding, it is affine equivariant."""

    axes: Axes | None
    rounding: Matrix  # The covariance of the errors of rounding to each column's step.
    is_tied: bool = True  # Whether all groups have the pooled scatter.

    def freed(self) -> Self:
        """Return the model in which each group has a scatter of its own."""
        return attrs.evolve(self, is_tied=False)


@attrs.frozen(eq=False)
class Statistics:
    """Sums over the rows, which are all that the M-step needs.

    A row counts in a group by its responsibility. In the moments it is also weighted by the t's
    factor (df + r) / (df + d²), which is small for a row far out.
    """

    counts: Vector
    weights: Vector
    first: Matrix  # (k, r)
    second: Matrix  # (k, r, r), or for a tied model (1, r, r) for all groups together
    loglik: float = 0.0

    @classmethod
    def of(cls, Z: Matrix, responsibilities: Matrix, weights: Matrix, *, is_tied: bool) -> Self:
        pooled = weights.sum(axis=0, keepdims=True) if is_tied else weights
        columns = np.ascontiguousarray(Z.T)
        # In this form BLAS sees that each product is symmetric, and does half of the work.
        second = np.array([(scaled := columns * roots) @ scaled.T for roots in np.sqrt(pooled)])
        return cls(responsibilities.sum(axis=1), weights.sum(axis=1), np.dot(weights, Z), second)

    def __add__(self, other: Self) -> Self:
        mine, theirs = (attrs.astuple(each, recurse=False) for each in (self, other))
        return type(self)(*(left + right for left, right in zip(mine, theirs, strict=True)))


@attrs.frozen(eq=False)
class TMixture:
    shares: Vector
    means: Matrix
    scatters: Matrix  # (k, r, r), or (1, r, r) if they are tied
    rounding: Matrix

    @property
    def pooled(self) -> Matrix:
        """The mean of the scatters, weighted by the shares."""
        pooled: Matrix = (self.shares[:, None, None] * self.scatters).sum(axis=0)
        return pooled

    def reordered(self, order: Labels) -> Self:
        scatters = self.scatters[order] if len(self.scatters) > 1 else self.scatters
        return type(self)(self.shares[order], self.means[order], scatters, self.rounding)

    def log_densities(self, Z: Matrix) -> tuple[Matrix, Matrix]:
        """Return the (k, n) logs of share times density, and the squared Mahalanobis distances."""
        whitens = self._whitens
        if len(whitens) == 1:
            Y, centres = np.dot(whitens[0], Z.T), self.means @ whitens[0].T
            d2 = _internal.squared_lengths(Y) - 2 * np.dot(centres, Y)
            d2 = np.maximum(d2 + np.vecdot(centres, centres)[:, None], 0)
        else:
            columns = np.ascontiguousarray(Z.T)
            d2 = np.empty((len(whitens), len(Z)))
            for group, (whiten, mean) in enumerate(zip(whitens, self.means, strict=True)):
                d2[group] = _internal.squared_lengths(np.dot(whiten, columns - mean[:, None]))
        if self.rounding.any():
            # A rounded row stands for its whole cell, so it gets the mean distance over the cell.
            d2 += np.vecdot(whitens @ self.rounding, whitens).sum(axis=1)[:, None]

        heights = np.log(self.shares) + np.log(whitens.diagonal(0, 1, 2)).sum(axis=1)
        return heights[:, None] + t_log_density(d2, Z.shape[1]), d2

    @functools.cached_property
    def _whitens(self) -> Matrix:
        from scipy.linalg.lapack import dtrtri

        return np.array([dtrtri(root, lower=True)[0] for root in np.linalg.cholesky(self.scatters)])


def t_log_density(d2: Matrix, dimensions: int | Labels) -> Matrix:
    """Return the log density of the standard t at these squared distances from its centre."""
    from scipy.special import gammaln

    df = tuning.DEGREES_OF_FREEDOM
    power = (df + dimensions) / 2
    constant = gammaln(power) - gammaln(df / 2) - dimensions / 2 * math.log(df * math.pi)
    log_densities: Matrix = constant - power * np.log1p(d2 / df)
    return log_densities


def normalised(log_densities: Matrix) -> tuple[Matrix, Vector]:
    """Return the (k, n) responsibilities, and each row's log likelihood."""
    greatest = log_densities.max(axis=0)
    responsibilities = np.exp(log_densities - greatest)
    totals = responsibilities.sum(axis=0)
    responsibilities /= totals
    return responsibilities, greatest + np.log(totals)


def e_step(Z: Matrix, mixture: TMixture, model: Model) -> Statistics:
    """Compute the responsibilities, and sum the statistics that they weight."""

    def of_block(block: Matrix) -> Statistics:
        log_densities, d2 = mixture.log_densities(block)
        responsibilities, logliks = normalised(log_densities)
        df = tuning.DEGREES_OF_FREEDOM
        weights = responsibilities * (df + block.shape[1]) / (df + d2)
        sums = Statistics.of(block, responsibilities, weights, is_tied=model.is_tied)
        return attrs.evolve(sums, loglik=float(logliks.sum()))

    return reduce_rows(Z, of_block)


def m_step(statistics: Statistics, model: Model) -> TMixture:
    """Estimate the mixture from the statistics, with the priors of the module's docstring."""
    k, r = statistics.first.shape
    counts, weights = statistics.counts + _NO_ROWS, statistics.weights + _NO_ROWS
    n = counts.sum()
    shares = (counts / n + tuning.PULL_TO_EQUAL_SHARES / k) / (1 + tuning.PULL_TO_EQUAL_SHARES)
    means = statistics.first / weights[:, None]

    # Dividing by the weights and not the counts has the same fixed point, and gets there sooner.
    floor = model.rounding + tuning.RIDGE * np.eye(r)
    pooled = (statistics.second.sum(axis=0) - statistics.first.T @ means) / weights.sum() + floor
    if model.axes:
        prior_rows = tuning.DIAGONAL_ROWS_PER_COLUMN * r
        pooled = model.axes.towards_diagonal(pooled, prior_rows / (n + prior_rows))
    if model.is_tied:
        return TMixture(shares, means, pooled[None], model.rounding)

    centred = statistics.second - statistics.first[:, :, None] * means[:, None]
    own = centred / weights[:, None, None] + floor
    trust = (counts / (counts + tuning.POOLED_ROWS_PER_COLUMN * r))[:, None, None]
    return TMixture(shares, means, trust * own + (1 - trust) * pooled, model.rounding)


def from_labels(Z: Matrix, labels: Labels, k: int, model: Model) -> TMixture:
    """Estimate the mixture from a partition."""
    members = memberships(labels, k)
    return m_step(Statistics.of(Z, members, members, is_tied=model.is_tied), model)


class Fitted(NamedTuple):
    mixture: TMixture
    has_converged: bool


def run_em(
    Z: Matrix,
    mixture: TMixture,
    model: Model,
    stop: tuning.Stop,
    count: Callable[[int], object] | None = None,
) -> Fitted:
    """Iterate until the likelihood stands still. `count` is told of each step, for a bar."""
    loglik, counts, moved_rows = -math.inf, np.zeros(1), math.inf
    for _ in range(stop.most_steps):
        statistics = e_step(Z, mixture, model)
        mixture = m_step(statistics, model)
        if count:
            count(1)
        if abs(statistics.loglik - loglik) < stop.gain * len(Z):
            return Fitted(mixture, True)
        moved_rows = float(np.abs(statistics.counts - counts).sum())
        loglik, counts = statistics.loglik, statistics.counts
    # The width of a flat group can creep for thousands of steps while no row changes its group.
    return Fitted(mixture, moved_rows < stop.gain * len(Z))
