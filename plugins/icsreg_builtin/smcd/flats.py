"""Hyperplanes that hold most of the rows, such as the zeros of a dummy or of a payment column.

A subset can have zero variance across such a flat, so a row off the flat need not be an error. A
row's height is its offset from the flats. Points are the columns of an array `Y`, in the robust
frame.
"""

from typing import Self

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Frame, Matrix, Vector, mark_least
from icsreg_builtin import _tuning
from icsreg_builtin._support import default_support

Mask = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Flats:
    """The k hyperplanes `normals @ y == levels`, whose normals are orthonormal."""

    normals: Matrix
    levels: Vector

    @classmethod
    def none(cls, p: int) -> Self:
        return cls(np.empty((0, p)), np.empty(0))

    def __len__(self) -> int:
        return len(self.levels)

    def heights(self, Y: Matrix, target: Frame) -> Matrix:
        """Return the (k, m) heights, whitened by the covariance of `target`.

        A point that lies on all the flats, up to rounding, gets exactly 0.
        """
        offsets = self.normals @ Y - self.levels[:, None]
        offsets *= np.abs(offsets).max(axis=0) > _tuning.FLAT
        return whitening(self.normals, target) @ offsets

    def residual_axes(self, target: Frame) -> Matrix:
        """Return p - k directions whose scores are whitened, and uncorrelated with the heights."""
        axes, _ = np.linalg.qr((self.normals @ target.unwhiten).T, mode="complete")
        residual: Matrix = axes[:, len(self) :].T @ target.whiten
        return residual

    def extended(self, Y: Matrix, distances: Vector) -> Self:
        """Add any flats that C-steps reach, starting from the half with the least `distances`.

        The steps have no ridge, so they end on a flat if there is one near. With a ridge, small
        payments would stay in the subset beside the zeros.
        """
        p, m = Y.shape
        half = min(default_support(m, p), m)
        subset = np.zeros(m, bool)
        for _ in range(_tuning.MOST_STEPS_TO_A_FLAT):
            before, subset = subset, mark_least(1 + distances[None], half)[0]
            if (subset == before).all():
                break
            centre, spreads, axes = _principal_axes(Y[:, subset])
            scores = axes @ (Y - centre[:, None])
            is_flat = spreads < _tuning.FLAT
            # A point that is off a flat ranks behind all that are on it.
            is_off = np.abs(scores[is_flat]).max(axis=0, initial=0) > _tuning.FLAT
            within = scores[~is_flat] / spreads[~is_flat, None]
            distances = np.where(is_off, Frame.LARGEST, np.vecdot(within.T, within.T))
        return self._joined(axes[is_flat], centre)

    def _joined(self, normals: Matrix, point: Vector) -> Self:
        """Add those of the hyperplanes through `point` that are new."""
        known_parts = normals @ self.normals.T
        mixes, sines, new = np.linalg.svd(normals - known_parts @ self.normals, full_matrices=False)
        levels = mixes.T @ (normals @ point - known_parts @ self.levels)
        is_new = sines > _tuning.LEAST_SINE_OF_NEW_FLAT
        return type(self)(
            np.vstack([self.normals, new[is_new]]),
            np.append(self.levels, levels[is_new] / sines[is_new]),
        )


def whitening(weights: Matrix, target: Frame) -> Matrix:
    """Return the matrix that whitens the scores `weights @ y`, if y has `target`'s covariance."""
    _, triangle = np.linalg.qr((weights @ target.unwhiten).T)
    return np.asarray(np.linalg.inv(triangle.T), float)


def _principal_axes(Y: Matrix) -> tuple[Vector, Vector, Matrix]:
    """Return the mean of the points, their p standard deviations, and those axes as rows.

    The covariance is never formed, so a standard deviation is exact to the rounding of the largest
    one.
    """
    p, m = Y.shape
    centre = Y.mean(axis=1)
    _, sizes, axes = np.linalg.svd(np.linalg.qr(Y.T - centre, mode="r"))
    return centre, np.pad(sizes, (0, p - len(sizes))) / np.sqrt(m), axes


def dwarfs_its_peers(heights: Matrix, peers: Matrix) -> Mask:
    """Mark the points whose height far exceeds that of most `peers` on the same axis, either way.

    So a payment is compared with the other payments, and not with zeros or the ones of a dummy.
    """
    lengths = np.linalg.norm(heights, axis=0)
    peer_lengths = np.linalg.norm(peers, axis=0)
    limits = _tuning.MOST_TIMES_MEDIAN_HEIGHT * peer_lengths
    high = np.flatnonzero(lengths > limits.min(initial=np.inf))
    cosines = (heights[:, high] / lengths[high]).T @ (peers / peer_lengths)
    is_aligned = np.abs(cosines) > _tuning.PEER_COSINE
    is_dwarfed = is_aligned & (lengths[high, None] > limits)
    dwarfs = np.zeros(len(lengths), bool)
    dwarfs[high] = 2 * is_dwarfed.sum(axis=1) > is_aligned.sum(axis=1)
    return dwarfs
