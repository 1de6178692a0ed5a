"""The search for h rows with a small determinant: on hundreds of rows, then on thousands."""

import math

import numpy as np

from icsreg.linalg import Frame, Matrix, Vector, reduce_rows, robust_frame, sample_rows
from icsreg_builtin._flats import Flats
from icsreg_builtin._pool import TIE, Mask, Pool, invert, leaders, least
from icsreg_builtin._starts import guided_subsets, random_starts

_WILD = 1e6  # in a robust frame: a subset with such a row is singular in float64
_MOMENTUM = 0.6


class Search:
    """One problem: h of the rows of X, about `loc` or about their own mean.

    The search holds a sample of at least `rows` rows, or the `whole` table if that is not far off.
    """

    def __init__(
        self,
        X: Matrix,
        loc: Vector | None,
        h: int,
        random_state: int | np.random.Generator | None,
        *,
        rows: int = 10_000,
        remedy: str | None = None,
    ) -> None:
        self.X, self.loc, self.h, self.free = X, loc, h, loc is None
        self.n, self.p = X.shape
        self.rng = np.random.default_rng(random_state)
        size = max(min(self.n // 10, 200_000), rows, 100 * self.p)
        self.whole = self.n <= 2 * size
        size = self.n if self.whole else size
        self.sample = sample_rows(X, size, random_state=self.rng)
        self.flats = Flats(X, loc, h, remedy)
        self.flats.refuse_equal_values(self.sample[:400])
        self.frame = robust_frame(X, loc)

    def columns(self, block: Matrix) -> Matrix:
        """Rows as a pool holds them."""
        Z = np.ones((self.p + self.free, len(block)))
        np.clip(self.frame.columns(block), -1e100, 1e100, out=Z[: self.p])
        return Z

    def pool(self, size: int) -> Pool:
        """A pool of about `size` rows, or the largest there is. Wild rows are left out."""
        if 1.5 * size < len(self.sample):
            rows = self.sample[:size]
        elif self.whole:
            rows = np.concatenate(reduce_rows(self.X, lambda block: [block]))  # in their order
        else:
            rows = self.sample
        extra = (self.p + 1) / 2
        h = min(math.ceil((self.h - extra) * len(rows) / self.n + extra), len(rows))
        Z = self.columns(rows)
        tame = np.abs(Z).max(axis=0) < _WILD
        count = int(np.count_nonzero(tame))
        if count < len(rows) and (count >= h or (len(rows) < self.n and count > 0.8 * h)):
            Z, h = Z[:, tame], min(h, count)
        return Pool(Z, h, free=self.free, wild=len(rows) - Z.shape[1])

    def frame_of(self, moments: Matrix) -> Frame:
        centre = moments[: self.p, -1] if self.free else np.zeros(self.p)
        return self.frame.refine(moments[: self.p, : self.p] - np.outer(centre, centre), centre)

    def estimate(self, moments: Matrix) -> tuple[Matrix, Vector]:
        S, centre = self.frame_of(moments).estimate()
        return S, centre if self.loc is None else self.loc

    def first_candidates(self, n_starts: int | None) -> tuple[Pool, Matrix]:
        """The first pool, and random starts on it."""
        pool = self.pool(max(200, 10 * self.p))
        # Small tables are cheap and have the most local optima, so they get the most starts.
        count = n_starts or math.ceil(min(max(30_000 / self.n, 60), 500) * min(1, 30 / self.p))
        return pool, random_starts(pool, count, self.rng)

    def narrow(self, pool: Pool, starts: Matrix, keep: int) -> tuple[Pool, Matrix]:
        """The best `keep` candidates, improved on a middle-sized pool, and that pool."""
        moments = self.concentrate(pool, starts, 2, keep=max(10, len(starts) // 5))
        wider = self.pool(max(1_500, 50 * self.p))
        guided = self.moments_of(wider, guided_subsets(wider))[0]
        return wider, self.concentrate(wider, np.concatenate([moments, guided]), 3, keep=keep)

    def moments_of(self, pool: Pool, chosen: Mask) -> tuple[Matrix, Matrix, Vector]:
        """Moments, inverses and log determinants of subsets. An exact fit raises."""
        moments = pool.moments(chosen) if len(chosen) else np.empty((0, pool.q, pool.q))
        inverses, logdets = invert(moments)
        for k in np.flatnonzero(logdets == np.inf)[:3]:
            subset = pool.Z[: self.p, chosen[k]]
            if self.flats.refuse_through(subset, self.frame):
                # Flat in this sample only. Thickened, it stays in the race for the next pool.
                moments[k] += 1e-6 * pool.sums(np.ones((1, pool.size)))[0] / pool.size
                inverses[[k]], logdets[[k]] = invert(moments[[k]])
        return moments, inverses, logdets

    def concentrate(
        self,
        pool: Pool,
        starts: Matrix,
        steps: int,
        *,
        keep: int,
        bold: bool = True,
        gain: float = TIE,
    ) -> Matrix:
        """The best `keep` subsets' moments, best first, after taking the h nearest rows in turn.

        A plain step never raises the determinant. A `bold` one can, but goes further: it measures
        each row as if it were left out, and carries on in the direction of the last step.
        A candidate stops when it no longer lowers its log determinant by `gain`.
        """
        inverses, logdets = invert(starts)
        live = np.flatnonzero(logdets < np.inf)
        inverses = inverses[live]
        # Plain steps only ever follow bold ones on the same pool, so their starts are subsets.
        best, best_logdets = starts.copy(), np.full(len(starts), np.inf) if bold else logdets
        stalls = np.zeros(len(starts), int)
        chosen: Mask | None = None
        previous: Matrix | None = None
        for _ in range(steps):
            if not len(live):
                break
            d = current = pool.distances(inverses)
            if bold and chosen is not None:
                d /= np.maximum(1 - chosen * d / pool.total, 0.05)
                d = d if previous is None else d + _MOMENTUM * (d - previous)
                previous = current
            chosen = least(d, pool.h)
            moments, inverses, logdets = self.moments_of(pool, chosen)
            better = logdets < best_logdets[live] - TIE
            unmoved = np.abs(logdets - best_logdets[live]) <= TIE
            stalls[live] = (stalls[live] + 1) * (logdets >= best_logdets[live] - gain)
            best[live[better]], best_logdets[live[better]] = moments[better], logdets[better]
            going = (stalls[live] < (2 if bold else 1)) & (logdets < np.inf) & ~unmoved
            if not going.all():
                live, inverses, chosen = live[going], inverses[going], chosen[going]
                previous = None if previous is None else previous[going]
        return best[leaders(best_logdets, keep)]


def require_candidates(moments: Matrix) -> Matrix:
    if not len(moments):
        raise np.linalg.LinAlgError("every subset of rows is singular in float64")
    return moments
