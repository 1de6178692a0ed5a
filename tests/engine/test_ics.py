import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2, skew

import icsreg
from support import covariance_about, distances, frame, normal, table, two_groups

X = two_groups(200, 3, share=0.4)[0] @ normal(3, 3, seed=5) + 10


@pytest.mark.parametrize("loc", [None, "mean", "t2", X[0]])
@pytest.mark.parametrize("squeeze", [1, 1e-3])
def test_the_definition(loc, squeeze):
    mix = np.array([[1, 1, 0], [0, squeeze, 0], [0, 0, 1]])
    data, loc = X @ mix, loc @ mix if isinstance(loc, np.ndarray) else loc
    fit = icsreg.ics(data, "var", "mcd", loc)
    (S1, _), (S2, centre) = (icsreg.scatter(data, name, loc) for name in ("var", "mcd"))
    assert_allclose([fit.scatter1, fit.scatter2], [S1, S2], rtol=1e-7)
    assert_allclose(fit.center, centre)
    assert_allclose(fit.kappa, scipy.linalg.eigvalsh(S1, S2)[::-1], rtol=1e-6)
    assert_allclose(fit.directions @ S2 @ fit.directions.T, np.eye(3), atol=1e-6)
    assert_allclose(fit.directions @ S1 @ fit.directions.T, np.diag(fit.kappa), atol=1e-5)
    assert_allclose(fit.scores, (data - centre) @ fit.directions.T, atol=1e-6)
    assert_array_equal(fit.direction, fit.directions[-1])
    assert (skew(fit.scores) > 0).all()
    assert_allclose(fit.inverse_transform(fit.scores), data)
    a = np.array([1.0, -2, 0.5])
    assert fit.criterion(a) == pytest.approx(a @ S1 @ a / (a @ S2 @ a))
    assert_allclose(fit.criterion(5 * fit.directions), fit.kappa)


def test_without_skewness_the_first_non_zero_score_is_positive():
    half = normal(30, 3) ** 3
    for data in (np.vstack([np.zeros(3), half, -half]), np.vstack([np.zeros(3), -half, half])):
        assert (icsreg.ics(data + 5).scores[1] > 0).all()


def test_location_gap():
    fit = icsreg.ics(X, "var", "mcd")
    expected = distances(fit.center[None], X.mean(axis=0), np.cov(X.T, bias=True))[0] ** 0.5
    assert fit.location_gap == pytest.approx(expected)
    assert "common location helps" in str(fit)
    common = icsreg.ics(X, "var", "mcd", "mean")
    assert common.location_gap == 0
    assert "common location" not in str(common)


def best_threshold(score, member):
    right = [np.mean((score > cut) == member) for cut in score]
    return max(max(right), 1 - min(right))


@pytest.mark.parametrize(("loc", "low", "high"), [(None, 0.63, 0.66), ("mean", 0.99, 1)])
def test_penguins_need_a_common_location(loc, low, high):
    birds, _ = table("penguins")
    gentoo = frame("penguins").dropna(subset="body_mass_g").species.to_numpy() == "Gentoo"
    assert (
        low
        <= best_threshold(birds @ icsreg.ics(birds, "var", "mcd", loc).direction, gentoo)
        <= high
    )


def test_a_shape_gets_the_normal_size():
    def shape(X, loc=None):
        S, loc = covariance_about(X, loc)
        return S / S[0, 0], loc

    shape.shape_only = True
    fit = icsreg.ics(X, "kmat", shape)
    assert np.median(distances(X, fit.center, fit.scatter2)) == pytest.approx(chi2.median(3))
    with pytest.raises(icsreg.IcsregError, match="only a shape"):
        icsreg.pp(X, "kmat", shape)


def test_a_location_estimator_runs_once():
    calls = []

    def counted(X, loc=None):
        calls.append(loc)
        return covariance_about(X, loc)

    assert icsreg.ics(X, "kmat", "t2", loc=counted).method == "ICS:kmat:t2:counted"
    assert calls == [None]


def test_transform_matches_columns_by_name():
    data = pd.DataFrame(X, columns=["a", "b", "c"])
    fit = icsreg.ics(data)
    assert fit.feature_names == ("a", "b", "c")
    assert_allclose(fit.transform(data[["c", "a", "b"]].assign(note="x")), fit.scores)
    assert_allclose(fit.transform(X[:1]), fit.scores[:1])
    with pytest.raises(icsreg.DataError, match="lacks column 'b'"):
        fit.transform(data[["a", "c"]])
    with pytest.raises(icsreg.DataError, match="2 columns, but the fit needs 3"):
        fit.transform(X[:, :2])
    with pytest.raises(icsreg.DataError, match="non-zero direction"):
        fit.criterion([0, 0, 0])


@pytest.mark.parametrize("method", ["ICS:var:mcd:mean", "PP:var:t2"])
def test_a_fit_is_frozen_and_pickles(method):
    data = X.copy()
    fit = icsreg.fit(data, method.lower())
    data[:] = 0
    copy = pickle.loads(pickle.dumps(fit))
    assert (copy.method, repr(copy)) == (method, repr(fit))
    assert_allclose(copy.criterion(fit.directions), fit.kappa)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        fit.kappa = None
    with pytest.raises(ValueError, match="read-only"):
        fit.directions[0] = 0


def test_column_names_are_escaped():
    fit = icsreg.ics(pd.DataFrame(X, columns=["<script>", "a&b", "\x1b[2J"]))
    assert "<th>&lt;script&gt;</th><th>a&amp;b</th>" in fit._repr_html_()
    assert "\x1b" not in repr(fit)


@pytest.mark.parametrize("method", ["ICS:var", "PCA:var:mcd", "ICS:var::mean", "PP:a:b:c:d", None])
def test_bad_notation(method):
    with pytest.raises(ValueError, match="not a method"):
        icsreg.fit(X, method)


def test_an_unknown_option_lists_the_valid_ones():
    with pytest.raises(TypeError, match=r"'maximize'.*nan_policy"):
        icsreg.fit(X, "ICS:kmat:var", maximize=True)


def test_the_summary_advises_only_a_common_location_that_can_run(register):
    X, _ = icsreg.mixture.Mixture(p=3).sample(500)

    def own(X, loc=None):
        return icsreg.scatter(X, "mcd")

    own.free_only = True
    assert "pass own as loc too" in repr(icsreg.ics(X, "var", own))
    register("own", own)
    assert "try ICS:var:own:own." in repr(icsreg.ics(X, "var", "own"))
    assert icsreg.fit(X, "ICS:var:own:own").location_gap == 0
    assert "pass loc='mean'" in repr(icsreg.ics(X, "var", icsreg.get("mcd", n_starts=50)))
