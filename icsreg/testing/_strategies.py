"""Hypothesis strategies. Each draws a few small numbers and a seed, so examples shrink well."""

from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from icsreg._errors import require_choice
from icsreg.linalg import Matrix, Vector

_KINDS = ("normal", "heavy-tailed", "clustered", "contaminated")
_generators = st.integers(0, 9_999).map(np.random.default_rng)


@st.composite
def data_matrices(
    draw: st.DrawFn,
    *,
    min_columns: int = 1,
    max_columns: int = 4,
    max_rows: int = 80,
    kinds: Sequence[str] = _KINDS,
) -> Matrix:
    """Tables in general position, with at least 4p + 4 rows."""
    for kind in kinds:
        require_choice("kind", kind, _KINDS)
    p = draw(st.integers(min_columns, max(min_columns, max_columns)))
    n = draw(st.integers(4 * p + 4, max(4 * p + 4, max_rows)))
    kind, rng = draw(st.sampled_from(kinds)), draw(_generators)
    X = rng.standard_t(3, (n, p)) if kind == "heavy-tailed" else rng.standard_normal((n, p))
    if kind == "clustered":
        X[rng.permutation(n)[: n // 2 - 1], 0] += 6
    if kind == "contaminated":
        X[rng.permutation(n)[: n // 8]] += 10 / np.sqrt(p)
    return X.round(6)  # short enough to read


@st.composite
def affine_maps(draw: st.DrawFn, p: int, *, max_condition: float = 1e4) -> tuple[Matrix, Vector]:
    """(A, b), to apply as X @ A.T + b: rotations, reflections, stretches, units and shifts."""
    rng = draw(_generators)
    left, right = np.linalg.qr(rng.standard_normal((2, p, p)))[0]
    condition = max_condition ** draw(st.sampled_from([0.25, 1, 0.5, 0]))
    size = draw(st.sampled_from([1, 1e-4, 1e4, 3])) / np.sqrt(condition)
    A = size * left * np.geomspace(1, condition, p) @ right
    A[0] *= draw(st.sampled_from([1, -1]))
    return A, draw(st.sampled_from([0, 1, 100])) * A @ rng.standard_normal(p)


@st.composite
def locations(draw: st.DrawFn, X: Matrix) -> Vector:
    """Points within two standard deviations of the mean of X."""
    Y = X - X.mean(axis=0)
    weights = draw(_generators).standard_normal(len(X))
    offset = Y.T @ weights
    length = np.sqrt(offset @ np.linalg.solve(Y.T @ Y / len(X), offset))
    point: Vector = X.mean(axis=0) + draw(st.sampled_from([0.5, 0.1, 2])) * offset / length
    return point
