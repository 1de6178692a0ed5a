"""Units, rank, wild values and exact fits."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import icsreg
from support import PAPER_FIVE, mismatch, normal, table, two_groups

METHODS = [
    "ICS:kmat:var",
    "ICS:t2:mcd",
    "ICS:var:mve:mean",
    "ICS:var:mve",
    "PP:var:mcd:mean",
    "PP:kmat:t2",
]
each_method = pytest.mark.parametrize("method", METHODS)
robust = pytest.mark.parametrize("name", ["mcd", "mve"])
X4 = two_groups(200, 4)[0]


@each_method
@pytest.mark.parametrize("X", [X4, table("penguins")[0]], ids=["continuous", "rounded"])
def test_units_never_matter(method, X):
    expected = icsreg.fit(X, method).scores
    for units in ([1e-100, 1e100, 1, 1e7], 1e100, 1e-100, [1e-20, 1e20, 1, 1]):
        assert_allclose(icsreg.fit(X * units, method).scores, expected, atol=1e-7)
    assert_allclose(icsreg.fit(X + 1e9 * X.std(axis=0), method).scores, expected, atol=1e-4)


@pytest.mark.parametrize("name", PAPER_FIVE)
@pytest.mark.parametrize(
    "units", [np.array([1e-100, 1e100, 1, 1e7]), np.array([1e100]), np.array([1e-100])]
)
def test_scatter_follows_the_units(name, units):
    X = X4[:, : len(units)]
    S, _ = icsreg.scatter(X * units, name)
    assert mismatch(S / np.outer(units, units), icsreg.scatter(X, name)[0]) < 1e-8


def test_a_scatter_out_of_range_names_the_column():
    with pytest.raises(icsreg.DataError, match=r"column 1 .*Rescale"):
        icsreg.scatter(X4 * [1, 1e200, 1, 1])


def redundant(offset=0):
    data = pd.DataFrame(X4 + offset, columns=list("abcd"))
    return data.assign(total=data.a + 2 * data.c, same=0.1)


@each_method
@pytest.mark.parametrize("offset", [0, 1e6])
def test_redundant_columns_are_worked_around(method, offset):
    data = redundant(offset)
    with pytest.warns(icsreg.RankWarning, match="column 'same'.*columns 'a', 'c', 'total'") as seen:
        fit = icsreg.fit(data, method)
    assert [warning.filename for warning in seen] == [__file__]
    assert_allclose(fit.scores, icsreg.fit(X4, method).scores, atol=1e-6)
    assert fit.criterion(fit.directions) == pytest.approx(fit.kappa)


def test_redundant_columns_have_no_scatter():
    with pytest.raises(icsreg.DataError, match=r"column 'same'.*columns 'a', 'c', 'total'"):
        icsreg.scatter(redundant(), "mcd")


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
def test_a_location_must_lie_in_the_span():
    data = redundant()
    assert_allclose(icsreg.ics(data, loc=data.mean()).kappa, icsreg.ics(X4).kappa)
    with pytest.raises(icsreg.DataError, match="outside"):
        icsreg.ics(data, loc=np.zeros(6))


def test_nearly_dependent_columns():
    X = X4.copy()
    X[:, 3] = X[:, 2] + 1e-8 * X[:, 3]
    assert_allclose(icsreg.ics(X).kappa, icsreg.ics(X4).kappa, rtol=1e-6)
    with pytest.raises(icsreg.DataError, match="columns 2, 3 are very nearly"):
        icsreg.scatter(X)


def test_a_column_that_varies_in_one_row_of_many_is_not_constant():
    X = normal(20_000, 3)
    X[:, 1], X[12_345, 1] = 0, 1
    assert np.abs(icsreg.ics(X).scores[:, 0]).argmax() == 12_345


WILD = {
    "near": 1e12 + normal(1, 4),
    "apart": 1e12 * normal(1, 4),
    "fill": 9.97e36,
    "largest": 1.7e308,
}


@robust
@pytest.mark.parametrize("kind", WILD)
@pytest.mark.parametrize("columns", [slice(None), slice(1, 2)])
@pytest.mark.parametrize(("n", "p"), [(200, 4), (200, 1), (30_000, 4)])
def test_wild_rows_are_ignored(name, kind, columns, n, p):
    X, bad = normal(n, p), n // 5
    mild = X.copy()
    mild[:bad] += 1e3
    wild = np.broadcast_to(WILD[kind], (bad, 4))[:, :p]
    X[:bad, columns if p > 1 else 0] += wild[:, columns if p > 1 else 0]
    S, loc = icsreg.scatter(X, name)
    assert np.abs(loc).max() < 0.6
    assert np.linalg.det(S) == pytest.approx(np.linalg.det(icsreg.scatter(mild, name)[0]), rel=0.1)


@pytest.mark.parametrize("method", ["ICS:kmat:var", "ICS:t2:mcd", "ICS:mve:mcd:mean", "PP:var:mcd"])
@pytest.mark.parametrize("value", [1e12, 9.97e36, 1e300])
def test_wild_rows_are_named_where_they_break_a_scatter(method, value):
    X = normal(30, 4)
    X[0], X[[3, 5, 8, 13, 21, 22]] = np.nan, value
    with pytest.raises(icsreg.DataError, match=r"rows 3, 5, 8, 13, 21, 22 \(") as error:
        icsreg.fit(X, method, nan_policy="omit")
    assert not isinstance(error.value, icsreg.ExactFitError)


def test_a_wild_mean_is_no_exact_fit():
    X = normal(200, 4)
    X[:40] *= 1e12
    with pytest.raises(icsreg.DataError, match="wild values in rows 0, 1"):
        icsreg.ics(X, "var", "mcd", "mean")


def test_small_kappas_survive_a_fill_value_in_one_column():
    X, mild = X4.copy(), X4.copy()
    X[:40, 2], mild[:40, 2] = 9.97e36, 1e7
    fit, expected = icsreg.ics(X, "var", "mcd"), icsreg.ics(mild, "var", "mcd")
    assert_allclose(fit.kappa[1:], expected.kappa[1:], rtol=1e-5)
    assert_allclose(np.var(fit.scores, axis=0), fit.kappa, rtol=1e-9)


@robust
@pytest.mark.parametrize(
    "run",
    [
        icsreg.scatter,
        lambda X, name: icsreg.ics(X, "var", name),
        lambda X, name: icsreg.pp(X, "var", name),
    ],
)
def test_a_mostly_zero_column(name, run):
    data = pd.DataFrame(X4, columns=list("abcd"))
    data.loc[:119, "c"] = 0
    with pytest.raises(icsreg.ExactFitError, match=r"120 of 200 rows.*support.*column 'c'"):
        run(data, name)
    run(data, icsreg.get(name, support=130))
    run(data, "smcd")


@robust
@pytest.mark.parametrize(("n", "p"), [(20, 2), (200, 3), (200, 8), (3000, 5), (30_000, 3)])
@pytest.mark.parametrize("imposed", [False, True])
def test_h_rows_on_a_tilted_hyperplane(name, n, p, imposed):
    h, loc = (n + p + 1) // 2, np.zeros(p) if imposed else None
    X = normal(n, p)
    X[: h - 1, 1] = 0.7 * X[: h - 1, 0]
    assert np.linalg.eigvalsh(icsreg.scatter(X, name, loc)[0]).min() > 0
    X[h - 1, 1] = 0.7 * X[h - 1, 0]
    with pytest.raises(icsreg.ExactFitError, match=rf"{h:,} of {n:,} rows.*columns 0, 1\.$"):
        icsreg.scatter(X, name, loc)


@robust
def test_a_hyperplane_that_misses_the_location_is_no_exact_fit(name):
    X = normal(100, 2)
    X[:70, 0] = 1
    assert np.linalg.eigvalsh(icsreg.scatter(X, name, [0, 0])[0]).min() > 0.01


@robust
@pytest.mark.parametrize("p", [1, 3])
def test_equal_rows(name, p):
    X = normal(100, p)
    X[:40] = X[0]
    icsreg.scatter(X, name)
    X[:60] = X[0]
    with pytest.raises(icsreg.ExactFitError, match="60 of 100"):
        icsreg.scatter(X, name)


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
@pytest.mark.parametrize("name", ["t2", "mcd"])
def test_half_of_the_rows_at_the_location_up_to_rounding(name):
    # Whitening moves the equal rows 1e-16 from loc, which once passed for the data's scale.
    with pytest.raises(icsreg.ExactFitError):
        icsreg.ics([[1, 4, 3], [1, 4, 3], [3, 3, 4], [4, 3, 2]], "var", name, [1, 4, 3])


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame, pl.DataFrame])
def test_a_total_rounded_to_float32_is_still_a_total(wrap):
    parts = normal(2000, 3).astype(np.float32) + 10
    with pytest.warns(icsreg.RankWarning, match="rank 3"):
        fit = icsreg.ics(wrap(np.column_stack([parts, parts.sum(axis=1)])))
    assert_allclose(fit.kappa, icsreg.ics(parts).kappa, rtol=1e-5)
