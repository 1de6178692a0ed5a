"""The steps that "auto" reads, and what they do to a screening."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import icsreg
from icsreg._analysis.resolution import steps_of
from icsreg._data import read_table
from icsreg.sklearn import ScatterOutlierDetector
from support import awkward_tables, normal, units


def screen(*arguments, **options):
    return icsreg.screen(*arguments, **{"n_simulations": 6, "progress": False, **options})


def step(column):
    table = read_table(np.asarray(column)[:, None])
    return steps_of("auto", table.all_rows, table).item()


def with_values(column, values):
    return np.concatenate([column, values])


RNG = np.random.default_rng(0)
Z, DUMMY = RNG.standard_normal(300), 1.0 * (RNG.random(300) < 0.1)
RATING = RNG.integers(1, 6, 300)
MOSTLY_ZERO = np.where(RNG.random(300) < 0.8, 0, RNG.exponential(50, 300))
STEPS = {
    "continuous": (Z, 0),
    "continuous in float32": (Z.astype(np.float32), 0),
    "continuous, each row repeated": (Z.repeat(10), 0),
    "continuous with two fill values": (with_values(Z, [-999] * 50 + [999] * 50), 0),
    "constant but for one error": (with_values(np.ones(300), [7]), 0),
    "dummy": (DUMMY, 1),
    "dummy with a fill value": (with_values(DUMMY, [-999.9] * 100), 1),
    "dummy with a huge fill value": (with_values(DUMMY, [9.97e36] * 100), 1),
    "dummy with stray errors": (with_values(DUMMY, [0.37, 101.2, 98.6]), 1),
    "dummy with a common code 9": (with_values(DUMMY, [9] * 150), 1),
    "dummy with one mean": (with_values(DUMMY[:80], [DUMMY[:80].mean()]), 1),
    "dummy with many means": (with_values(DUMMY, [DUMMY.mean()] * 60), 1),
    "dummy with a rounded mean": (with_values(DUMMY, [DUMMY.mean().round(1)] * 5), 1),
    "dummy with the means of subgroups": (with_values(DUMMY, [0.05, 0.08, 0.14] * 3), 1),
    "rating with means": (with_values(RATING, [3.1] * 10), 1),
    "rating": (RATING, 1),
    "rating, rescaled and rounded": ((RATING * 0.7071).round(4), 0.7071),
    "rating in float32": ((RATING / 10).astype(np.float32), 0.1),
    "uneven levels": (np.log(RATING), np.log(4 / 3)),
    "count": (RNG.poisson(0.3, 300), 1),
    "sums of decimals": (Z.round(1) + Z[::-1].round(1), 0.1),
    "money with no repeats": ((1e4 + 1e3 * Z).round(2), 0.01),
    "multiples of five": (5 * (100 * Z).round(), 5),
    "mostly zero": (MOSTLY_ZERO.round(2), 0),
    "mostly zero with a fill value": (with_values(MOSTLY_ZERO, [-9999] * 100), 0),
}


@pytest.mark.parametrize("kind", STEPS)
def test_the_step_is_read_in_any_units(kind):
    column, expected = STEPS[kind]
    assert step(column) == pytest.approx(expected, rel=1e-3, abs=0)
    if column.dtype != np.float32:
        for unit in (1e-100, -1 / 3, 86_400):
            assert step(unit * (column + 7)) == pytest.approx(abs(unit) * expected, 1e-3, abs=0)


@pytest.mark.parametrize("n", [8, 30, 1_000, 50_000])
def test_continuous_columns_have_no_step(n):
    table = read_table(normal(n, 50) * np.geomspace(1e-9, 1e9, 50))
    assert not steps_of("auto", table.all_rows, table).any()


def test_a_step_adds_a_twelfth_of_its_square_to_the_variance():
    X = np.column_stack([normal(20_000, 2).round(), normal(20_000, 1, seed=1)])
    plain, blurred = (
        screen(X, "var", resolution=each).envelope.covariance for each in (0, [1, 3, 0])
    )
    assert_allclose(blurred - plain, np.diag([1, 9, 0]) / 12, atol=0.03)


@pytest.mark.parametrize(("n", "p", "ones"), [(1_000, 4, 0.1), (400, 1, 0.1), (600, 12, 0.2)])
def test_a_dummys_ones_are_not_outliers_for_that_alone(n, p, ones):
    X = np.column_stack([normal(n, p), np.random.default_rng(1).random(n) < ones])
    is_one = X[:, -1] == 1
    found = screen(X)
    assert found.flagged[is_one].mean() < 0.3 < screen(X, resolution=0).flagged[is_one].mean()
    assert f"coarse steps of column x{p} (1)." in repr(found)


def percentages(n):
    return (100 * np.random.default_rng(1).dirichlet([30, 30, 30], n)).round(1)


def invoices(n):
    net, freight = 1e4 + 1e3 * normal(n, 2).T
    return np.column_stack([net, freight, net + freight]).round(2)


@pytest.mark.parametrize(("make", "error"), [(percentages, 1), (invoices, 0.1)])
def test_a_total_holds_within_rounding_and_no_farther(make, error, tmp_path):
    X = make(800)
    X[5, 0] += error
    found = screen(X, control="table")
    assert np.flatnonzero(found.flagged).tolist() == [5]

    found.envelope.save(tmp_path / "model.json")
    again = icsreg.Envelope.load(tmp_path / "model.json").screen(X)
    assert_allclose(again.distances, found.distances)
    assert np.flatnonzero(again.flagged).tolist() == [5]


def test_columns_that_depend_exactly_go_on_doing_so():
    X = np.column_stack([normal(300, 1), np.eye(3)[RATING % 3]])
    with pytest.warns(icsreg.RankWarning):
        found = screen(X)
    assert np.isfinite(found.distances).all()
    assert found.envelope.screen([[0, 1, 1, 0]]).distances == np.inf


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
@given(awkward_tables(), st.data())
def test_units_never_matter(X, data):
    factors, shifts = data.draw(units(X.shape[1]))
    found, expected = screen((X + shifts) * factors), screen(X)
    assert_array_equal(found.flagged, expected.flagged)
    assert_allclose(found.p_values, expected.p_values, rtol=1e-4, atol=1e-12)


def test_neither_the_order_of_the_rows_nor_reversing_a_column_matters():
    X = np.column_stack([DUMMY, Z.round(1), RATING])
    order = np.random.default_rng(0).permutation(len(X))
    assert_allclose(screen((1 - X)[order], "t2").distances, screen(X, "t2").distances[order], 1e-5)


@pytest.mark.parametrize("storage", ["dask", "memory map"])
def test_tables_that_are_not_in_memory(storage, tmp_path):
    X = np.column_stack([normal(40_000, 3), np.random.default_rng(1).random(40_000) < 0.1])
    np.save(tmp_path / "X.npy", X)
    stored = np.load(tmp_path / "X.npy", mmap_mode="r")
    if storage == "dask":
        stored = da.from_array(X, chunks=((0, 15_000, 25_000), (4,)))
    found, expected = (screen(each, n_simulations=2).envelope for each in (stored, X))
    assert_allclose(found.covariance, expected.covariance, atol=0.04)
    assert found.covariance[3, 3] > 1 / 12


def test_steps_by_name_and_in_scikit_learn():
    frame = pd.DataFrame({"z": Z, "dummy": DUMMY})
    expected = screen(frame).distances
    assert_allclose(screen(frame, resolution=pd.Series({"dummy": 1, "z": 0})).distances, expected)
    for resolution, is_same in [([0, 1], True), (0, False)]:
        model = ScatterOutlierDetector(resolution=resolution, n_simulations=6).fit(frame)
        assert np.allclose(model.dist_, expected) == is_same


@pytest.mark.parametrize("resolution", ["none", None, True, -1, [1, 1, 1], [1, np.nan]])
def test_a_bad_resolution(resolution):
    with pytest.raises(icsreg.IcsregError, match=r"^resolution"):
        screen(normal(50, 2), resolution=resolution)
