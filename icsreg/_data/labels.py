"""Known groups, and how well scores set them apart."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icsreg._data.convert import row_labels, unwrapped
from icsreg._errors import DataError
from icsreg.linalg import Matrix, Vector, _internal

Codes = NDArray[np.intp]


def _is_missing(label: Any) -> bool:
    try:
        return label is None or label is np.ma.masked or bool(label != label)
    except TypeError:  # pandas' NA will not even say that it differs from itself.
        return True


def _require_same_order(theirs: Any, ours: Any) -> None:
    """Refuse labels whose index is X's in another order.

    To align them could be as wrong as not to, since one of the two indexes may have been reset.
    """
    if theirs is None or ours is None or len(theirs) != len(ours) or theirs.equals(ours):
        return
    if Counter(theirs) == Counter(ours) and list(theirs) != list(ours):
        raise DataError(
            "labels has the same index as X, but in another order. Pass labels.loc[X.index] to "
            "match them by index, or labels.to_numpy() to match them by position."
        )


def label_list(labels: Any, n: int, index: Any) -> list[Any]:
    """List one label for each of the n rows of X, with None where it is missing."""
    _require_same_order(row_labels(labels), index)
    labels = unwrapped(labels)
    if _internal.is_dask(labels):
        labels = labels.compute()
    if hasattr(labels, "to_pylist"):  # As an array, Arrow's categories would lose their nulls.
        labels = labels.to_pylist()
    array = labels if np.ma.isMaskedArray(labels) else np.asarray(labels, dtype=object)
    if array.shape != (n,):
        raise DataError(
            f"labels has shape {array.shape}, but there are {n} rows. Give one for each."
        )
    return [None if _is_missing(label) else label for label in array.tolist()]


def _declared_order(labels: Any) -> list[Any]:
    """List the levels of an ordered category of pandas, Polars or Arrow. Others have none."""
    dtype = getattr(labels, "dtype", None)
    # Only Polars' Enum has categories without saying whether they are ordered, and it always is.
    if type(dtype).__name__ == "Enum" or getattr(dtype, "ordered", False):
        return list(getattr(dtype, "categories", ()))
    if getattr(getattr(labels, "type", None), "ordered", False):
        whole = labels.combine_chunks() if hasattr(labels, "combine_chunks") else labels
        return list(whole.dictionary.to_pylist())
    return []


def read_labels(labels: Any, n: int, index: Any = None) -> tuple[Codes, list[str]]:
    """Return each row's group number, or -1 for a missing label, and the groups' names."""
    values = label_list(labels, n, index)
    groups = [label for label in dict.fromkeys(values) if label is not None]
    order = _declared_order(labels)
    try:
        groups.sort(key=order.index if order else None)
    except TypeError:
        groups.sort(key=str)
    numbers = {label: code for code, label in enumerate(groups)}
    names = list(map(str, groups))
    if len(set(names)) < len(names):  # The number 1 and the text "1" are two groups.
        names = list(map(repr, groups))
    return np.array([numbers.get(label, -1) for label in values], np.intp), names


def separation(scores: Matrix, codes: Codes) -> float:
    """η² = 1 - det(within) / det(total), over the rows that have scores and a label."""
    known = (codes >= 0) & np.isfinite(scores).all(axis=1)
    Z = scores[known]
    _, groups, sizes = np.unique(codes[known], return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        raise DataError("labels must hold at least two groups among the complete rows.")
    basis = np.linalg.qr(Z - Z.mean(axis=0))[0]  # In this basis the total is the identity.
    sums = np.array([np.bincount(groups, column) for column in basis.T])
    return float(1 - np.linalg.det(np.eye(len(sums)) - sums / sizes @ sums.T))


def threshold_accuracy(score: Vector, member: NDArray[np.bool_]) -> float:
    """The share of rows that the best single threshold puts on the right side."""
    order = np.argsort(score)
    members_below = np.concatenate([[0], np.cumsum(member[order])])
    others_below = np.arange(len(score) + 1) - members_below
    right = members_below + (others_below[-1] - others_below)
    # No threshold falls between equal scores.
    right = right[np.concatenate([[True], np.diff(score[order]) > 0, [True]])]
    return float(max(right.max(), len(score) - right.min()) / len(score))
