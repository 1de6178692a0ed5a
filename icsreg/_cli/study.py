"""Measure estimators side by side: efficiency, bias, breakdown and more."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

import icsreg
from icsreg._analysis import MEASURES
from icsreg._cli.check import find_estimator
from icsreg._cli.files.staging import staged
from icsreg._cli.job import picture_format, write_picture
from icsreg._errors import OptionError

# For each plot, its height in inches. The first has two rows of panels, and the second has one.
_PLOT_HEIGHTS = {"bias": 6.3, "sensitivity": 3.4}
_PLOT_WIDTH = 8.4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("estimators", metavar="NAME", nargs="+", help="a registered name, or module:object")
    add("-n", type=int, default=200, help="the rows of a sample (default 200)")
    add("-p", type=int, default=5, help="the columns of a sample (default 5)")
    add("--measures", metavar="A,B", help=f"some of {', '.join(MEASURES)} (default: all)")
    add("--samples", type=int, metavar="N", help="for size and efficiency (default 400)")
    add("--seed", type=int, default=0, metavar="N", help="of the samples (default 0)")
    add("--json", action="store_true", help="print JSON in place of the table")
    add("--plot", type=Path, metavar="OUT.png", help="draw the curves of bias and sensitivity")


def main(arguments: argparse.Namespace) -> int:
    measures = MEASURES if arguments.measures is None else arguments.measures.split(",")
    measures = [measure.strip() for measure in measures]
    plots = [name for name in _PLOT_HEIGHTS if name in measures]
    if arguments.plot and not plots:
        raise OptionError("--plot draws bias and sensitivity. Add one of them to --measures.")
    style = picture_format(arguments.plot) if arguments.plot else ""
    estimators = [find_estimator(name) for name in arguments.estimators]
    with staged({"--plot": arguments.plot} if arguments.plot else {}, []) as drafts:
        card = icsreg.study(
            estimators, arguments.n, arguments.p, measures, arguments.samples, arguments.seed
        )
        if drafts:
            write_picture(drafts["--plot"], _picture(card, plots), style)
    print(json.dumps(_facts(card), allow_nan=False) if arguments.json else card)
    return 0


def _picture(card: icsreg.Study, plots: list[str]) -> Any:
    import matplotlib.pyplot as plt

    heights = [_PLOT_HEIGHTS[name] for name in plots]
    figure = plt.figure(figsize=(_PLOT_WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(plots), squeeze=False, height_ratios=heights)
    for name, part in zip(plots, parts.flat, strict=True):
        getattr(icsreg.plot, name)(card, fig=part)
    return figure


def _facts(card: icsreg.Study) -> dict[str, Any]:
    names = ("n", "p", "n_samples", "reasons", "notes", "distances", "curves", "curve_errors")
    facts = card.to_dict() | {name: getattr(card, name) for name in names}
    return {key: _for_json(value) for key, value in facts.items()}


def _for_json(value: Any) -> Any:
    """Turn arrays into lists. JSON has neither NaN nor infinity, so both become null."""
    if isinstance(value, dict):
        return {key: _for_json(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    return value
