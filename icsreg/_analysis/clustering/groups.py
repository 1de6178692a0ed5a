"""A mixture of normal groups, and EM steps for it, on rows whose covariance is the identity."""

import functools
from typing import Literal, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._analysis.clustering import tuning
from icsreg.linalg import Matrix, Vector, _internal, logdet, reduce_rows, squared_distances

# What a fit may choose besides the means and one scatter.
Freedom = Literal["none", "shares", "scatters"]

_TINY = 1e-10  # rows in a group that has lost them all, so that its mean exists
_FARTHEST = 1e100  # standard deviations: the square is still finite


def first_greatest(values: Matrix) -> NDArray[np.intp]:
    """Along the first axis. Of values that agree up to rounding, the earliest."""
    first: NDArray[np.intp] = np.argmax(values >= values.max(axis=0) - tuning.TIE, axis=0)
    return first


@attrs.frozen(eq=False)
class Totals:
    """Sums over the rows, each weighted by its chance to be in each group."""

    counts: Vector
    first: Matrix  # (k, p)
    second: Matrix  # (k, p, p) or, where the groups share a scatter, (1, p, p) for all together
    likelihood: float  # the log, up to a constant
    certainty: float  # the same with each row's likeliest group alone

    @classmethod
    def of(cls, Z: Matrix, chances: Matrix, *, apart: bool, scores: tuple[float, float]) -> Self:
        second = [np.dot(Z.T * weights, Z) for weights in chances] if apart else [np.dot(Z.T, Z)]
        return cls(chances.sum(axis=1), np.dot(chances, Z), np.array(second), *scores)

    def __add__(self, other: Self) -> Self:
        mine, theirs = (attrs.astuple(each, recurse=False) for each in (self, other))
        return type(self)(*(left + right for left, right in zip(mine, theirs, strict=True)))

    @property
    def means(self) -> Matrix:
        return self.first / (self.counts[:, None] + _TINY)

    def within(self) -> Matrix:
        """The pooled covariance."""
        pooled: Matrix = (self.second.sum(axis=0) - self.first.T @ self.means) / self.counts.sum()
        return pooled


@attrs.frozen(eq=False)
class Groups:
    shares: Vector
    means: Matrix
    scatters: Matrix  # (k, p, p), or (1, p, p) if shared

    @classmethod
    def likeliest(cls, totals: Totals, freedom: Freedom) -> Self:
        k, p = totals.first.shape
        counts = totals.counts + _TINY
        shares = np.full(k, 1 / k) if freedom == "none" else counts / counts.sum()
        scatters = totals.within()[None]
        if freedom == "scatters":
            prior = tuning.PRIOR_ROWS_PER_COLUMN * p
            own = totals.second - totals.first[:, :, None] * totals.means[:, None]
            scatters = (own + prior * scatters) / (counts[:, None, None] + prior)
        return cls(shares, totals.means, scatters + tuning.RIDGE * np.eye(p))

    def reordered(self, order: NDArray[np.intp]) -> Self:
        scatters = self.scatters[order] if len(self.scatters) > 1 else self.scatters
        return type(self)(self.shares[order], self.means[order], scatters)

    def chances(self, Z: Matrix) -> Matrix:
        """Of each row to be in each group, as (k, m)."""
        return _normalised(self._log_odds(Z.clip(-_FARTHEST, _FARTHEST)))[0]

    def totals(self, Z: Matrix, *, apart: bool = False) -> Totals:
        return reduce_rows(Z, functools.partial(self._block_totals, apart))

    def _block_totals(self, apart: bool, Z: Matrix) -> Totals:
        chances, likelihood, certainty = _normalised(self._log_odds(Z))
        common = 0.0
        if len(self.scatters) == 1:
            S = self.scatters[0]
            common = (squared_distances(Z, np.zeros(len(S)), S).sum() + len(Z) * logdet(S)) / 2
        return Totals.of(Z, chances, apart=apart, scores=(likelihood - common, certainty - common))

    def _log_odds(self, Z: Matrix) -> Matrix:
        """Log densities. With a shared scatter, they lack the part that all groups have."""
        if len(self.scatters) == 1:
            _, whiten = _internal.cholesky_pair(self.scatters[0])
            slopes = self.means @ whiten.T @ whiten
            offsets = np.log(self.shares) - np.vecdot(slopes, self.means) / 2
            odds: Matrix = np.dot(slopes, Z.T) + offsets[:, None]
            return odds
        return np.array(
            [
                np.log(share) - (squared_distances(Z, mean, S) + logdet(S)) / 2
                for share, mean, S in zip(self.shares, self.means, self.scatters, strict=True)
            ]
        )


def _normalised(log_odds: Matrix) -> tuple[Matrix, float, float]:
    """Chances, and the sums over the rows of the log of all odds and of the greatest."""
    greatest = log_odds.max(axis=0)
    chances = np.exp(log_odds - greatest)
    totals = chances.sum(axis=0)
    chances /= totals
    return chances, float(greatest.sum() + np.log(totals).sum()), float(greatest.sum())


def from_labels(Z: Matrix, labels: NDArray[np.intp], k: int) -> Groups:
    members = (labels == np.arange(k)[:, None]).astype(float)
    return Groups.likeliest(Totals.of(Z, members, apart=False, scores=(0, 0)), "none")


def improve(
    Z: Matrix, groups: Groups, freedom: Freedom, *, rough: bool = False
) -> tuple[Groups, Totals]:
    """EM steps, until they change the likelihood no more. The totals are under the result."""
    gain = tuning.ROUGH_GAIN if rough else tuning.FINE_GAIN
    totals = groups.totals(Z, apart=freedom == "scatters")
    for _ in range(tuning.MOST_ROUGH_STEPS if rough else tuning.MOST_FINE_STEPS):
        before = totals.likelihood
        groups = Groups.likeliest(totals, freedom)
        totals = groups.totals(Z, apart=freedom == "scatters")
        if abs(totals.likelihood - before) < gain * len(Z):
            break
    return groups, totals
