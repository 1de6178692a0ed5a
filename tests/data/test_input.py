import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsreg
from support import PAPER_FIVE, normal

CLEAN = np.round(20 * normal(40, 3))
NAMES = ["a", "b", "c"]
FRAME = pd.DataFrame(CLEAN, columns=NAMES)


def read_only(X):
    X = X.copy()
    X.setflags(write=False)
    return X


FORMS = {
    "list": CLEAN.tolist(),
    "integer": CLEAN.astype(np.int8),
    "float32": CLEAN.astype(np.float32),
    "big-endian": CLEAN.astype(">f8"),
    "object": CLEAN.astype(object),
    "decimal": [[Decimal(value) for value in row] for row in CLEAN],
    "read-only": read_only(CLEAN),
    "strided": np.repeat(CLEAN[::-1], 2, axis=1)[::-1, ::2],
    "fortran": np.asfortranarray(CLEAN),
    "masked": np.ma.array(CLEAN),
    "records": FRAME.to_records(index=False),
    "pandas": FRAME,
    "pandas-unnamed": pd.DataFrame(CLEAN),
    "pandas-two-level": FRAME.set_axis(pd.MultiIndex.from_product([["x"], NAMES]), axis=1),
    "pandas-nullable": FRAME.astype({"a": "Int64", "b": "Float32", "c": object}),
    "polars": pl.DataFrame(CLEAN, schema=NAMES).cast({"a": pl.Int32, "b": pl.Decimal(9, 2)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form):
    expected = icsreg.ics(CLEAN, "t2", "mcd").scores
    assert_allclose(icsreg.ics(FORMS[form], "t2", "mcd").scores, expected, atol=1e-9)


@pytest.mark.parametrize("x", [CLEAN[:, 0], FRAME["a"], pl.Series("a", CLEAN[:, 0])])
def test_one_dimension_is_one_column(x):
    assert icsreg.scatter(x)[0].item() == pytest.approx(CLEAN[:, 0].var())


@pytest.mark.parametrize(
    "values",
    [
        ["x"] * 40,
        ["1"] * 40,
        [datetime.datetime(2020, 1, 1)] * 40,
        [datetime.timedelta(1)] * 40,
        [1j] * 40,
    ],
)
def test_other_columns_are_refused_by_name(values):
    tables = [FRAME.assign(odd=values), FRAME.assign(odd=pd.Categorical(values))]
    if values[0] != 1j:
        tables.append(pl.DataFrame({"a": CLEAN[:, 0], "odd": values}))
    for X in tables:
        with pytest.raises(icsreg.DataError, match="in column 'odd'"):
            icsreg.ics(X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, "x"], [2, "y"], [3, "z"]], "in column 1\\."),
        (CLEAN + 0j, "complex"),
        ([[1, 2], [3]], "differ in length"),
        (np.zeros((4, 3, 2)), r"shape \(4, 3, 2\)"),
        ("data.csv", "of type str"),
        ([[1], [10**400]], "beyond float64"),
        (np.zeros((4, 0)), "at least one column"),
        (np.zeros((0, 2)), "at least 3"),
        (CLEAN[:3], "3 rows.* at least 4"),
        (FRAME.set_axis(["a", "a", "c"], axis=1), "repeats .*'a'"),
        (pl.LazyFrame({"a": [1, 2]}), "Collect"),
        (np.ones((9, 2)), "varies"),
    ],
)
def test_unusable_tables(X, message):
    with pytest.raises(icsreg.DataError, match=message):
        icsreg.ics(X)


def gapped():
    mask = np.zeros(CLEAN.shape, bool)
    mask[[4, 17], 1] = True
    holed = np.where(mask, np.nan, CLEAN)
    return [
        holed,
        np.where(mask, -np.inf, CLEAN),
        np.ma.array(CLEAN, mask=mask),
        np.where(mask, None, CLEAN).tolist(),
        pd.DataFrame(holed).astype("Int64"),
        pd.DataFrame(holed).astype("Int64").astype(object),
        pl.DataFrame(holed, schema=["0", "1", "2"]).fill_nan(None),
    ]


@pytest.mark.parametrize("X", gapped())
def test_missing_values(X):
    with pytest.raises(icsreg.DataError, match=r"rows 4, 17 .*column '?1.*nan_policy"):
        icsreg.ics(X)
    for method in ("ICS:var:t2", "PP:kmat:var"):
        fit = icsreg.fit(X, method, nan_policy="omit")
        expected = icsreg.fit(np.delete(CLEAN, [4, 17], 0), method).scores
        assert_allclose(fit.scores, np.insert(expected, [4, 16], np.nan, 0), atol=1e-9)
        assert_array_equal(fit.transform(X), fit.scores)
        assert "omitted: 2" in repr(fit)


@pytest.mark.parametrize(
    ("loc", "message"),
    [
        ([0, 0], "length 2, but X has 3"),
        ([0, np.nan, 0], "finite"),
        (np.eye(3), "shape"),
        ([1j] * 3, "real"),
    ],
)
def test_bad_locations(loc, message):
    with pytest.raises(icsreg.DataError, match=message):
        icsreg.ics(CLEAN, loc=loc)


def test_a_labelled_location_is_matched_by_name():
    _, loc = icsreg.scatter(FRAME, loc=pd.Series({"c": 3, "a": 1, "b": 2}))
    assert loc.tolist() == [1, 2, 3]


def test_bad_nan_policy():
    with pytest.raises(ValueError, match="'raise', 'omit'"):
        icsreg.ics(CLEAN, nan_policy="drop")


@pytest.mark.parametrize("name", PAPER_FIVE)
def test_the_callers_arrays_are_left_alone(name):
    X, loc = CLEAN.copy(), np.ones(3)
    for run in (icsreg.ics, icsreg.pp):
        assert not np.shares_memory(run(X, "var", name, loc).center, loc)
    assert_array_equal(X, CLEAN)
    assert X.flags.writeable
    assert loc.flags.writeable


def test_an_empty_column_is_named():
    with pytest.raises(icsreg.DataError, match=r"0 complete rows.*column 'z'"):
        icsreg.ics(FRAME.assign(z=np.nan), nan_policy="omit")


def test_float32_with_an_offset_keeps_the_signs_of_its_float64_copy():
    stored = (normal(5000, 6) + 2000).astype(np.float32)
    assert_allclose(icsreg.ics(stored).scores, icsreg.ics(stored.astype(float)).scores, atol=1e-9)
