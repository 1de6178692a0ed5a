"""Any container and type that holds the same numbers gives the same result."""

import warnings

import dask
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import icsreg
from icsreg import plot
from icsreg.sklearn import ICS, ScatterCovariance, ScatterOutlierDetector
from support import normal, two_groups

NAMES = list("abcd")


def plain(M):
    """With NaN at the gaps, of which integers have none."""
    return M.filled(np.nan) if M.dtype.kind == "f" else M.data


def arrow(M):
    return pa.table(
        {name: pa.array(M.data[:, j], mask=M.mask[:, j]) for j, name in enumerate(NAMES)}
    )


def objects(M, null):
    cells = np.array([list(row) for row in M.data], object)  # NumPy scalars, which keep their type
    cells[M.mask] = null
    return cells


# Each takes a masked array, whose masked entries hold a misleading number.
CONTAINERS = {
    "masked": lambda M: M,
    "masked rows": list,
    "big-endian": lambda M: plain(M).astype(M.dtype.newbyteorder(">")),
    "rows": lambda M: list(plain(M)),
    "objects with None": lambda M: objects(M, None),
    "objects with NA": lambda M: objects(M, pd.NA),
    "structured": lambda M: plain(M).view([(name, M.dtype) for name in NAMES])[:, 0],
    "pandas": lambda M: pd.DataFrame(plain(M), columns=NAMES),
    "pandas, unnamed": lambda M: pd.DataFrame(plain(M)),
    "pandas on Arrow": lambda M: arrow(M).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda M: pl.from_arrow(arrow(M)),
    "Arrow": arrow,
    "Arrow batch": lambda M: arrow(M).to_batches()[0],
    "Dask": lambda M: da.from_array(plain(M), chunks=(25, 3)),
    "Dask, masked": lambda M: da.ma.masked_array(da.from_array(M.data, chunks=(25, 3)), M.mask),
    "xarray": lambda M: xr.DataArray(plain(M)),
    "xarray on Dask": lambda M: xr.DataArray(da.from_array(plain(M), chunks=25)),
}
QUICK = {"n_simulations": 3, "progress": False}
ENTRY_POINTS = [
    lambda X: icsreg.ics(X, nan_policy="omit").scores,
    lambda X: icsreg.screen(X, "var", nan_policy="omit", **QUICK).distances,
    lambda X: icsreg.scatter(X)[0],
    lambda X: ICS().fit(X).transform(X),
    lambda X: ScatterCovariance().fit(X).mahalanobis(X),
    lambda X: ScatterOutlierDetector("var", **QUICK).fit(X).score_samples(X),
]


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def outcome(call, X):
    """The result or None for a refusal, and the kinds of warning."""
    with warnings.catch_warnings(record=True, action="always") as seen:
        try:
            result = np.asarray(call(X))
        except icsreg.DataError:
            result = None
    return result, {warning.category for warning in seen}


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i8"])
@pytest.mark.parametrize("container", CONTAINERS)
@settings(max_examples=max(4, settings().max_examples // 3))
@given(seed=st.integers(0, 99), total=st.booleans(), gaps=st.booleans())
def test_the_container_does_not_matter(container, dtype, seed, total, gaps):
    values = normal(50, 4, seed) + 3
    values = (values * 2**57 if dtype == "i8" else values).astype(dtype)
    if total:  # dependent, up to the rounding of its type
        values[:, 3] = values[:, 0] + values[:, 1]
    mask = np.zeros(values.shape, bool)
    mask[[4, 30], [2, 0]] = gaps and dtype != "i8"
    M = np.ma.array(np.where(mask, -999, values), mask=mask)

    for k, call in enumerate(ENTRY_POINTS):
        expected, expected_warnings = outcome(call, plain(M))
        result, given_warnings = outcome(call, CONTAINERS[container](M))
        if k < 2:
            assert expected_warnings == ({icsreg.RankWarning} if total else set())
        assert given_warnings == expected_warnings
        assert (result is None) == (expected is None)
        if expected is not None:
            assert_allclose(result, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(("dtype", "offset"), [("f2", 0), ("f2", 30), ("f4", 0), ("f4", 1e5)])
def test_rounding_is_no_coordinate_and_hides_none(dtype, offset):
    X, groups = two_groups(400, 3)
    X[:, 2] = X[:, 1] + X[:, 2] / 4  # thin, but well above the rounding
    X = (X + offset).astype(dtype)
    X = np.column_stack([X, X[:, 0] + X[:, 1]])
    with pytest.warns(icsreg.RankWarning, match="rank 3"):
        scores = ICS(n_components=1).fit_transform(X)
    assert abs(np.corrcoef(scores[:, 0], groups)[0, 1]) > 0.9
    with pytest.warns(icsreg.RankWarning):
        assert np.isfinite(icsreg.screen(X, "var", **QUICK).distances).all()


def test_arrow_integers_above_2_to_the_53_with_nulls():
    times = 1_700_000_000_000_000_001 + np.arange(50) * 10**15
    table = pa.table({"t": pa.array(times, mask=np.arange(50) == 0)})
    for X in (table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert icsreg.scatter(X, nan_policy="omit")[1] == pytest.approx(times[1:].mean())


def test_repeated_arrow_names():
    table = pa.Table.from_arrays([pa.array([1.0, 2, 4])] * 2, names=["a", "a"])
    with pytest.raises(icsreg.DataError, match="repeats the column name 'a'"):
        icsreg.scatter(table)


def test_xarray_on_dask_is_not_gathered():
    X = xr.DataArray(da.from_array(normal(50, 2), chunks=25))
    assert isinstance(icsreg.ics(X).scores, da.Array)
    with pytest.raises(icsreg.DataError, match="needs all rows in memory"):
        icsreg.pp(X)


X, GROUPS = two_groups(200, 3)
FRAME = pd.DataFrame(X)
GAP = np.arange(200) % 2 == 0
MASKED = np.ma.array(np.where(GAP, -999, GROUPS), mask=GAP)


@pytest.mark.parametrize(
    "labels",
    [
        MASKED,
        list(MASKED),
        da.ma.masked_equal(da.from_array(MASKED.data), -999),
        pa.chunked_array([pa.array(GROUPS.astype(str), mask=GAP).dictionary_encode()]),
        pl.Series(np.where(GAP, None, GROUPS.astype(str)).tolist(), dtype=pl.Categorical),
        pd.Series(GROUPS, dtype="boolean").mask(GAP),
        pd.Series(GROUPS, dtype="category").mask(GAP),
    ],
    ids=range(7),
)
def test_labels_keep_their_nulls(labels):
    table = icsreg.compare(X, ["ICS:kmat:var"], labels)
    expected = np.corrcoef(X[~GAP] @ table.fits[0].direction, GROUPS[~GAP])[0, 1] ** 2
    assert table.separation[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda data, labels: icsreg.compare(data, ["ICS:kmat:var"], labels),
        lambda data, labels: icsreg.select(icsreg.ics(data), "separation", labels=labels),
        lambda data, labels: plot.pairs(icsreg.pp(data), labels),
        lambda data, labels: plot.ellipses(data, "var", labels=labels),
        lambda data, labels: ICS(select="separation").fit(data, labels),
    ],
)
def test_labels_in_another_order_are_refused(call):
    moved, labels = FRAME.sort_values(1), pd.Series(GROUPS)
    with pytest.raises(icsreg.DataError, match="another order"):
        call(moved, labels)
    call(moved, labels.loc[moved.index])
    call(moved.set_axis(moved.index + 1_000), labels)  # another index says nothing of the order
    plt.close("all")
