import json
import pickle

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

import icsreg
from icsreg._analysis.coordinates.dimension_tests import Bootstrap
from support import FIXTURES, covariance_about, normal, table

FOBI = json.loads((FIXTURES / "peers" / "fobi.json").read_text())

# Outliers make the first coordinate, two groups the last, and the rest is noise.
X = normal(600, 5, 1)
X[:, 0] += 8 * (np.arange(600) % 2)
X[:30, 1] += 9
FIT = icsreg.ics(X)


@pytest.mark.parametrize("name", FOBI)
@pytest.mark.parametrize("loc", [None, "mean"])
def test_the_asymptotic_test_is_rs(name, loc):
    fit, r = icsreg.ics(table(name)[0], loc=loc), FOBI[name]
    test = icsreg.dimension(fit, "asymptotic")
    assert_allclose(test.statistics, r["statistics"], rtol=1e-8)
    assert_allclose(test.p_values, r["p_values"], rtol=0, atol=1e-9)
    k = np.argmax(np.array(r["p_values"]) > 0.05)
    assert test.n_components == k
    assert_allclose(fit.kappa[test.components], sorted(r["eigenvalues"][:k], reverse=True))


def test_a_tiny_p_value_is_not_rounded_to_zero():
    assert 0 < icsreg.dimension(FIT, "asymptotic").p_values[0] < 1e-20


@pytest.mark.parametrize(
    "pair",
    [
        ("kmat", "var", None),
        ("kmat", covariance_about, X.mean(axis=0)),
        ("var", "tyler", "t2"),
    ],
)
def test_the_bootstrap_finds_the_planted_coordinates(pair):
    test = icsreg.dimension(icsreg.ics(X, *pair), n_simulations=40)
    assert (test.n_components, test.components.tolist()) == (2, [0, 4])
    assert test.p_values[[0, 1, 4]].tolist() == [1 / 41, 1 / 41, 1]


def test_signal_coordinates_that_share_a_kappa_are_not_taken_for_noise():
    for seed in range(4):
        corners = 10 * np.exp(2j * np.pi * np.arange(600) / 3)
        triangle = normal(600, 4, seed + 1) + np.c_[corners.real, corners.imag, np.zeros((600, 2))]
        test = icsreg.dimension(icsreg.ics(triangle), n_simulations=19)
        assert test.components.tolist() == [2, 3]


@pytest.mark.parametrize("k", [0, 2])
def test_the_bootstrap_keeps_its_level(k):
    """tests/benchmarks/run.py dimension measures this closely, and for other pairs."""
    rng = np.random.default_rng(0)
    bootstrap = Bootstrap(pair=FIT.pair, n_simulations=19, rng=rng, count_samples=int)
    p_values = []
    for seed in range(40):
        sample = normal(200, k + 2, seed + 1)
        sample[:, :k] = np.random.default_rng(seed).uniform(size=(200, k))
        fit = icsreg.ics(sample)
        p_values.append(bootstrap.test(fit.kappa, fit.scores, k).p_value)
    # Uniform p-values break either bound less than once in 200 times.
    assert np.count_nonzero(np.array(p_values) <= 0.05) <= 6
    assert np.mean(p_values) == pytest.approx(0.525, abs=0.13)


def test_the_seed_decides_and_units_and_omitted_rows_do_not():
    first = icsreg.dimension(FIT, n_simulations=30)
    other = np.vstack([X @ normal(5, 5, 1) + 100, np.full(5, np.nan)])
    again = icsreg.dimension(icsreg.ics(other, nan_policy="omit"), n_simulations=30)
    assert_allclose(again.statistics, first.statistics)
    assert_array_equal(again.p_values, first.p_values)
    assert (
        icsreg.dimension(FIT, n_simulations=30, random_state=1).p_values != first.p_values
    ).any()


def test_it_is_a_rule_of_select():
    assert icsreg.select(FIT, "dimension", n_simulations=30).tolist() == [0, 4]
    assert icsreg.select(FIT, "dimension", method="asymptotic").tolist() == [0, 4]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (X, "2 of the 5 coordinates are more than normal noise: coordinates 0, 4."),
        (X[:, 2:], "none of the 3 coordinates"),
        (X[:, [0, 2]], "at least 1 of the 2 coordinates is more than normal noise: coordinate 1."),
    ],
)
def test_the_summary(rows, words):
    test = pickle.loads(pickle.dumps(icsreg.dimension(icsreg.ics(rows), n_simulations=19)))
    assert words in repr(test)
    assert words in test._repr_html_()
    assert f'"At most {rows.shape[1] - 1}" cannot be tested' in repr(test)


def test_a_long_summary_says_what_it_leaves_out():
    assert "Not shown: 7 tests" in repr(icsreg.dimension(icsreg.ics(normal(500, 20)), "asymptotic"))


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (icsreg.ics(X, "var", "t2"), {"method": "asymptotic"}, "only for ICS:kmat:var"),
        (icsreg.ics(X, loc="t2"), {"method": "asymptotic"}, "ICS:kmat:var:t2. Use method="),
        (FIT, {"method": "exact"}, "'bootstrap', 'asymptotic'"),
        (FIT, {"level": 5}, "below 1"),
        (FIT, {"level": 0.001}, "n_simulations to at least 1,000"),
        (X, {}, "needs an ICS fit"),
        (icsreg.ics(X[:, 0]), {}, "one coordinate"),
        (icsreg.ics(X[: X.shape[1] + 1]), {}, "Add rows"),
    ],
)
def test_bad_input(fit, options, message):
    with pytest.raises(icsreg.IcsregError, match=message):
        icsreg.dimension(fit, **options)


@pytest.mark.parametrize("pair", [("kmat", "var"), ("var", "t2")])
def test_sources_with_equal_kappas_are_not_normal_noise(pair):
    fit = icsreg.ics(np.random.default_rng(0).random((2_000, 4)), *pair)
    assert icsreg.dimension(fit, n_simulations=40).n_components == 3


def test_the_asymptotic_test_says_that_it_cannot_count_equal_sources():
    fit = icsreg.ics(np.random.default_rng(0).random((2_000, 4)))
    assert "not that of normal noise" in repr(icsreg.dimension(fit, "asymptotic"))
    assert "not that of" not in repr(icsreg.dimension(icsreg.ics(normal(2_000, 4)), "asymptotic"))


def test_a_time_series_gets_a_note():
    X = scipy.signal.lfilter([1], [1, -0.9], normal(1_000, 3), axis=0)
    assert "time series" in repr(icsreg.dimension(icsreg.ics(X), "asymptotic"))
    assert "time series" in repr(icsreg.stability(X, n_resamples=10))
    assert "time series" not in repr(icsreg.dimension(icsreg.ics(normal(1_000, 3)), "asymptotic"))
