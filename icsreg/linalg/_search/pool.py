"""Rows in memory on which many candidate ellipsoids are tried at once.

A candidate is a (q, q) moment matrix. With a free location each row carries a last entry 1, so
q = p + 1, and the problem is the fixed-location one with the same determinant.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg._rows import Matrix, Vector
from icsreg.linalg._search import tuning
from icsreg.linalg._search.ranking import Mask


@functools.cache
def _triangle(q: int) -> tuple[NDArray[np.intp], Vector, NDArray[np.intp]]:
    """Flat positions of the upper triangle, how often each counts, and the way back."""
    i, j = np.triu_indices(q)
    back = np.empty((q, q), np.intp)
    back[i, j] = back[j, i] = np.arange(len(i))
    return i * q + j, np.where(i == j, 1.0, 2.0), back


def invert(moments: Matrix) -> tuple[Matrix, Vector]:
    """Inverses and log determinants. A singular matrix gets the identity and infinity."""
    identity = np.eye(moments.shape[1])
    sign, logdets = np.linalg.slogdet(moments)
    sound = (sign > 0) & np.isfinite(logdets)
    if not sound.all():
        moments = np.where(sound[:, None, None], moments, identity)
    inverses = np.linalg.inv(moments)
    inflation = inverses.diagonal(0, 1, 2) * (1 + moments.diagonal(0, 1, 2))
    sound &= (inflation.max(axis=1) < tuning.MOST_INFLATION) & (inflation.min(axis=1) > 0)
    if not sound.all():
        inverses[~sound] = identity
        logdets[~sound] = np.inf
    return np.asarray(inverses, float), logdets


class Pool:
    """The columns of `Z`, of which `h` are to be chosen.

    `base` is the sum of z zᵀ over `base_count` further rows that are in every subset.
    `wild` rows were left out, as too far away to be in any. `ridge` is added to every candidate.
    """

    def __init__(
        self,
        Z: Matrix,
        h: int,
        *,
        free: bool,
        ridge: Matrix | float = 0.0,
        base: Matrix | float = 0.0,
        base_count: int = 0,
        wild: int = 0,
    ):
        self.Z = Z
        self.h = h
        self.free = free
        self.ridge = ridge
        self.base = base
        self.wild = wild
        self.q, self.size = Z.shape
        self.p = self.q - 1 if free else self.q
        self.subset_size = h + base_count
        self._products: Matrix | None = None

    def distances(self, inverses: Matrix) -> Matrix:
        """zᵀ M⁻¹ z for each candidate and row: the squared distance, plus 1 if free."""
        if (products := self._products_for(len(inverses))) is not None:
            flat, counts, _ = _triangle(self.q)
            return (inverses.reshape(len(inverses), self.q**2)[:, flat] * counts) @ products
        out = np.empty((len(inverses), self.size))
        for batch in self._batches(len(inverses)):
            np.einsum("kij,ij->kj", inverses[batch] @ self.Z, self.Z, out=out[batch])
        return out

    def squared_distances(self, inverses: Matrix) -> Matrix:
        distances = self.distances(inverses)
        if self.free:
            distances -= 1
        return distances

    def sums(self, weights: Matrix | Mask) -> Matrix:
        """Σ w z zᵀ for each row of weights."""
        if (products := self._products_for(len(weights))) is not None:
            packed: Matrix = weights.astype(float, copy=False) @ products.T
            return packed[:, _triangle(self.q)[2]]
        out = np.empty((len(weights), self.q, self.q))
        for batch in self._batches(len(weights)):
            used = np.flatnonzero(weights[batch].any(axis=0))
            Z = self.Z.take(used, axis=1)
            out[batch] = (weights[batch].take(used, axis=1)[:, None] * Z) @ Z.T
        return out

    def moments(self, chosen: Mask) -> Matrix:
        return (self.base + self.sums(chosen)) / self.subset_size + self.ridge

    def _products_for(self, candidates: int) -> Matrix | None:
        """With the products zᵢzⱼ as rows, a step for all candidates is one matrix product."""
        count = self.q * (self.q + 1) // 2
        enough = max(self.q / tuning.COLUMNS_PER_CANDIDATE, tuning.FEWEST_CANDIDATES_FOR_PRODUCTS)
        worthwhile = candidates >= enough and count * self.size <= tuning.MOST_PRODUCTS
        if self._products is None and worthwhile:
            self._products = np.empty((count, self.size))
            start = 0
            for i in range(self.q):
                stop = start + self.q - i
                np.multiply(self.Z[i], self.Z[i:], out=self._products[start:stop])
                start = stop
        return self._products

    def _batches(self, candidates: int) -> list[slice]:
        size = max(1, tuning.BATCH_CELLS // self.Z.size)
        return [slice(start, start + size) for start in range(0, candidates, size)]
