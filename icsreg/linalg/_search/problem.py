"""The input of a subset search: the table, a sample that stands for it, and the coordinates."""

import math

import numpy as np

from icsreg.linalg._frame import Frame
from icsreg.linalg._rows import Matrix, Rows, Vector, reduce_rows, sample_rows
from icsreg.linalg._search import tuning
from icsreg.linalg._search.exact_fits import ExactFits
from icsreg.linalg._search.pool import Pool
from icsreg.linalg._survey import robust_frame


class Problem:
    """The task of choosing h of the rows of X, about `loc` or about their own mean."""

    def __init__(
        self,
        X: Rows,
        loc: Vector | None,
        h: int,
        rng: np.random.Generator,
        least_sample: int | None,
        remedy: str,
        ridge: Matrix | None,
    ) -> None:
        self.X = X
        self.loc = loc
        self.h = h
        self.free = loc is None
        self.n, self.p = X.shape
        size = tuning.sample_size(self.n, self.p, least_sample)
        self.sample = sample_rows(X, size, random_state=rng)
        self.sample_is_whole = size == self.n
        self.exact_fits = ExactFits(X, loc, h, remedy)
        q = self.p + 1 if self.free else self.p
        self.ridge = np.zeros((q, q))
        self._pools: dict[int, Pool] = {}
        if ridge is None:
            self.exact_fits.refuse_equal_values(self.sample[: tuning.EQUAL_VALUE_ROWS])
            self.frame = robust_frame(X, loc)
        else:
            # Every candidate includes the ridge, so in the ridge's frame no eigenvalue is below 1.
            first_rows = self.sample[: tuning.SMALL_POOL_ROWS]
            self.frame = Frame.of(ridge, np.median(first_rows, axis=0) if loc is None else loc)
            self.ridge[: self.p, : self.p] = np.eye(self.p)

    def columns(self, block: Matrix) -> Matrix:
        """Return rows as columns in the search's frame, with a last 1 if the location is free."""
        Z = np.empty((len(self.ridge), len(block)))
        self.frame.columns(block).clip(-Frame.LARGEST, Frame.LARGEST, out=Z[: self.p])
        Z[self.p :] = 1
        return Z

    def pool(self, size: int) -> Pool:
        """Return a pool of about `size` rows or of the whole sample, without its far rows."""
        if tuning.SAMPLE_OVER_POOL * size >= len(self.sample):
            size = len(self.sample)
        if size not in self._pools:
            self._pools[size] = self._new_pool(self.columns(self._rows(size)))
        return self._pools[size]

    def _new_pool(self, Z: Matrix) -> Pool:
        drawn = Z.shape[1]
        # The default h is n / 2 plus this margin, which does not shrink with the pool.
        margin = (self.p + 1) / 2
        h = min(math.ceil((self.h - margin) * drawn / self.n + margin), drawn)

        if np.abs(Z).max() < tuning.FAR:
            return Pool(Z, h, free=self.free, ridge=self.ridge)
        near = np.abs(Z).max(axis=0) < tuning.FAR
        count = int(np.count_nonzero(near))
        nearly_enough = drawn < self.n and count > tuning.LEAST_SHARE_OF_H * h
        if count >= h or nearly_enough:
            Z = Z.compress(near, axis=1)
            h = min(h, count)
        return Pool(Z, h, free=self.free, ridge=self.ridge, far=drawn - Z.shape[1])

    def _rows(self, size: int) -> Matrix:
        if size < len(self.sample):
            return self.sample[:size]
        if self.sample_is_whole:
            # Keep the table's order, so that a tie goes to its earlier row.
            return np.concatenate(reduce_rows(self.X, lambda block: [block]))
        return self.sample

    def centre_of(self, moments: Matrix) -> Vector:
        return moments[: self.p, -1] if self.free else np.zeros(self.p)

    def frame_of(self, moments: Matrix) -> Frame:
        centre = self.centre_of(moments)
        return self.frame.refine(moments[: self.p, : self.p] - centre[:, None] * centre, centre)
