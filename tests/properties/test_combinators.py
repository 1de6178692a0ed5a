"""A combinator over any base is equivariant, and has the values that its formula gives."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh
from scipy.stats import chi2

import icsreg
from icsreg.linalg import covariance
from icsreg.testing import affine_maps

BASES = [name for name, entry in icsreg.available().items() if entry.provider == "icsreg"]


def rows(n, p, seed=0):
    return np.random.default_rng(seed).standard_t(5, (n, p))


def free_covariance(X, loc=None):
    assert loc is None
    return covariance(X)


free_covariance.free_only = True


@settings(max_examples=5 * settings().max_examples)
@given(
    st.sampled_from(["reweighted", "symmetrized", "symmetrized(max_pairs=90)"]),
    st.sampled_from(BASES),
    st.integers(1, 3),
    st.integers(0, 999),
    st.booleans(),
    st.data(),
)
def test_a_combinator_over_any_base_is_equivariant(combinator, base, p, seed, imposed, data):
    estimator, X = icsreg.get(combinator, base=base), rows(30, p, seed)
    A, b = data.draw(affine_maps(p, max_condition=1e3))
    S, m = estimator.scatter(X, np.zeros(p) if imposed else None)
    mapped_S, mapped_m = estimator.scatter(X @ A.T + b, b if imposed else None)
    ratios = eigvalsh(mapped_S, A @ S @ A.T)
    assert_allclose(ratios, ratios.mean() if estimator.shape_only else 1, rtol=1e-6)
    assert_allclose(np.linalg.solve(A, mapped_m - b), m, atol=1e-6)


@pytest.mark.parametrize("loc", [None, [0.5, 0, 0]])
@pytest.mark.parametrize(
    ("built", "named"), [("reweighted(base=mcd)", "rmcd"), ("symmetrized(base=tyler)", "duembgen")]
)
def test_the_named_cases(built, named, loc):
    X = rows(80, 3)
    assert_allclose(icsreg.scatter(X, built, loc)[0], icsreg.scatter(X, named, loc)[0])


@pytest.mark.parametrize("base", ["t2", "tyler"])
def test_reweighted_by_brute_force(base):
    X = rows(101, 2)
    first, centre = icsreg.scatter(X, base)
    d2 = np.vecdot((X - centre) @ np.linalg.inv(first), X - centre)
    cutoff = chi2.ppf(0.9, 2)
    kept = X[d2 * chi2.median(2) / np.median(d2) <= cutoff]
    S, loc = icsreg.get("reweighted", base=base, quantile=0.9).scatter(X)
    assert_allclose(S, np.cov(kept.T) * 0.9 / chi2.cdf(cutoff, 4))
    assert_allclose(loc, kept.mean(axis=0))


def test_reweighted_recovers_from_a_first_fit_that_an_outlier_inflated():
    X = rows(100, 1)
    S, _ = icsreg.scatter(np.vstack([X, [[1e9]]]), "reweighted(base=var)")
    assert_allclose(S, X.var(ddof=1) * 0.975 / chi2.cdf(chi2.ppf(0.975, 1), 3))


@pytest.mark.parametrize("base", ["var", free_covariance])
def test_the_symmetrized_covariance_is_the_unbiased_one(base):
    X = rows(40, 3)
    assert_allclose(icsreg.get("symmetrized", base=base).scatter(X)[0], np.cov(X.T))


def test_symmetrized_bounds_its_memory_and_ignores_the_order_of_a_long_table():
    X = rows(20_000, 2)
    X = X[np.argsort(X[:, 0])]
    estimator = icsreg.get("symmetrized", base="var")
    tracemalloc.start()
    S, _ = estimator.scatter(X)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 4 * (2 * estimator.max_pairs * X[0].nbytes)
    assert_allclose(eigvalsh(S, np.cov(X.T)), 1, atol=0.02)
    assert_allclose(estimator.scatter(X[::-1])[0], S)


def test_the_traits_follow_the_base():
    def ridge(X, loc=None):
        return covariance(X, loc)

    ridge.equivariance, ridge.min_columns = "orthogonal", 2
    for name in ("reweighted", "symmetrized"):
        traits = icsreg.get(name, base=ridge).traits
        assert (traits.equivariance, traits.min_columns) == ("orthogonal", 2)
        assert not traits.consistent_at_normal
    assert icsreg.get("reweighted(base=mcd(support=0.75))").breakdown == 0.25
    assert icsreg.get("reweighted(base=duembgen)").robustness == "I"
    assert icsreg.get("reweighted", base=free_covariance).free_only
    assert (1 - icsreg.get("symmetrized(base=mm)").breakdown) ** 2 == pytest.approx(0.5)


def test_screen_sees_a_count_of_rows_in_the_base():
    X = rows(100, 2)
    X[:15] += 100
    found = icsreg.screen(X, "reweighted(base=mcd(support=95))", n_simulations=4)
    assert found.envelope.covariance[0, 0] > 10  # A subset of 95 rows holds outliers.


def test_symmetrized_ignores_the_order_when_its_base_starts_from_a_sample():
    X = np.random.default_rng(37).standard_normal((165, 2)).round(6)
    order = np.random.default_rng(0).permutation(len(X))
    assert_allclose(
        icsreg.scatter(X[order], "symmetrized")[0], icsreg.scatter(X, "symmetrized")[0], rtol=1e-12
    )
