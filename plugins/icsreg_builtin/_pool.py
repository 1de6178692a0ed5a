"""Rows in memory on which many candidate ellipsoids are tried at once.

A candidate is a (q, q) moment matrix. With a free location each row carries a last entry 1, so
q = p + 1, and the problem is the fixed-location one with the same determinant.
"""

import functools
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Matrix, Vector

Mask: TypeAlias = NDArray[np.bool_]

TIE = 1e-9
_MOST_PRODUCTS = 3_000_000
_BATCH_CELLS = 100_000
_MOST_INFLATION = 1e12


@functools.cache
def _triangle(q: int) -> tuple[NDArray[np.intp], Vector, NDArray[np.intp]]:
    """Flat positions of the upper triangle, how often each counts, and the way back."""
    i, j = np.triu_indices(q)
    back = np.empty((q, q), np.intp)
    back[i, j] = back[j, i] = np.arange(len(i))
    return i * q + j, np.where(i == j, 1.0, 2.0), back


def invert(moments: Matrix) -> tuple[Matrix, Vector]:
    """Inverses and log determinants. A singular matrix gets the identity and infinity."""
    sign, logdets = np.linalg.slogdet(moments)
    identity = np.eye(moments.shape[1])
    sound = (sign > 0) & np.isfinite(logdets)
    inverses = np.linalg.inv(
        moments if sound.all() else np.where(sound[:, None, None], moments, identity)
    )
    inflation = inverses.diagonal(0, 1, 2) * (1 + moments.diagonal(0, 1, 2))
    sound &= (inflation.max(axis=1) < _MOST_INFLATION) & (inflation.min(axis=1) > 0)
    if not sound.all():
        inverses[~sound], logdets[~sound] = identity, np.inf
    return np.asarray(inverses, float), logdets


def kth_least(values: Matrix, k: int) -> Matrix:
    """The k-th least of each row, counted from 1, as a column."""
    return np.partition(values, k - 1, axis=1)[:, k - 1 : k]


def least(values: Matrix, h: int) -> Mask:
    """Marks the h least of each row. Ties, within rounding, go to the earlier position."""
    limit = kth_least(values, h)
    slack = TIE * np.abs(limit)
    chosen = values <= limit + slack
    if np.count_nonzero(chosen) > h * len(values):
        sure = values < limit - slack
        room = h - sure.sum(axis=1, keepdims=True)
        chosen &= sure | (np.cumsum(chosen & ~sure, axis=1) <= room)
    return chosen


def leaders(scores: Vector, count: int) -> NDArray[np.intp]:
    """Positions of the `count` least distinct finite scores. Ties go to the earlier position."""
    order = np.argsort(scores)[: np.count_nonzero(scores < np.inf)]
    if not len(order):
        return order
    firsts = np.flatnonzero(np.diff(scores[order], prepend=-np.inf) > 10 * TIE)
    return np.minimum.reduceat(order, firsts)[:count]


class Pool:
    """The columns of `Z`, of which `h` are to be chosen.

    `base` is the sum of z zᵀ over `base_count` further rows that are in every subset.
    `wild` rows were left out, as too far away to be in any.
    """

    def __init__(
        self,
        Z: Matrix,
        h: int,
        *,
        free: bool,
        base: Matrix | float = 0.0,
        base_count: int = 0,
        wild: int = 0,
    ):
        self.Z, self.h, self.free, self.wild = Z, h, free, wild
        self.q, self.size = Z.shape
        self.p = self.q - free
        self.base, self.total = base, h + base_count
        self._products: Matrix | None = None

    def _products_for(self, candidates: int) -> Matrix | None:
        """With the products zᵢzⱼ as rows, a step for all candidates is one matrix product."""
        q, count = self.q, self.q * (self.q + 1) // 2
        if (
            self._products is None
            and 4 * candidates >= max(q, 16)
            and count * self.size <= _MOST_PRODUCTS
        ):
            self._products = np.empty((count, self.size))
            for i in range(q):
                start = count - (q - i) * (q - i + 1) // 2
                np.multiply(self.Z[i], self.Z[i:], out=self._products[start : start + q - i])
        return self._products

    def _batches(self, candidates: int) -> list[slice]:
        size = max(1, _BATCH_CELLS // self.Z.size)
        return [slice(start, start + size) for start in range(0, candidates, size)]

    def distances(self, inverses: Matrix) -> Matrix:
        """zᵀ M⁻¹ z for each candidate and row: the squared distance, plus 1 if free."""
        if (products := self._products_for(len(inverses))) is not None:
            flat, counts, _ = _triangle(self.q)
            return (inverses.reshape(len(inverses), -1)[:, flat] * counts) @ products
        out = np.empty((len(inverses), self.size))
        for batch in self._batches(len(inverses)):
            np.einsum("kij,ij->kj", inverses[batch] @ self.Z, self.Z, out=out[batch])
        return out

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
        return (self.base + self.sums(chosen)) / self.total

    def resized(self, moments: Matrix, factors: Matrix) -> Matrix:
        """Each candidate with its scatter times a factor, given as a column, about its location."""
        centre = moments[:, -1:] * self.free
        outer = centre.transpose(0, 2, 1) * centre
        return outer + (moments - outer) * factors[:, None]
