"""Small published tables to try icsreg on. They ship with it, so nothing is downloaded."""

from __future__ import annotations

import csv
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg._errors import require_choice
from icsreg.linalg import Matrix

__all__ = ["Dataset", "load"]


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Dataset:
    """A table that `load` returns. Its arrays are the caller's own, and may be changed.

    Attributes
    ----------
    name : str
        The name that it was loaded by.
    X : ndarray of shape (n, p)
        The measurements.
    columns : tuple of str
        The names of the columns of X.
    labels : ndarray of str, of shape (n,)
        Each row's known group.
    credit : str
        The source, to be named wherever the data are shown.
    path : pathlib.Path
        The whole table as a CSV file, with the columns and rows that X leaves out.

    Examples
    --------
    >>> import icsreg
    >>> icsreg.datasets.load("hbk")
    hbk: 75 rows of X1, X2, X3, in 3 labelled groups.
    Data: Hawkins, Bradu and Kass (1984).
    """

    name: str
    X: Matrix
    columns: tuple[str, ...]
    labels: NDArray[np.str_]
    credit: str
    path: Path

    def __repr__(self) -> str:
        return (
            f"{self.name}: {len(self.X)} rows of {', '.join(self.columns)}, in "
            f"{len(set(self.labels))} labelled groups.\nData: {self.credit}."
        )


@attrs.frozen
class _Source:
    """How to read one file. `label` takes a row's number and its cells by column name."""

    columns: tuple[str, ...]
    label: Callable[[int, dict[str, str]], str]
    credit: str


def _crab_label(_: int, cells: dict[str, str]) -> str:
    colour = {"B": "blue", "O": "orange"}[cells["sp"]]
    sex = {"F": "female", "M": "male"}[cells["sex"]]
    return f"{colour} {sex}"


def _hbk_label(number: int, _: dict[str, str]) -> str:
    """The authors planted two groups of outliers: the first ten rows, and the next four."""
    if number < 10:
        return "first outliers"
    return "second outliers" if number < 14 else "regular"


_SOURCES = {
    "penguins": _Source(
        ("bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"),
        lambda _, cells: cells["species"],
        "Gorman, Williams and Fraser (2014), Palmer Station LTER; "
        "packaged by Horst, Hill and Gorman; CC0",
    ),
    "crabs": _Source(("FL", "RW", "CL", "CW", "BD"), _crab_label, "Campbell and Mahon (1974)"),
    "hbk": _Source(("X1", "X2", "X3"), _hbk_label, "Hawkins, Bradu and Kass (1984)"),
}


def load(name: str) -> Dataset:
    """Load a sample table, with its known groups and its credit.

    Parameters
    ----------
    name : {"penguins", "crabs", "hbk"}
        - "penguins": four measurements of 342 Palmer penguins, labelled by their three species.
          The file has two more birds, which were not measured.
        - "crabs": frontal lobe, rear width, carapace length, carapace width and body depth of 200
          rock crabs, in millimetres, labelled by their colour form and sex.
        - "hbk": the three explanatory columns of an artificial table of 75 rows. The first 14 are
          outliers in two groups, which mask each other.

    Returns
    -------
    Dataset

    References
    ----------
    Gorman, Williams and Fraser (2014). Campbell and Mahon (1974). Hawkins, Bradu and Kass (1984).

    Examples
    --------
    >>> import icsreg
    >>> crabs = icsreg.datasets.load("crabs")
    >>> print(crabs.X.shape, crabs.labels[0])
    (200, 5) blue male
    """
    require_choice("name", name, _SOURCES)
    source = _SOURCES[name]
    path = Path(__file__).with_name(f"{name}.csv")
    rows = csv.DictReader(path.read_text("utf-8").splitlines())
    measured = [row for row in rows if any(row[key] not in ("", "NA") for key in source.columns)]
    return Dataset(
        name=name,
        X=np.array([[float(row[key]) for key in source.columns] for row in measured]),
        columns=source.columns,
        labels=np.array([source.label(number, row) for number, row in enumerate(measured)]),
        credit=source.credit,
        path=path,
    )
