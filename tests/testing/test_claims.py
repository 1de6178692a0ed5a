"""What an estimator declares is tested, and nothing that it does not declare."""

import re

import numpy as np
import pytest
from scipy.stats import chi2

import icsreg
from drafts import outcome, reweighted, with_traits
from icsreg._analysis import CONTAMINATIONS, contaminate
from icsreg._cli import main
from support import covariance_about, distances, normal

BOUNDED = "bounded_under_contamination"


def mcd(X, loc=None, **options):
    return icsreg.get("mcd", n_starts=50, **options).estimator.scatter(X, loc)


def with_support(support, **traits):
    return with_traits(lambda X, loc=None: mcd(X, loc, support=support), **traits)


def unbounded_target(X, loc=None):
    """The first smcd: its target is the covariance of whatever leaves no gap."""
    bulk = X[icsreg.linalg.gap_rule(X)(X)]
    S, centre = mcd(X, loc, support=0.75)
    return 0.99 * S + 0.01 * covariance_about(bulk, loc)[0], centre


def located_at_the_mean(X, loc=None):
    return mcd(X, loc)[0], X.mean(axis=0) if loc is None else loc


def sized_by_a_low_quantile(X, loc=None):
    S, centre = mcd(X, loc)
    return S * np.quantile(distances(X, centre, S), 0.3), centre


def weighted_by_distance(X, loc=None):
    """A row's influence grows as its distance, and not as the square of that."""
    S, centre = mcd(X, loc)
    w = 1 / np.sqrt(np.maximum(distances(X, centre, S), 1))
    return (w * (X - centre).T) @ (X - centre) / w.sum(), centre


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (with_support(0.56, breakdown=0.5), "lower its breakdown from 0.5"),
        (with_support(0.85, breakdown=0.2), "lower its breakdown from 0.2"),
        (with_support(0.8, robustness="III"), "declare a lower class"),
        (with_traits(unbounded_target, breakdown=0.25), "errors of all sizes"),
        (with_traits(located_at_the_mean, robustness="III"), "moved the location"),
        (with_traits(sized_by_a_low_quantile, breakdown=0.5), "times as small"),
        (with_traits(icsreg.get("tyler").estimator.scatter, robustness="III", shape_only=True), ""),
    ],
    ids=["half", "fifth", "quarter", "target", "location", "implosion", "M-estimator"],
)
def test_a_false_breakdown_point(estimator, words):
    found = outcome(estimator, BOUNDED)
    assert found.status == "failed"
    assert words in found.detail


@pytest.mark.parametrize(
    "estimator",
    [
        with_support(0.7, robustness="III"),
        with_support(0.7, breakdown=0.3),
        icsreg.get("s", breakdown=0.1),
        icsreg.get("mcd", support=0.9),
    ],
    ids=["undeclared", "declared", "s", "mcd"],
)
def test_a_true_breakdown_point(estimator):
    assert outcome(estimator, BOUNDED, 8).status == "passed"


def test_an_influence_that_grows_slowly_is_not_bounded():
    estimator = with_traits(weighted_by_distance, robustness="II")
    assert outcome(estimator, "bounded_influence").status == "failed"


def cut_off(X, loc=None):
    """It lacks the factor that makes up for the tails."""
    S, centre = covariance_about(X, loc)
    kept = distances(X, centre, S) <= chi2.ppf(0.975, X.shape[1])
    return covariance_about(X[kept] if len(X) > 100 else X, loc)


def test_a_false_consistency_is_measured():
    found = outcome(with_traits(cut_off, consistent_at_normal=True), "consistent_at_normal")
    size = float(re.search(r"× 1, it is (\S+) times the covariance", found.detail)[1])
    assert size == pytest.approx(chi2.cdf(chi2.ppf(0.975, 1), 3) / 0.975, abs=0.005)


def test_a_factor_that_is_right_for_one_width_only():
    estimator = with_traits(icsreg.get("covw", cf=1 / 3).estimator.scatter)
    estimator.consistent_at_normal = True
    assert "× 2, it is 1.33 times" in outcome(estimator, "consistent_at_normal").detail


@pytest.mark.parametrize(
    ("traits", "name"),
    [
        ({"robustness": "II"}, "bounded_influence"),
        ({"consistent_at_normal": True}, "consistent_at_normal"),
        ({"breakdown": 0.01}, BOUNDED),
        ({}, "imposed_location_honest"),
    ],
)
def test_what_no_example_could_try_is_skipped(traits, name):
    found = outcome(with_traits(reweighted, **traits), name, max_rows=18)
    assert found.status == "skipped"
    assert "no table" in found.detail


def test_the_list_shows_the_claims(capsys):
    main(["list"])
    assert re.search(r"^mm .*breakdown=0.5,consistent_at_normal", capsys.readouterr().out, re.M)


@pytest.mark.parametrize("family", CONTAMINATIONS)
def test_a_family_spoils_its_share_at_its_distance(family):
    X = normal(100, 3)
    spoilt = contaminate(X, family, 0.29, 1e4)
    assert (spoilt != X).any(axis=1).tolist() == [True] * 29 + [False] * 71
    if family.startswith("collapse"):
        before, after = (np.linalg.svd(rows[:29])[1][-1] for rows in (X, spoilt))
        assert after == pytest.approx(before / 1e4, rel=0.5)
    else:
        assert np.linalg.norm(spoilt, axis=1).max() == pytest.approx(1e4, rel=1e-3)
    assert np.array_equal(contaminate(X, family, 0, 1e4), X)
