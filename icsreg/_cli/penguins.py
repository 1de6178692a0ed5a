"""The Palmer penguins, for the demo and the figures."""

import csv
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import Matrix

CREDIT = (
    "Data: Gorman, Williams and Fraser (2014), Palmer Station LTER;\n"
    "packaged by Horst, Hill and Gorman; CC0."
)
_MEASUREMENTS = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]


def penguins() -> tuple[Matrix, NDArray[np.str_]]:
    """The four measurements and the species of the birds that have them all."""
    text = resources.files("icsreg._cli").joinpath("penguins.csv").read_text("utf-8")
    rows = [
        row
        for row in csv.DictReader(text.splitlines())
        if all(row[name] not in ("", "NA") for name in _MEASUREMENTS)
    ]
    X = np.array([[float(row[name]) for name in _MEASUREMENTS] for row in rows])
    return X, np.array([row["species"] for row in rows])
