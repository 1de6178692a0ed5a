import itertools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh
from scipy.stats import chi2

import icsreg
from icsreg.testing import affine_maps
from support import (
    awkward_tables,
    covariance_about,
    distances,
    logdet,
    mismatch,
    normal,
    tied,
    two_groups,
    units,
)


def assert_alike(S, T, factor):
    ratios = eigvalsh(S, T)
    assert 1 / factor < ratios.min()
    assert ratios.max() < factor


@pytest.mark.parametrize("imposed", [False, True])
@pytest.mark.parametrize(("n", "p"), [(12, 1), (12, 2), (16, 3)])
@pytest.mark.parametrize("dummy", [False, True])
def test_it_is_the_optimum_over_all_subsets(n, p, imposed, dummy):
    X, h = normal(n, p), 3 * n // 4
    if dummy:
        X[:, -1] = np.arange(n) < 2
    loc = np.zeros(p) if imposed else None
    c = 0.75 / chi2.cdf(chi2.ppf(0.75, p), p + 2)
    matrices = [
        0.99 * c * covariance_about(X[list(rows)], loc)[0] + 0.01 * covariance_about(X, loc)[0]
        for rows in itertools.combinations(range(n), h)
    ]
    raw = icsreg.get("smcd", reweight=False)
    assert mismatch(icsreg.scatter(X, raw, loc)[0], min(matrices, key=logdet)) < 1e-9


@pytest.mark.parametrize("p", [1, 4])
def test_reweighting_takes_the_rows_within_the_quantile(p):
    X = normal(300, p)
    X[:10] *= 2
    S, loc = icsreg.scatter(X, icsreg.get("smcd", reweight=False))
    kept, centre = covariance_about(X[distances(X, loc, S) <= chi2.ppf(0.99, p)])
    c = 0.99 / chi2.cdf(chi2.ppf(0.99, p), p + 2)
    S, loc = icsreg.scatter(X, "smcd")
    assert mismatch(S, 0.99 * c * kept + 0.01 * covariance_about(X)[0]) < 1e-9
    assert_allclose(loc, centre)


def test_about_an_imposed_location_it_does_not_reweight():
    X, raw = normal(200, 3), icsreg.get("smcd", reweight=False)
    assert_allclose(icsreg.scatter(X, "smcd", "mean")[0], icsreg.scatter(X, raw, "mean")[0])


@pytest.mark.parametrize(("p", "least"), [(2, 0.6), (5, 0.75)])
def test_its_shape_is_efficient_at_the_normal(p, least):
    samples = [normal(200, p, seed) for seed in range(150)]
    errors = [
        np.mean([np.log(eigvalsh(fit(X)[0])).var() for X in samples])
        for fit in (covariance_about, icsreg.get("smcd").scatter)
    ]
    assert errors[0] / errors[1] > least


def test_on_spherical_cauchy_rows_it_is_nearly_spherical():
    samples = (normal(500, 5, seed) / abs(normal(500, 1, seed + 99)) for seed in range(15))
    assert np.median([np.linalg.cond(icsreg.scatter(X, "smcd")[0]) for X in samples]) < 2.5


def test_an_error_among_the_ones_of_a_dummy_does_not_cost_the_other_ones():
    X = np.column_stack([normal(200, 2), np.random.default_rng(1).random((200, 3)) < 0.12])
    clean = icsreg.scatter(X, "smcd")[0]
    X[np.flatnonzero(X[:, 4])[0], 0] = -4_531
    assert_alike(icsreg.scatter(X, "smcd")[0], clean, 1.3)


def test_two_ones_that_disagree_leave_the_other_rows_their_scale():
    X = np.column_stack([normal(300, 2), np.arange(300) < 2])
    X[0, 0] = 3_000
    X[2:30, 0] += np.geomspace(3, 3_000, 28)
    assert np.linalg.inv(icsreg.scatter(X, "smcd")[0])[0, 0] > 0.5


def test_errors_with_no_gap_on_dask():
    X = tied(45_000)
    X[:5_000, 0] += np.geomspace(3, 1e7, 5_000)
    S, _ = icsreg.scatter(da.from_array(X, chunks=((0, 9_000, 36_000), (5,))), "smcd")
    assert mismatch(S, icsreg.scatter(X, "smcd")[0]) < 1e-6
    assert S[0, 0] < 1.5


def test_it_is_the_covariance_of_normal_data():
    assert mismatch(icsreg.scatter(normal(40_000, 3), "smcd")[0], np.eye(3)) < 0.06


@pytest.mark.parametrize(
    "X",
    [
        tied(60),
        tied(25_000),
        tied(500)[:, [4]],
        np.eye(30)[:, :29],
        np.vstack([np.zeros((200, 3)), np.eye(3)]),
        np.column_stack([normal(40_000, 1), np.arange(40_000) == 31_234]),
    ],
    ids=["small", "large", "zeros", "one-hot", "one point", "one 1 in 40,000"],
)
@pytest.mark.parametrize("loc", [None, "mean"])
def test_ties_keep_at_least_the_share_of_the_target(X, loc):
    S, _ = icsreg.scatter(X, "smcd", loc)
    assert eigvalsh(S, covariance_about(X)[0]).min() > 0.01 * (1 - 1e-6)


@given(st.integers(0, 99), affine_maps(5, max_condition=1e3), st.sampled_from([None, "mean"]))
def test_it_is_equivariant_on_ties(seed, affine_map, loc):
    (A, b), X = affine_map, tied(150, seed)
    S, _ = icsreg.scatter(X, "smcd", loc)
    assert mismatch(icsreg.scatter(X @ A.T + b, "smcd", loc)[0], A @ S @ A.T) < 1e-6


@pytest.mark.parametrize("value", [-999, 1e12, 9.97e36, 1.7e308])
@pytest.mark.parametrize("columns", [[0], [-1], slice(None)], ids=["other", "dummy", "all"])
@pytest.mark.parametrize(("n", "p", "ones"), [(100, 20, 0.3), (1_000, 3, 0.05), (500, 1, 0.3)])
def test_a_fifth_of_wild_rows_beside_a_dummy(n, p, ones, columns, value):
    X = normal(n, p)
    X[:, -1] = np.random.default_rng(1).random(n) < ones
    others = icsreg.scatter(X[n // 5 :], "smcd")[0]
    X[: n // 5, columns] = value
    assert_alike(icsreg.scatter(X, "smcd")[0], others, 1.001)


def test_wild_rows_do_not_get_in_for_the_sake_of_rare_dummies():
    X = (np.random.default_rng(0).random((1_000, 25)) < 0.012).astype(float)
    X[:, 0] = normal(1_000, 1)[:, 0]
    X[:150, 0] = -999
    assert icsreg.scatter(X, "smcd")[0][0, 0] < 3


@pytest.mark.parametrize("p", [1, 3])
def test_a_chain_of_ever_wilder_rows_has_a_bounded_part(p):
    def variance(farthest):
        X = normal(1_000, p)
        X[:200, 0] = np.geomspace(3, farthest, 200)
        return icsreg.scatter(X, "smcd")[0][0, 0]

    assert max(variance(1e12), variance(1e30)) < 1.5


def test_on_dask():
    X = tied(45_000)
    X[:9_000, 0] = 1e12
    S, _ = icsreg.scatter(da.from_array(X, chunks=((0, 9_000, 36_000), (5,))), "smcd")
    assert mismatch(S, icsreg.scatter(X, "smcd")[0]) < 1e-6
    assert S[0, 0] < 3


@pytest.mark.parametrize("method", ["ICS:var:smcd:mean", "PP:var:smcd:mean"])
def test_it_carries_the_papers_method_to_tied_tables(method):
    X, labels = two_groups(600, 3)
    X[:, 2] = X[:, 2] > 1.3
    assert abs(np.corrcoef(X @ icsreg.fit(X, method).direction, labels)[0, 1]) > 0.85


@pytest.mark.parametrize("loc", [None, np.zeros(3)])
def test_spread_with_ties_and_wild_values(loc):
    Z = tied(200)[:, [0, 1, 4]]
    Z[:30, 0] = 1e12
    smcd = icsreg.get("smcd")
    lazy = [da.from_array(Z[:, [j]]) for j in range(3)]  # which takes the multivariate path
    expected = [smcd.scatter(z, None if loc is None else [0])[0].item() for z in lazy]
    assert_allclose(smcd.spread(Z, loc), expected, rtol=1e-6)


def test_tails_that_span_a_hundred_digits_leave_a_sound_matrix():
    rng = np.random.default_rng(43)
    X = np.column_stack([rng.standard_normal((100, 2)), rng.gamma(0.02, size=(100, 3))])
    X[:30] = X[0]
    S, _ = icsreg.scatter(X, "smcd")
    assert np.linalg.cond(S / np.sqrt(np.outer(S.diagonal(), S.diagonal()))) < 1e3


@given(awkward_tables(), st.data(), st.sampled_from(["smcd", "var"]))
def test_units_never_matter_beside_ties_and_fill_values(X, data, name):
    factors, shifts = data.draw(units(X.shape[1]))
    S, _ = icsreg.scatter((X + shifts) * factors, name)
    assert mismatch(S / factors / factors[:, None], icsreg.scatter(X, name)[0]) < 1e-6


@pytest.mark.parametrize("unit", [1e-9, 1, 86_400, 1e12])
def test_a_mostly_zero_column_with_fill_values_keeps_the_scale_of_its_small_values(unit):
    X = normal(1_000, 3)
    X[:, 2] = np.r_[np.zeros(700), 3e-5 * np.linspace(0.01, 3, 100), np.full(200, -9999)] * unit
    assert_alike(icsreg.scatter(X, "smcd")[0], icsreg.scatter(X[:800], "smcd")[0], 1.01)


@pytest.mark.parametrize("share", [0.5, 0.4, 0.35])
@pytest.mark.parametrize("method", ["ICS:var:smcd:mean", "PP:var:smcd:mean"])
def test_about_the_mean_a_cluster_beyond_a_gap_stays_in(method, share):
    X, labels = two_groups(500, 3, share=share)
    X[labels, 0] += 10
    assert abs(np.corrcoef(X @ icsreg.fit(X, method).direction, labels)[0, 1]) > 0.95


def test_a_column_that_varies_only_in_the_outliers_keeps_its_scale():
    X = normal(200, 3)
    X[:, 2] = np.arange(200) < 20
    X[:20, 0] += 50
    assert eigvalsh(icsreg.scatter(X, "smcd")[0], covariance_about(X)[0]).min() > 0.0099
