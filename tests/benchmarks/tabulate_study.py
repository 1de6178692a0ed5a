"""Study the built-in estimators, and write their table into docs/estimators.md."""

import re
from pathlib import Path

import numpy as np

import icsreg
from icsreg._data import Report

PAGE = Path(__file__).parents[2] / "docs" / "estimators.md"
# For each column, its heading, the keys of its figures and their format.
COLUMNS = {
    "size": (["size"], ".2f"),
    "efficiency": (["location_efficiency", "shape_efficiency"], ".2f"),
    "at t₃": (["location_efficiency_t3", "shape_efficiency_t3"], ".2f"),
    "shape bias": (["shape_bias_10", "shape_bias_20"], ".1f"),
    "breakdown": (["breakdown"], ".3f"),
    "sensitivity": (["scatter_sensitivity"], ",.0f"),
    "ICS angle": (["ics_angle_free", "ics_angle_mean"], ".0f"),
    "ms": (["time"], ".2f"),
}


def cell(values, style):
    return " / ".join("–" if np.isnan(value) else format(value, style) for value in values)


def table(card):
    figures = card.figures | {"time": 1_000 * card.figures["time"]}
    rows = [
        [
            f"`{name}`",
            *(cell([figures[key][k] for key in keys], style) for keys, style in COLUMNS.values()),
            str(card.failures[k]),
        ]
        for k, name in enumerate(card.estimators)
    ]
    return Report("", ["estimator", *COLUMNS, "failed"], rows).markdown()


if __name__ == "__main__":
    names = [name for name, entry in icsreg.available().items() if entry.provider == "icsreg"]
    card = icsreg.study([name for name in names if name != "reweighted"])
    print(card)
    old_table = re.compile(r"^\| estimator \| size .*\n(\|.*\n)*", re.M)
    PAGE.write_text(old_table.sub(table(card), PAGE.read_text("utf-8")), "utf-8")
