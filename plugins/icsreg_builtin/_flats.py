"""Exact fits: h rows on one hyperplane."""

import numpy as np

from icsreg import ExactFitError
from icsreg.linalg import Frame, Matrix, Vector, reduce_rows

# In a robust frame. Thinner than this, a subset's determinant is lost in rounding.
THICKNESS = 3e-6


def exact_fit_error(
    count: int, n: int, h: int, normals: Matrix | None, *, free: bool
) -> ExactFitError:
    where = "one hyperplane" if free else "one hyperplane through the imposed location"
    remedy = (
        f"Set support to more than {count:,} rows, or drop the column or the repeated rows."
        if count < n
        else "Drop one of the columns."
    )
    return ExactFitError(
        f"{count:,} of {n:,} rows lie on {where}, and the support is {h:,} rows. {remedy}",
        normals=normals,
    )


def refuse_equal_values(X: Matrix, sample: Matrix, loc: Vector | None, h: int) -> None:
    """Raise if a column has one value h times. A search can miss this commonest exact fit."""
    n, p = X.shape
    values = np.sort(sample, axis=0)[len(sample) // 2] if loc is None else loc
    if (sample == values).sum(axis=0).max() < 0.7 * len(sample) * h / n:
        return
    counts = reduce_rows(X, lambda block: (block == values).sum(axis=0))
    if counts.max() >= h:
        raise exact_fit_error(int(counts.max()), n, h, np.eye(p)[counts >= h], free=loc is None)


def refuse_flat(X: Matrix, frame: Frame, subset: Matrix, h: int, *, free: bool) -> bool:
    """Raise if h rows of X lie on a flat through `subset`, given as columns in `frame`.

    Otherwise return whether the subset is flat at all: far rows also make its moments singular.
    """
    centre = subset.mean(axis=1, keepdims=True) if free else np.zeros((len(subset), 1))
    axes, sizes, _ = np.linalg.svd(subset - centre, full_matrices=False)
    thin = axes[:, sizes <= THICKNESS * np.sqrt(subset.shape[1])].T
    if not len(thin):
        return False
    tolerance = 2 * np.abs(thin @ (subset - centre)).max() + 1e-12

    def count_on_flat(block: Matrix) -> int:
        heights = np.abs(thin @ (frame.columns(block) - centre))
        return int(np.count_nonzero(heights.max(axis=0) <= tolerance))

    count = reduce_rows(X, count_on_flat)
    if count >= h:
        raise exact_fit_error(count, X.shape[0], h, thin @ frame.whiten, free=free)
    return True


def refuse_zero_spread(spreads: Vector, Z: Matrix, loc: Vector | None, h: int) -> Vector:
    """The spreads of the columns of Z, unless one has h equal values."""
    if not spreads.all():
        j = int(np.argmin(spreads))
        column = Z[:, j]
        counts = np.unique_counts(column).counts if loc is None else (column == loc[j]).sum()
        if np.max(counts) >= h:
            normals = np.eye(1, Z.shape[1], j)
            raise exact_fit_error(int(np.max(counts)), len(Z), h, normals, free=loc is None)
    return spreads
