"""What a screening says of its flagged rows, and whose p-values it gives."""

import dataclasses
import functools
import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsreg
from icsreg.linalg import covariance, weighted_moments
from support import normal


def lead(found):
    return repr(found).splitlines()[1]


def with_group(n, p, share, distance):
    X = normal(n, p)
    X[: int(share * n), 0] += distance
    return X


def with_ring(n, p):
    X, directions = normal(n, p), normal(n // 5, p, seed=1)
    X[: n // 5] += 20 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return X


@pytest.mark.parametrize("p", [1, 2, 5, 30])
def test_a_group_is_apart_and_a_lone_outlier_is_not(p):
    X = with_group(600, p, 0.2, 25)
    X[-1, -1] = -300
    found = icsreg.screen(X)
    assert_array_equal(found.apart, np.arange(600) < 120)
    assert_array_equal(found.to_dict()["apart"], found.at(level=0.001).apart)
    assert "lie together" in lead(found)
    assert "clusters" in lead(found)
    assert not found.envelope.screen(X).apart.any()


def test_a_group_with_no_gap_lies_together_too():
    found = icsreg.screen(with_group(500, 4, 0.15, 5.5))
    assert "lie together" in lead(found)


@pytest.mark.parametrize("p", [2, 5, 30])
def test_rows_all_around_are_no_group(p):
    found = icsreg.screen(with_ring(600, p))
    assert found.flagged[:120].all()
    assert not found.apart.any()
    assert "all around" in lead(found)


def test_a_verdict_near_the_level_gets_no_such_sentence():
    found = icsreg.screen(normal(400, 3))
    assert "far more" not in repr(found)
    assert "all around" in lead(found.envelope.screen(2 * normal(200, 3)))
    assert "lie together" in lead(found.envelope.screen(normal(200, 3) + 5))


@pytest.mark.parametrize("nan_policy", ["omit", "impute"])
def test_an_incomplete_row_is_apart_by_the_values_that_it_has(nan_policy):
    X = normal(500, 4)
    X[:100] += 15
    X[::5, 1] = np.nan
    found = icsreg.screen(X, nan_policy=nan_policy)
    assert_array_equal(found.apart, np.arange(500) < 100)


def test_apart_is_lazy_on_dask_and_pickles():
    found = icsreg.screen(da.from_array(with_group(600, 3, 0.2, 25), chunks=(200, 3)))
    assert_array_equal(pickle.loads(pickle.dumps(found)).apart.compute(), np.arange(600) < 120)


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
@pytest.mark.parametrize("nan_policy", ["omit", "impute"])
def test_no_p_value_is_nan(nan_policy):
    X = np.column_stack([normal(40, 1), np.full(40, 3.3)])
    X[:3] = [[np.nan, 3.3], [np.nan, np.nan], [np.inf, 3.3]]
    found = icsreg.screen(X, nan_policy=nan_policy)
    assert found.p_values[:3].tolist() == [1, 0, 0]
    assert found.flagged[:3].tolist() == [False, True, True]


def test_empty_rows_are_no_discoveries():
    X = np.vstack([normal(300, 2), np.full((300, 2), np.nan)])
    assert icsreg.screen(X, control="fdr", nan_policy="omit").row_level == 0.025 / 600


def test_an_estimator_with_no_location_measures_from_a_robust_one():
    X = normal(200, 3)
    X[0] += 1e4
    X[1:6, 2] += 12
    found = icsreg.screen(X, "duembgen", n_simulations=5)
    assert found.flagged[:6].all()
    assert abs(found.envelope.location).max() < 0.3


def soft(X, loc=None, width=4.0):
    S, loc = covariance(X, loc)
    moments = weighted_moments(X, loc, S, lambda d2: 1 / (1 + d2 / width))
    return moments.second / moments.weight, loc


@dataclasses.dataclass(frozen=True)
class Soft:
    width: float = 4.0

    def scatter(self, X, loc=None):
        return soft(X, loc, self.width)


@pytest.fixture
def table(monkeypatch):
    made = icsreg.calibration_table(soft, [(300, 2)], n_simulations=3)
    for owner in (soft, Soft):
        monkeypatch.setattr(owner, "calibration", made, raising=False)
    return made


def uses_a_table(estimator):
    X = normal(300, 2)
    one, other = (icsreg.screen(X, estimator, random_state=k, tails="normal") for k in (1, 2))
    return one.cutoff == other.cutoff


def test_a_table_serves_only_the_settings_that_it_was_made_for(table):
    narrow = functools.partial(soft, width=0.1)
    assert all(map(uses_a_table, [soft, Soft(), functools.partial(soft, width=4)]))
    assert all(uses_a_table(icsreg.get(each, width=4.0)) for each in (soft, Soft(), narrow))
    assert not any(map(uses_a_table, [narrow, Soft(0.1), icsreg.get(soft, width=0.1)]))
    narrow.calibration = table
    assert uses_a_table(narrow)
    assert not uses_a_table(icsreg.get(narrow, width=4.0))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mcd", {"random_state": 0}),
        ("smcd", {"support": 0.75, "reweight": True}),
        ("t2", {"df": 2}),
    ],
)
def test_spelling_out_a_default_changes_nothing(name, options):
    X = with_group(100, 3, 0.4, 30)
    plain, spelt = (icsreg.screen(X, each) for each in (name, icsreg.get(name, **options)))
    assert_allclose(spelt.p_values, plain.p_values)


@pytest.mark.parametrize("middle", [2.55, 3, 3.45])
def test_symmetric_ratings_get_no_advice_to_take_logarithms(middle):
    assert "skewed:" not in repr(icsreg.screen((middle + 1.1 * normal(400, 8)).round().clip(1, 5)))


def test_sorted_rows_are_told_that_sorting_does_it():
    X = normal(300, 2)
    assert "Sorting does that too" in repr(icsreg.screen(X[X[:, 0].argsort()]))
