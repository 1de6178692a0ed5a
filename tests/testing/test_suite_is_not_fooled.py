"""Faults that look like working estimators, and honest estimators that look like faults."""

import functools

import numpy as np
import pytest
from sklearn.covariance import OAS

import icsreg
from drafts import outcome, reweighted, with_traits
from icsreg.sklearn import from_covariance
from icsreg.testing import check_estimator, parametrize_with_checks
from icsreg.testing._honesty import imposed_location_honest
from icsreg.testing._subject import Subject
from support import covariance_about, distances

QUICK = {"max_examples": 1, "max_rows": 200}


def shifted_afterwards(X, loc=None):
    S, m = reweighted(X)
    return (S, m) if loc is None else (S + np.outer(m - loc, m - loc), loc)


def forgets_weights(X, loc=None):
    return reweighted(X) if loc is None else covariance_about(X, loc)


def forgets_factor(X, loc=None):
    S, centre = reweighted(X, loc)
    return S * (3 if loc is None else 1), centre


def diagonal_when(condition):
    def estimator(X, loc=None):
        S, loc = covariance_about(X, loc)
        return np.diag(S.diagonal()) if condition(*X.shape) else S, loc

    return estimator


def pair_signs(X, loc=None):
    S, loc = covariance_about(X, loc)
    i, j = np.triu_indices(len(X), 1)
    Y = X[i] - X[j]
    return (Y.T / distances(Y, 0, S)) @ Y / len(Y), loc


class TunedOnce:
    def scatter(self, X, loc=None):
        self.p = getattr(self, "p", X.shape[1])
        return reweighted(X, loc, lambda d2: 1 / (self.p + d2))


def tuned_once():
    memory = {}

    def estimator(X, loc=None):
        n = memory.setdefault("n", len(X))
        return reweighted(X, loc, lambda d2: 1 / (n + d2))

    return estimator


def buffered(X, loc=None, buffers={}):  # noqa: B006
    S, loc = covariance_about(X, loc)
    out = buffers.setdefault(len(S), np.empty_like(S))
    out[:] = S
    return out, loc


def reseeds(X, loc=None):
    np.random.seed(0)  # noqa: NPY002
    return covariance_about(X, loc)


def no_location(X, loc=None):
    if loc is not None:
        raise NotImplementedError
    return reweighted(X)


def needs_two(X, loc=None):
    return np.cov(X.T) + 0 * X[0, 1], X.mean(axis=0) if loc is None else loc


def stops_early(X, loc=None):
    S, loc = covariance_about(X, loc)
    return S * (1 + 1e-4 * np.cos(1e3 * X.sum())), loc


FAULTS = {
    "shifted": (shifted_afterwards, "imposed_location_honest", "only for the covariance"),
    "unweighted": (forgets_weights, "imposed_location_honest", "forgets its weights"),
    "factor": (forgets_factor, "imposed_location_honest", "their factor"),
    "wide": (diagonal_when(lambda n, p: p > 4), "scatter_equivariance", "× 6"),
    "long": (diagonal_when(lambda n, p: n > 100), "scatter_equivariance", "101 × 2"),
    "repeat": (with_traits(pair_signs), "ties_and_repeats", "X[0] repeated"),
    "on a row": (
        functools.partial(reweighted, weight=lambda d2: 1 / d2),
        "ties_and_repeats",
        "distance zero",
    ),
    "class II": (with_traits(covariance_about, robustness="II"), "bounded_influence", "'I'"),
    "attribute": (TunedOnce(), "no_state_kept", "Store nothing"),
    "closure": (tuned_once(), "no_state_kept", "Store nothing"),
    "buffer": (buffered, "result_not_reused", "overwrote the matrix"),
    "reseeds": (reseeds, "global_random_state_kept", "default_rng"),
    "no location": (no_location, "shapes", "declare free_only"),
    "one column": (with_traits(needs_two, location_free=True), "shapes", "min_columns = 2"),
    "unfinished": (stops_early, "scatter_equivariance", "unfinished convergence"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_cause_and_the_cure_are_named_once(fault):
    estimator, name, words = FAULTS[fault]
    with pytest.raises(AssertionError) as error:
        check_estimator(estimator, **QUICK)
    report = str(error.value)
    assert words in report.partition(f"\n\n{name}: ")[2]
    assert report.count("But on this example") == 1


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (reweighted, {}),
        (with_traits(no_location, free_only=True), {}),
        (with_traits(needs_two, min_columns=2, location_free=True), {}),
        (stops_early, {"rtol": 1e-3}),
        (with_traits(diagonal_when(lambda n, p: True), equivariance="scale"), {}),
        (from_covariance(OAS(), equivariance="orthogonal"), {}),
    ],
)
def test_what_is_honest_passes(estimator, options):
    statuses = [outcome.status for outcome in check_estimator(estimator, **QUICK, **options)]
    assert statuses.count("passed") >= 11


def test_the_caller_can_widen_the_tables():
    estimator = diagonal_when(lambda n, p: p > 20 or n > 6_000)
    assert outcome(estimator, "scatter_equivariance").status == "passed"
    for limit in ({"max_columns": 21}, {"max_rows": 6_001}):
        assert outcome(estimator, "scatter_equivariance", **limit).status == "failed"


def test_one_failure_hides_no_other():
    def estimator(X, loc=None):
        return diagonal_when(lambda n, p: True)(X + 0 * X[0, 1], loc)

    with pytest.raises(AssertionError, match="breaks shapes, scatter_equivariance"):
        check_estimator(estimator, **QUICK)


def test_expected_failures():
    expected = {"global_random_state_kept": "an old library does it"}
    outcomes = check_estimator(reseeds, expected_failures=expected, **QUICK)
    assert [each.detail for each in outcomes if each.status == "xfailed"] == [*expected.values()]
    parameters = parametrize_with_checks([reseeds], expected_failures=expected).args[1]
    assert [mark.name for each in parameters for mark in each.marks].count("xfail") == 1
    with pytest.raises(icsreg.IcsregError, match="expected_failures"):
        check_estimator(reseeds, expected_failures={"typo": ""})


@pytest.mark.parametrize(
    ("attribute", "words"),
    [
        ({"randomised": True}, "'randomised'.*'randomized'"),
        ({"calibraton": {}}, "'calibraton'.*'calibration'"),
        ({"breakdown": 25}, "breakdown = 25.*share of the rows"),
    ],
)
def test_an_attribute_that_is_ignored(attribute, words):
    with pytest.warns(icsreg.PluginWarning, match=words):
        parametrize_with_checks([with_traits(covariance_about, **attribute)])


def test_two_ways_to_fail_a_call_get_both_cures():
    def estimator(X, loc=None):
        S, centre = no_location(X, loc)
        return S.squeeze(), centre

    with pytest.raises(AssertionError, match=r"(?s)breaks shapes\n.*free_only.*min_columns"):
        check_estimator(estimator, **QUICK)


@pytest.mark.parametrize("seed", [19, 140, 662, 1239])
def test_a_subset_that_rightly_stays_along_one_line_is_no_shortcut(seed):
    X = np.random.default_rng(seed).standard_t(3, (30, 3))
    mcd = icsreg.get("mcd", support=0.7)
    assert imposed_location_honest(Subject(mcd, 1e-6, (250, 8), mcd), X, np.ones(3)) is None
