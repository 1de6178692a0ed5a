"""The response of `discriminant` as groups: its own labels, or slices of a measurement."""

import numbers
from typing import Any

import numpy as np

from icsreg._data import Codes, Table, label_list, read_labels
from icsreg._errors import DataError, listing, require_count
from icsreg.linalg import Vector


def read_response(y: Any, table: Table, n_slices: int | None) -> tuple[Codes, list[str]]:
    """Return each complete row's group number, with -1 where y is missing, and the groups' names.

    Every group that is named has at least one complete row.
    """
    values = label_list(y, table.all_rows.shape[0], table.index)
    missing = [row for row, value in enumerate(values) if value is None]
    if missing and table.nan_policy == "raise":
        raise DataError(
            f"y is missing in {listing('row', missing)} (counted from 0). Fill it in, or pass "
            "nan_policy='omit' to fit on the other rows."
        )
    if n_slices is None:
        codes, names = read_labels(y, len(values))
        codes = np.delete(codes, table.omitted)
        if lost := [repr(names[g]) for g in np.setdiff1d(np.arange(len(names)), codes)]:
            raise DataError(
                f"X has no complete row in {listing('group', lost)}. Fill in the gaps, or drop "
                "those rows."
            )
    else:
        require_count("n_slices", n_slices, least=2)
        codes, names = _slices(np.delete(_measurements(values), table.omitted), n_slices)
    if len(names) < 2:
        raise DataError("y must take at least two different values among the complete rows.")
    return codes, names


def _measurements(values: list[Any]) -> Vector:
    """Return the values as floats, with NaN for None."""
    for value in values:
        if isinstance(value, complex) or not isinstance(value, numbers.Number | None):
            raise DataError(
                f"n_slices cuts a numeric y, and y holds {value!r}. Leave n_slices out to take "
                "each value of y as a group."
            )
    return np.array(values, float)


def _slices(y: Vector, n_slices: int) -> tuple[Codes, list[str]]:
    """Cut the rows into slices by their midranks, which keeps tied values in one slice."""
    known = ~np.isnan(y)
    distinct, positions, counts = np.unique(y[known], return_inverse=True, return_counts=True)
    midranks = np.cumsum(counts) - counts / 2
    _, slice_of_value = np.unique(midranks * n_slices // known.sum(), return_inverse=True)
    codes = np.full(len(y), -1, np.intp)
    codes[known] = slice_of_value[positions]
    members = [distinct[slice_of_value == g] for g in np.unique(slice_of_value)]
    ends = np.unique([[each[0], each[-1]] for each in members])
    # The names get as many digits as it takes to tell all of the ends apart.
    digits = next(k for k in range(6, 18) if len({f"{end:.{k}g}" for end in ends}) == len(ends))
    return codes, [f"{each[0]:.{digits}g} to {each[-1]:.{digits}g}" for each in members]
