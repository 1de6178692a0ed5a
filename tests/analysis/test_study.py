"""A study's figures agree with theory, and it accounts for every blank and every failure."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2

import icsreg
from icsreg._cli import main
from icsreg.linalg import covariance


def assert_within_error(card, key, expected, slack=0.01):
    """`slack` allows for the difference between the limit and the samples' finite length."""
    gaps = np.abs(card.figures[key] - expected)
    assert (gaps < 3 * card.errors[key] + slack).all(), card
    assert (card.errors[key] < 0.04).all()


@pytest.mark.parametrize("p", [2, 5])
def test_tyler_has_the_efficiency_p_over_p_plus_2(p):
    assert_within_error(
        icsreg.study("tyler", 300, p, "efficiency"), "shape_efficiency", p / (p + 2)
    )


def test_mm_is_95_percent_efficient():
    card = icsreg.study("mm(n_starts=10)", measures="efficiency", n_samples=150)
    assert_within_error(card, "location_efficiency", 0.95)


def test_an_m_estimator_has_the_efficiency_of_its_weight_function():
    p, df = 3, 3
    d2 = chi2.ppf((np.arange(20_000) + 0.5) / 20_000, p)
    size = 1.0
    for _ in range(200):
        size = np.mean((p + df) / (df + d2 / size) * d2) / p
    s = d2 / size
    w, slope = (p + df) / (df + s), -(p + df) / (df + s) ** 2
    location = np.mean(w + 2 * s * slope / p) ** 2 / np.mean(w**2 * d2 / p)
    shape = np.mean(s * w + 2 * s**2 * slope / (p + 2)) ** 2 / np.mean((s * w) ** 2) * (p + 2) / p

    card = icsreg.study("t2(df=3)", 300, p, ["size", "efficiency"])
    assert_within_error(card, "size", size)
    assert_within_error(card, "location_efficiency", location)
    assert_within_error(card, "shape_efficiency", shape)
    assert_allclose(card.figures["shape_efficiency_t3"], 1)


def test_the_errors_are_the_spread_over_seeds():
    cards = [icsreg.study("kmat", 30, 2, ["size", "efficiency"], 30, seed) for seed in range(30)]
    for key in ("size", "shape_efficiency"):
        spread = np.std([card.figures[key] for card in cards])
        assert 0.7 < np.mean([card.errors[key] for card in cards]) / spread < 1.4


def test_the_curves_of_the_covariance():
    card = icsreg.study("var", 2_000, 2, ["sensitivity", "bias"], n_samples=100)
    r = card.distances
    assert_allclose(card.curves["scatter_sensitivity"][0], r**2 - 1, rtol=0.03, atol=0.05)
    assert_allclose(card.curves["location_sensitivity"][0], r, atol=0.03)
    # A share ε in one place moves the mean by ε r, and adds ε (1 - ε) r² to one variance.
    assert_allclose(card.curves["location_bias_20"][0], 0.2 * r, atol=0.06)
    assert_allclose(card.figures["shape_bias_10"], np.log(1 + 0.1 * 100**2), atol=0.15)


def test_breakdown_points():
    n, p = 60, 2
    supports = [31, 40, 50]
    names = ["var", "t2", *(f"mcd(support={h})" for h in supports)]
    var, t2, *mcd = icsreg.study(names, n, p, "breakdown", 2).figures["breakdown"]
    assert var == pytest.approx(1 / n)
    assert t2 == pytest.approx(1 / (p + 2), abs=1.5 / n)
    theory = np.array([min(n - h + 1, h - p + 1) / n for h in supports])
    assert_allclose(mcd[1:], theory[1:])
    # With h - 2 rows on a point, two others can be so nearly in line with it that a variance is
    # 1e-8. At the study's finite distances, that can pass for an implosion one row early.
    assert theory[0] - 1 / n <= mcd[0] <= theory[0]


def test_a_common_location_finds_the_papers_direction():
    figures = icsreg.study(["mcd(n_starts=20)", "kmat"], measures="direction", n_samples=60).figures
    assert figures["ics_angle_free"][0] > 60
    assert (figures["ics_angle_mean"] < 30).all()
    assert figures["pp_angle_mean"][1] < 15


def test_a_scatter_within_groups_finds_the_direction_too():
    assert (
        icsreg.study("tcov", n=60, measures="direction", n_samples=2).figures["ics_angle_free"] < 20
    )


def test_the_samples_depend_only_on_the_seed():
    alone = icsreg.study("t2", 30, 2, "size", 10)
    among = icsreg.study(["kmat", "t2", "t2"], 30, 2, ["efficiency", "size"], 10)
    assert among.estimators == ("kmat", "t2 #1", "t2 #2")
    assert_array_equal(among.figures["size"][1:], alone.figures["size"][0])
    assert icsreg.study("t2", 30, 2, "size", 10, 1).figures["size"] != alone.figures["size"]


def test_a_failed_fit_is_counted_and_shown():
    refused = []

    def flaky(X, loc=None):
        if X[0, 0] > 1:
            refused.append(X)
            raise RuntimeError("not today")
        return covariance(X, loc)

    card = icsreg.study([flaky, lambda X, loc=None: None], 20, 2, "size", 40)
    assert card.failures.tolist() == [len(refused), 40]
    assert "not today" in repr(card)
    assert card.reasons["size"] == ("", "too many fits failed")


def test_a_failure_among_outliers_is_an_infinite_bias():
    def timid(X, loc=None):
        if np.abs(X).max() > 20:
            raise RuntimeError("too far")
        return covariance(X, loc)

    card = icsreg.study(timid, 20, 1, ["bias", "breakdown"], 2)
    assert_array_equal(np.isinf(card.curves["location_bias_20"][0]), card.distances > 20)
    assert np.isinf(card.figures["location_bias_20"])
    assert card.figures["breakdown"] == 1 / 20
    assert "too far" in repr(card)


@pytest.mark.parametrize("p", [1, 2])
def test_each_blank_has_a_reason(p):
    def fussy(X, loc=None):
        return icsreg.get("kmat").unchecked_scatter(X)

    fussy.free_only, fussy.min_columns, fussy.equivariance = True, 2, "scale"
    card = pickle.loads(pickle.dumps(icsreg.study(["var", "lcov", fussy], 20, p, n_samples=2)))
    for key, values in card.figures.items():
        assert_array_equal(np.isnan(values), [bool(reason) for reason in card.reasons[key]])
    assert card.reasons["size"][1] == "a shape has no size"
    assert card.reasons["location_efficiency"][1] == "it estimates no location"
    assert card.reasons["ics_angle_mean"][2] == "it takes no imposed location"
    assert "not affine equivariant" in card._repr_html_()
    assert {len(column) for column in card.to_dict().values()} == {3}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": []}, "estimators is empty"),
        ({"measures": ["speed"]}, "one of 'size'"),
        ({"n": 12, "p": 12}, "n must be a whole number of at least 14"),
        ({"n_samples": 1}, "n_samples must be"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(icsreg.IcsregError, match=message):
        icsreg.study(**{"estimators": "var"} | options)


def test_the_plots_draw_the_curves():
    card = icsreg.study(["var", "t2"], 30, 2, "sensitivity", 2)
    _, ax = icsreg.plot.sensitivity(card).axes
    plt.close("all")
    assert_array_equal(ax.lines[1].get_ydata(), card.curves["scatter_sensitivity"][1])
    with pytest.raises(icsreg.IcsregError, match="Add 'bias' to measures"):
        icsreg.plot.bias(card)


def test_the_command(tmp_path, capsys):
    names, picture = ["tyler", "icsreg_builtin.student_t:StudentT(df=5)"], tmp_path / "curves.svg"
    flags = ["-n", "30", "-p", "2", "--samples", "5", "--measures", "size,bias", "--json"]
    assert main(["study", *names, *flags, "--plot", str(picture)]) == 0
    expected = icsreg.study("t2(df=5)", 30, 2, "size", 5).figures["size"][0]
    assert json.loads(capsys.readouterr().out)["size"] == [None, expected]
    assert picture.stat().st_size
