"""Hypothesis strategies. Each draws a few small numbers and a seed, so examples shrink well."""

from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from icsreg._errors import require_choice
from icsreg.linalg import Matrix, Vector
from icsreg.testing import _tables

# The options for a map and a location. Hypothesis tries the first of each most often, so even the
# plainest map stretches and shifts.
_CONDITION_POWERS, _SIZES, _SHIFTS = (0.25, 1, 0.5, 0.1), (1, 1e-4, 1e4, 3), (1, 100, 0)
_DISTANCES = (0.5, 0.1, 2)

_generators = st.integers(0, 9_999).map(np.random.default_rng)


@st.composite
def data_matrices(
    draw: st.DrawFn,
    *,
    min_columns: int = 1,
    max_columns: int = 4,
    max_rows: int = 80,
    kinds: Sequence[str] = _tables.KINDS,
) -> Matrix:
    """Make a Hypothesis strategy for tables in general position, with at least 4p + 4 rows.

    Parameters
    ----------
    min_columns, max_columns : int, default 1 and 4
        The range of p.
    max_rows : int, default 80
        The most rows, unless 4p + 4 is more.
    kinds : sequence of str, optional
        Some of "normal", "heavy-tailed", "clustered" and "contaminated". The default is all.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        A strategy that draws (n, p) arrays.

    Examples
    --------
    >>> from hypothesis import given
    >>> from icsreg.testing import data_matrices
    >>> @given(data_matrices(min_columns=2))
    ... def test_long_enough(X):
    ...     assert len(X) >= 12
    >>> test_long_enough()
    """
    for kind in kinds:
        require_choice("kind", kind, _tables.KINDS)
    p = draw(st.integers(min_columns, max(min_columns, max_columns)))
    fewest = _tables.ordinary_rows(p)
    n = draw(st.integers(fewest, max(fewest, max_rows)))
    kind = draw(st.sampled_from(kinds))
    return _tables.table(draw(_generators), n, p, kind)


@st.composite
def affine_maps(draw: st.DrawFn, p: int, *, max_condition: float = 1e4) -> tuple[Matrix, Vector]:
    """Make a Hypothesis strategy for rotations, reflections, stretches, units and shifts.

    Parameters
    ----------
    p : int
        The number of columns.
    max_condition : float, default 1e4
        The greatest condition number of the matrix.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        A strategy that draws pairs (A, b), to apply as ``X @ A.T + b``.

    Examples
    --------
    >>> import numpy as np
    >>> from hypothesis import given
    >>> from icsreg.testing import affine_maps
    >>> @given(affine_maps(3))
    ... def test_invertible(pair):
    ...     assert np.linalg.matrix_rank(pair[0]) == 3
    >>> test_invertible()
    """
    rng = draw(_generators)
    condition = max_condition ** draw(st.sampled_from(_CONDITION_POWERS))
    A = draw(st.sampled_from(_SIZES)) * _tables.linear_map(rng, p, "affine", condition)
    return A, draw(st.sampled_from(_SHIFTS)) * A @ rng.standard_normal(p)


@st.composite
def locations(draw: st.DrawFn, X: Matrix) -> Vector:
    """Make a Hypothesis strategy for points within two standard deviations of the mean.

    Parameters
    ----------
    X : ndarray of shape (n, p)
        The table.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        A strategy that draws (p,) arrays.

    Examples
    --------
    >>> import numpy as np
    >>> from hypothesis import given
    >>> from icsreg.testing import locations
    >>> @given(locations(np.array([[-1.0], [1.0]])))
    ... def test_near(loc):
    ...     assert abs(loc[0]) < 2.001
    >>> test_near()
    """
    return _tables.location(draw(_generators), X, draw(st.sampled_from(_DISTANCES)))
