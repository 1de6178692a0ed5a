"""Errors of any size in under a quarter of the rows break neither smcd nor the default screen."""

import numpy as np
from hypothesis import given, target
from hypothesis import strategies as st
from scipy.linalg import eigvalsh

import icsreg

TIED_COLUMNS = {
    "dummy": lambda rng, n: rng.random(n) < 0.1,
    "common dummy": lambda rng, n: rng.random(n) < 0.22,
    "count": lambda rng, n: rng.poisson(0.3, n),
    "mostly zero": lambda rng, n: (rng.random(n) < 0.2) * rng.exponential(5, n),
}


@st.composite
def spoilt_tables(draw):
    """Clean rows, the same rows with errors that leave no gap, and each error's size in SD."""
    rng = np.random.default_rng(draw(st.integers(0, 9_999)))
    n, p = draw(st.sampled_from([400, 1_000, 3_000])), draw(st.integers(1, 8))
    tied = draw(st.lists(st.sampled_from(sorted(TIED_COLUMNS)), max_size=3))
    clean = np.column_stack([rng.standard_normal((n, p)), *(TIED_COLUMNS[k](rng, n) for k in tied)])
    share, decades = draw(st.sampled_from([0.24, 0.1, 0.02])), draw(st.sampled_from([4, 2, 8]))
    sizes = (np.arange(n) < share * n) * 3 * 10 ** rng.uniform(0, decades, n)
    directions = rng.standard_normal((n, p)) * (np.arange(p) < draw(st.integers(1, p)))
    X = clean.copy()
    X[:, :p] += sizes[:, None] * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return clean, X, sizes


@given(spoilt_tables())
def test_smcd_neither_explodes_nor_implodes(case):
    clean, X, _ = case
    ratios = eigvalsh(icsreg.scatter(X, "smcd")[0], np.atleast_2d(np.cov(clean.T)))
    target(float(np.log(ratios.max())))
    # A dummy keeps the share `shrinkage` of its variance, and the least errors pass for noise.
    assert ratios.min() > 0.002
    assert ratios.max() < 8


@given(spoilt_tables())
def test_screen_flags_the_large_errors(case):
    _, X, sizes = case
    assert icsreg.screen(X).flagged[sizes > 30].all()
