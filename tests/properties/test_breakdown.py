"""Errors of any size in under a quarter of the rows break neither smcd nor the default screen."""

import dataclasses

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


@dataclasses.dataclass(frozen=True)
class Spoilt:
    """Normal columns and then `tied` ones, with errors that leave no gap in some normal ones."""

    seed: int
    n: int
    p: int
    tied: list[str]
    share: float
    decades: int
    columns: int

    def tables(self):
        """Return the clean rows, the same rows with their errors, and each error's size in SD."""
        rng, n, p = np.random.default_rng(self.seed), self.n, self.p
        tied = [TIED_COLUMNS[kind](rng, n) for kind in self.tied]
        clean = np.column_stack([rng.standard_normal((n, p)), *tied])
        sizes = (np.arange(n) < self.share * n) * 3 * 10 ** rng.uniform(0, self.decades, n)
        directions = rng.standard_normal((n, p)) * (np.arange(p) < self.columns)
        X = clean.copy()
        X[:, :p] += sizes[:, None] * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        return clean, X, sizes


spoilt_tables = st.builds(
    Spoilt,
    seed=st.integers(0, 9_999),
    n=st.sampled_from([400, 1_000, 3_000]),
    p=st.integers(1, 8),
    tied=st.lists(st.sampled_from(sorted(TIED_COLUMNS)), max_size=3),
    share=st.sampled_from([0.24, 0.1, 0.02]),
    decades=st.sampled_from([4, 2, 8]),
    columns=st.integers(1, 8),
)


@given(spoilt_tables)
def test_smcd_neither_explodes_nor_implodes(case):
    clean, X, _ = case.tables()
    ratios = eigvalsh(icsreg.scatter(X, "smcd")[0], np.atleast_2d(np.cov(clean.T)))
    target(float(np.log(ratios.max())))
    # A dummy keeps the share `shrinkage` of its variance, and the least errors pass for noise.
    assert ratios.min() > 0.002
    assert ratios.max() < 8


@given(spoilt_tables)
def test_screen_flags_the_large_errors(case):
    _, X, sizes = case.tables()
    found = icsreg.screen(X)
    if "mostly zero" in case.tied and not found.flagged[sizes > 30].all():
        # Payments and errors can together be over a quarter of the rows, and then pass for heavy
        # tails. The summary must offer the way out, and that must work.
        assert "tails='normal'" in repr(found)
        found = found.at(tails="normal")
    assert found.flagged[sizes > 30].all()
