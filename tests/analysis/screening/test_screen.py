import contextlib
import dataclasses

import attrs
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter

import icsreg
from icsreg.testing import affine_maps
from support import covariance_about, distances, normal, real, table, tied

X = normal(300, 4, seed=1)
X[[5, 9], [1, 3]] = 12, -9


def screen(*arguments, **options):
    """With few simulations, for what does not depend on their accuracy."""
    return icsreg.screen(*arguments, **{"n_simulations": 6, "progress": False, **options})


@pytest.mark.parametrize(("n", "p"), [(30, 2), (50, 5), (100, 25), (5_000, 10)])
def test_the_p_values_of_var_follow_the_exact_laws(n, p):
    rows = normal(n, p, seed=1)
    found = icsreg.screen(rows, "var", tails="normal", progress=False)
    assert_allclose(found.envelope.covariance, np.cov(rows.T))
    beta = stats.beta(p / 2, (n - p - 1) / 2, scale=(n - 1) ** 2 / n)
    assert_allclose(found.p_values, beta.sf(found.distances), rtol=0.35)
    assert 0.5e-4 < beta.sf(found.at(level=1e-4).cutoff) < 2e-4

    f = stats.f(p, n - p, scale=p * (n * n - 1) / (n * (n - p)))
    levels = np.geomspace(0.5, 1e-6, 12)
    ray = np.linalg.cholesky(np.cov(rows.T))[:, 0]
    new = found.envelope.screen(rows.mean(axis=0) + np.outer(np.sqrt(f.isf(levels)), ray))
    assert np.abs(np.log2(new.p_values / levels)).max() < 1


@pytest.mark.parametrize("estimator", ["rmcd", "smcd", "t2"])
def test_false_alarms_on_a_small_normal_table(estimator):
    # A chi-squared cutoff flags a quarter of these rows. The benchmark has the full grid.
    if estimator != "t2":
        estimator = icsreg.get(estimator, n_starts=20)
    rng, rates = np.random.default_rng(1), []
    for _ in range(100):
        found = screen(rng.standard_normal((50, 5)), estimator, tails="normal", n_simulations=150)
        new = rng.standard_normal((400, 5))
        new[200:, :2] = np.nan
        flagged = found.envelope.screen(new, nan_policy="omit").flagged
        rates.append([found.flagged.mean(), flagged[:200].mean(), flagged[200:].mean()])
    assert_allclose(np.mean(rates, axis=0), 0.025, atol=0.01)


def test_fitted_tails_allow_t_data_and_flag_no_more_than_normal_ones():
    rng = np.random.default_rng(1)
    rows = rng.standard_normal((2_000, 10)) / np.sqrt(rng.chisquare(5, (2_000, 1)) / 5)
    found = screen(rows)
    strict = found.at(tails="normal")
    assert found.flagged.mean() < 0.05 < 0.1 < strict.flagged.mean()
    assert (found.p_values >= strict.p_values).all()


def test_hbk():
    assert np.flatnonzero(screen(table("hbk")[0], n_simulations=30).flagged).tolist() == [
        *range(14)
    ]


def test_spikes_on_both_sides():
    rows = normal(300, 4, seed=2)
    rows[:2, 0] = 1_000, -1_000
    assert np.flatnonzero(screen(rows, control="table").flagged).tolist() == [0, 1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("p", [10, 30])
def test_a_fifth_of_the_rows_moved(p, seed):
    rows = normal(1_000, p, seed)
    rows[:200] += 12 / np.sqrt(p)
    flagged = screen(rows, n_simulations=3).flagged
    assert flagged[:200].all()
    # The others are flagged at the level, up to three standard errors.
    assert flagged[200:].mean() < stats.binom(800, 0.025).isf(0.00135) / 800


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
def test_a_real_table_on_which_mcd_does_not_exist():
    rows, outlying = real("cardio")
    flagged = screen(rows, n_simulations=3).flagged
    assert flagged[outlying == 0].mean() < 0.08 < 0.3 < flagged[outlying == 1].mean()


@pytest.mark.parametrize("estimator", [*icsreg.available(), covariance_about])
def test_any_estimator_gives_a_covariance(estimator):
    rows = normal(300, 2, seed=1) * [1, 10]
    found = screen(rows, estimator, tails="normal", n_simulations=4)
    S, loc = found.envelope.covariance, found.envelope.location
    assert_allclose(found.distances, distances(rows, loc, S))
    assert_array_equal(found.flagged, found.distances > found.cutoff)
    assert 50 < np.sqrt(np.linalg.det(S)) * 10 < 200


@given(affine_maps(4, max_condition=1e3))
def test_no_affine_map_changes_the_p_values(affine_map):
    A, b = affine_map
    assert_allclose(screen(X @ A.T + b).p_values, screen(X).p_values, rtol=1e-5)


def test_the_controls():
    found = screen(X * np.where(np.arange(300) < 40, 2.5, 1)[:, None], tails="normal")
    p = found.p_values
    expected = {"row": p, "table": 300 * p, "fdr": stats.false_discovery_control(p)}
    counts = []
    for control, adjusted in expected.items():
        verdict = found.at(level=0.05, control=control)
        assert_array_equal(verdict.flagged, adjusted <= 0.05)
        assert_array_equal(verdict.flagged, verdict.distances > verdict.cutoff)
        counts.append(verdict.flagged.sum())
    assert counts[0] > counts[2] > counts[1] > 0


def test_rows_with_gaps_are_judged_on_what_they_have():
    rows = X.copy()
    rows[0, :2] = 500, np.nan
    rows[1, 2], rows[2], rows[3, 0] = np.nan, np.nan, np.inf
    with pytest.raises(icsreg.DataError, match="nan_policy='omit'"):
        screen(rows)
    found = screen(rows, nan_policy="omit")
    S, loc, seen = found.envelope.covariance, found.envelope.location, [0, 1, 3]
    expected = distances(rows[[1]][:, seen], loc[seen], S[np.ix_(seen, seen)])
    assert found.distances[1] == pytest.approx(expected.item())
    assert found.flagged[:4].tolist() == [True, False, True, True]
    assert found.to_dict()["n_missing"][:5].tolist() == [1, 1, 4, 0, 0]
    assert "columns that they have: 2 rows" in repr(found)
    assert "no value to judge by: 1 row" in repr(found)


@pytest.mark.parametrize(("dtype", "offset"), [(float, 0), (float, 1e6), (np.float32, 10)])
def test_redundant_columns(dtype, offset):
    data = pd.DataFrame(X + offset, columns=list("abcd"), dtype=dtype)
    data = data.assign(total=data.a + data.b, same=dtype(0.1))
    with pytest.warns(icsreg.RankWarning):
        found = screen(data)
    assert_allclose(found.distances, screen(X).distances, rtol=1e-3)

    new = data.iloc[10:16].astype(float)
    new.loc[[10, 11, 12], "total"] += 0.2
    new.loc[13, "same"] = 0.2
    new.loc[[11, 14], "c"] = np.nan  # the total can still be checked
    new.loc[12, "a"] = np.nan  # it cannot
    verdict = found.envelope.screen(new, nan_policy="omit", level=0.001)
    assert verdict.flagged.tolist() == [True, True, False, True, False, False]
    assert "a, b, total: out of bounds" in repr(verdict)
    assert "same: out of bounds" in repr(verdict)


def test_the_summary_and_the_table():
    data = pd.DataFrame(X, columns=["a", "<b>", "c", "d"], index=[f"lot{i}" for i in range(300)])
    found = screen(data, control="table")
    lines = repr(found).splitlines()
    assert lines[0] == "smcd on 300 rows and 4 columns flags 2 of 300 rows."
    assert lines[2].split()[:3] == ["lot5", "<b>", "high"]
    assert lines[3].split()[:3] == ["lot9", "d", "low"]
    assert "&lt;b&gt; high" in found._repr_html_()
    result = pd.DataFrame(found.to_dict())
    assert result.row[result.flagged].tolist() == ["lot5", "lot9"]


def test_the_summary_names_a_tied_column_that_takes_over():
    assert "share one value in column x4," in repr(screen(tied(300), tails="normal"))
    assert "share one value in column x1," in repr(screen(tied(300)[:, :4], resolution=0))
    assert "share one value" not in repr(screen(X))


def test_dask_gives_lazy_results():
    rows = X.copy()
    rows[0, 0] = np.nan
    lazy = da.from_array(rows, chunks=((0, 1, 200, 99), (2, 2)))
    found, expected = (screen(each, control="fdr", nan_policy="omit") for each in (lazy, rows))
    assert "lazy" in repr(found)
    assert found.cutoff == pytest.approx(expected.cutoff)
    for name, column in found.to_dict().items():
        assert isinstance(column, da.Array)
        assert_allclose(column.compute(), expected.to_dict()[name], rtol=1e-6)
    parts = found.envelope.contributions(lazy)
    assert_allclose(parts.sum(axis=1).compute(), expected.distances)


def test_a_size_and_a_frozen_estimator_are_simulated_once():
    calls = []

    @dataclasses.dataclass(frozen=True)
    class Counting:
        factor: float = 1

        def scatter(self, X, loc=None):
            calls.append(len(X))
            return covariance_about(X, loc)

    def fits(rows, estimator, **options):
        calls.clear()
        screen(rows, estimator, **options)
        return len(calls)

    assert fits(X, Counting()) > 6
    assert fits(normal(300, 4, seed=5), icsreg.get(Counting()), level=0.1) == 1
    assert fits(X[:-1], Counting()) > 6
    assert fits(X, icsreg.get(Counting(), factor=2)) > 6
    assert fits(X, Counting(), random_state=1) > 6


class Scaled:
    def scatter(self, X, loc=None):
        S, loc = covariance_about(X, loc)
        return self.factors[0] * S, loc


def changeable(kind, factors):
    """An estimator whose matrix is `factors[0]` times the covariance."""
    plain = Scaled()
    plain.factors = factors
    frozen = attrs.make_class("Frozen", ["factors"], bases=(Scaled,), frozen=True)
    with_default = attrs.make_class("Base", [], bases=(Scaled,), frozen=True)
    return {
        "object": plain,
        "closure": lambda X, loc=None: plain.scatter(X, loc),
        "frozen around a list": frozen(factors),
        "subclass of a frozen class": type("Sub", (with_default,), {"factors": factors})(),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["object", "closure", "frozen around a list", "subclass of a frozen class"]
)
def test_an_estimator_that_changes_gets_new_p_values(kind):
    factors = [1.0]
    estimator = changeable(kind, factors)
    before = screen(X, estimator).p_values
    factors[0] = 0.25  # A constant factor cancels in the calibration.
    assert_allclose(screen(X, estimator).p_values, before)


def test_an_option_that_counts_rows_on_a_long_table():
    found = screen(normal(60_000, 1), icsreg.get("mcd", support=55_000), n_simulations=2)
    assert found.envelope.covariance.item() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "option", [{"level": 5}, {"control": "all"}, {"tails": "t"}, {"n_simulations": 0}]
)
def test_bad_options(option):
    with pytest.raises(icsreg.IcsregError, match=f"{next(iter(option))} must be"):
        screen(X, **option)


def test_nothing_is_writable_or_changed():
    rows = X.copy()
    found = screen(rows)
    with contextlib.suppress(ValueError):
        found.envelope.location[:] = 99
    assert_array_equal(found.envelope.screen(rows).distances, found.distances)
    assert_array_equal(rows, X)
    with pytest.raises(ValueError, match="read-only"):
        found.flagged[0] = True


@pytest.mark.parametrize("ones", [0.1, 0.2, 0.24, 0.26, 0.28])
def test_a_dummy_does_not_hide_an_outlier(ones):
    rows = normal(500, 3)
    rows[:, 2], rows[-1, 0] = np.arange(500) < 500 * ones, 20
    assert screen(rows, control="table").flagged[-1]


@pytest.mark.parametrize("count", [50, 100])
def test_a_group_of_outliers_does_not_pass_for_a_tail(count):
    rows = normal(500, 3)
    rows[:count, 0] += 12
    assert np.flatnonzero(screen(rows, control="table").flagged).tolist() == [*range(count)]


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
def test_new_rows_of_a_coarser_type_stay_in_the_span():
    rows = np.column_stack([X, X[:, 0] + X[:, 1], np.full(300, 0.1)]) + 50
    envelope = screen(rows).envelope
    coarse = rows.astype(np.float32)
    assert_allclose(envelope.screen(coarse).distances, envelope.screen(rows).distances, rtol=1e-3)
    assert np.isfinite(envelope.contributions(coarse)).all()


@pytest.mark.parametrize("shrink", [0.1, 0.5, 1])
@pytest.mark.parametrize(("n", "p", "moved"), [(400, 20, 40), (200, 10, 80), (1_000, 40, 300)])
def test_a_group_does_not_mask_itself(n, p, moved, shrink):
    rows = normal(n, p)
    rows[:moved] *= shrink
    rows[:moved, 0] += 2 * np.sqrt(stats.chi2.isf(0.025, p))
    found = screen(rows @ normal(p, p, seed=1))
    assert found.flagged[:moved].all()
    assert found.flagged[moved:].mean() < 0.1
    assert_array_equal(found.apart, np.arange(n) < moved)
    assert "lie together" in repr(found).splitlines()[1]


@pytest.mark.parametrize(("n", "p", "share"), [(500, 20, 0.02), (300, 5, 0.09), (3_000, 8, 0.05)])
def test_bad_cells_are_not_taken_for_heavy_tails(n, p, share):
    bad = np.random.default_rng(1).random((n, p)) < share
    found = screen(normal(n, p) + 100 * bad, control="table")
    assert_array_equal(found.flagged, bad.any(axis=1))


def test_heavy_tails_get_both_counts():
    rng = np.random.default_rng(1)
    found = screen(normal(1_000, 5) / np.sqrt(rng.chisquare(3, (1_000, 1)) / 3))
    strict = found.at(tails="normal")
    counts = f"would flag {strict.flagged.sum()} rows, not {found.flagged.sum()}."
    assert counts in repr(found)
    assert "would flag" not in repr(strict)


def test_the_summary_advises_logarithms_only_where_they_help():
    z = normal(500, 5)
    columns = {
        "income": np.exp(z[:, 0] / 2),
        "height": 170 + z[:, 1],
        "signed": np.exp(z[:, 2]) - 1,
        "coded": 1 + (z[:, 3] > 1),
        "left": 50 - np.exp(z[:, 4]),
    }
    assert "strongly skewed: column income. " in repr(screen(pd.DataFrame(columns)))


def test_groups_in_the_bulk_are_not_called_skewness():
    X = 8 * normal(300, 2) + 70
    X[130:, 0] += 40
    X[230:, 1] += 150
    summary = repr(screen(X))
    assert "several groups" in summary
    assert "logarithms" not in summary


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_summary_names_columns_whose_rows_depend_on_their_neighbours(unit):
    rows = normal(500, 3)
    rows[:, 1] = unit * lfilter([1], [1, -0.8], rows[:, 1])
    found = screen(rows)
    assert "like the one before in column x1 (autocorrelation up to 0.8" in repr(found)
    assert "independent" not in repr(screen(np.random.default_rng(0).permutation(rows)))


@pytest.mark.parametrize(("n", "p"), [(8, 2), (30, 3), (100, 10), (1_000, 2)])
def test_the_summary_has_no_note_on_normal_rows(n, p):
    for seed in range(20):
        assert repr(screen(5 + normal(n, p, seed))).splitlines()[-1].startswith("Cutoff")
