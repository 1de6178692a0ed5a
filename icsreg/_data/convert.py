"""Turn what people pass as a table into float64 rows and column names."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from icsreg._errors import DataError, column_listing, listing
from icsreg.linalg import Matrix, Rows, Vector, _internal

Names = tuple[str, ...] | None


def convert(X: Any, wanted: Names = None) -> tuple[Rows, Names]:
    """Rows with NaN where an entry is missing. Named columns are picked by `wanted`."""
    if _internal.is_dask(X):
        return _from_dask(X), None
    if hasattr(X, "toarray"):
        raise DataError("X is sparse, and a scatter matrix needs dense rows. Pass X.toarray().")
    if hasattr(type(X), "columns") or hasattr(type(X), "to_frame"):
        return _from_frame(X, wanted)
    try:
        array = np.asanyarray(X)
    except ValueError:
        raise DataError("The rows of X differ in length. Give each the same columns.") from None
    if array.ndim == 0:
        raise DataError(
            f"X is of type {type(X).__name__}. Pass an array, a list of rows or a data frame."
        )
    if array.dtype.names:
        names = _pick(array.dtype.names, wanted)
        return _from_columns([array[name] for name in names], names), names
    array = _two_dimensional(array)
    if array.dtype.kind not in "biuf":
        # One word in a list turns every entry into text, so look at the entries as they came.
        cells = array if isinstance(X, np.ndarray) else np.array(X, object).reshape(array.shape)
        return _from_columns(list(cells.T), None), None
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.filled(array.astype(float), np.nan), None
    if isinstance(array, np.memmap) and array.dtype != np.float64 and array.shape[1] > 1:
        return _internal.LazyRows(array, np.asarray, (array.shape[0], array.shape[1])), None
    return np.asarray(array, dtype=float), None


def row_labels(X: Any) -> Any:
    """The index of a pandas frame or series. That of a list is a method."""
    index = getattr(X, "index", None)
    return index if hasattr(index, "nlevels") else None


def precision(X: Any, names: Names) -> Vector | float:
    """The relative rounding of each column as it was stored, for judging linear dependence."""
    if names and not isinstance(X, np.ndarray) and hasattr(type(X), "dtypes"):
        stored = dict(
            zip(
                map(str, getattr(X, "columns", names)),
                np.atleast_1d(np.array(X.dtypes, object)),
                strict=True,
            )
        )
        return np.array([_epsilon(stored[name]) for name in names])
    return _epsilon(getattr(X, "dtype", None))


def _epsilon(dtype: object) -> float:
    return float(np.finfo(np.float32 if str(dtype).lower() == "float32" else float).eps)


def _two_dimensional(array: Any) -> Any:
    if array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise DataError(
            f"X has shape {array.shape}. Pass a table with a row for each observation and at "
            "least one column."
        )
    return array[:, None] if array.ndim == 1 else array


def _from_dask(X: Any) -> Rows:
    X = _two_dimensional(X)
    if X.dtype.kind not in "biuf":
        raise DataError(f"The Dask array holds {X.dtype}, not real numbers. Convert it first.")
    if np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    if X.numblocks[1] > 1:
        X = X.rechunk({1: -1})
    rows: Rows = X.astype(float)
    return rows


def _pick(names: Sequence[str], wanted: Names) -> tuple[str, ...]:
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise DataError(
            f"X repeats the {listing('column name', map(repr, repeated))}. Rename them."
        )
    if absent := [repr(name) for name in wanted or () if name not in names]:
        raise DataError(
            f"X lacks {listing('column', absent)}, which the fit used. "
            "Add them; for a single row, pass a frame with one row."
        )
    return wanted or tuple(names)


def _from_frame(X: Any, wanted: Names) -> tuple[Matrix, Names]:
    import narwhals as nw

    native = X if hasattr(type(X), "columns") else X.to_frame()
    if hasattr(native, "set_axis") and native.columns.nlevels > 1:  # narwhals needs flat names
        native = native.set_axis([str(label) for label in native.columns], axis=1)
    try:
        frame = nw.from_native(native, eager_only=True)
    except nw.exceptions.DuplicateError:
        _pick([str(label) for label in native.columns], None)
        raise
    except TypeError:
        raise DataError(
            f"X is a {type(X).__name__}, which is not a table in memory. Collect it first or, "
            "for a Dask data frame, pass X.to_dask_array()."
        ) from None
    labels = {str(label): label for label in frame.columns}
    names = _pick([str(label) for label in frame.columns], wanted)
    columns = []
    for name in names:
        series = frame.get_column(labels[name])
        if series.dtype.is_numeric() or series.dtype == nw.Boolean:
            columns.append(series.cast(nw.Float64).to_numpy())
        elif series.dtype in (nw.Object, nw.Unknown, nw.String):
            columns.append(np.ma.array(series.to_numpy(), mask=series.is_null().to_numpy()))
        else:
            columns.append(np.empty(len(series), str))
    return _from_columns(columns, names), names


def _is_real_type(kind: type) -> bool:
    if issubclass(kind, np.generic):
        return np.dtype(kind).kind in "biuf"
    # Decimal is a Number, but neither Real nor Complex.
    return kind is type(None) or (kind is not complex and issubclass(kind, numbers.Number))


def _is_real(column: Any) -> bool:
    if column.ndim != 1 or column.dtype != object:
        return column.ndim == 1 and column.dtype.kind in "biuf"
    return all(map(_is_real_type, set(map(type, np.ma.compressed(column)))))


def _from_columns(columns: list[Any], names: Names) -> Matrix:
    if not columns:
        raise DataError("X has no columns. Pass at least one.")
    if refused := [j for j, column in enumerate(columns) if not _is_real(column)]:
        raise DataError(
            f"Text, dates, categories and complex numbers cannot be analysed, and X has them in "
            f"{column_listing(refused, names)}. Drop those columns, or convert them to numbers."
        )
    out = np.full((len(columns[0]), len(columns)), np.nan)
    for j, column in enumerate(columns):
        present = ~np.ma.getmaskarray(column)
        try:
            out[present, j] = np.ma.getdata(column)[present]
        except OverflowError:
            raise DataError(
                f"X has a number beyond float64 in {column_listing([j], names)}. Rescale it."
            ) from None
    return out
