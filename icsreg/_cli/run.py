"""Analyse the numeric columns of a CSV file."""

import argparse
import contextlib
import csv
import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

import icsreg
from icsreg._analysis import Outliers, farthest_first
from icsreg._cli.files.layout import DELIMITERS, Choices, find_layout
from icsreg._cli.files.reading import Sheet, read_sheet
from icsreg._cli.files.source import Source
from icsreg._cli.files.staging import staged
from icsreg._cli.files.writing import write_results
from icsreg._data import incomplete, printable, read_labels, separation
from icsreg._engine import parse
from icsreg._errors import OptionError, counted, listing, require_choice, requires_extra


def _delimiter(text: str) -> str:
    mark = DELIMITERS.get(text.lower(), text.replace("\\t", "\t"))
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"give one character, or one of {', '.join(DELIMITERS)}")
    return mark


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))] or [""]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a text table, or - for standard input")
    add("--method", default="ICS:kmat:var", help="such as PP:var:mcd:mean (default %(default)s)")
    add(
        "--columns",
        metavar="A,B",
        type=_names,
        action="extend",
        help="by name, or by position from 1 (default: all numeric)",
    )
    add("--label", metavar="COLUMN", help="known groups: colours the plot, and is not analysed")
    add("--scores", metavar="OUT.csv", type=Path, help="write each row's scores")
    add(
        "--plot",
        metavar="OUT.png",
        type=Path,
        help="draw the scores, or with --outliers the distances",
    )
    add("--outliers", action="store_true", help="flag outliers (ICS only)")
    add("--json", action="store_true", help="print JSON in place of the summary")
    add = parser.add_argument_group("where the file is ambiguous").add_argument
    add("--encoding", help="such as cp1250")
    add("--delimiter", type=_delimiter, help=f"a character, or one of {', '.join(DELIMITERS)}")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row read has names",
    )
    add("--skip", metavar="N", type=int, default=0, help="ignore the first N lines")
    add(
        "--na",
        metavar="WORD",
        action="append",
        default=[],
        help="another missing value; may be repeated",
    )


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _describe(sheet: Sheet, guessed_encoding: bool) -> None:
    layout = sheet.layout
    if guessed_encoding and layout.source.encoding == "windows-1252":
        _tell("Read as Windows-1252, since it is not UTF-8. If names look wrong, pass --encoding.")
    if layout.title_lines:
        _tell(f"Skipped {listing('line', layout.title_lines)} above the table.")
    if layout.header is None:
        _tell("Found no header, so the columns are V1, V2 and so on.")
    if layout.reader.decimal == ",":
        _tell("Read commas as decimal marks.")
    _tell(f"Used {listing('column', sheet.used, most=200)}.")
    if sheet.left_out:
        reasons = (f"{name} ({reason})" for name, reason in sheet.left_out.items())
        _tell(f"Left out {listing('column', reasons, most=200)}.")
    if sheet.labels and (unlabelled := sheet.labels.count(None)):
        _tell(f"The label is missing in {unlabelled:,} of {len(sheet.labels):,} rows.")
    omitted = sheet.lines[incomplete(sheet.values)]
    message = f"Omitted {counted(len(omitted), 'incomplete row')}"
    if len(omitted):
        message += f", with missing or infinite values on {listing('line', omitted)}"
    _tell(f"{message}.")


def _facts(sheet: Sheet, fit: icsreg.Fit, found: Outliers | None) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "method": fit.method,
        "n_rows": fit.n_rows,
        "n_omitted": len(sheet.values) - fit.n_rows,
        "columns": sheet.used,
        **{
            name: getattr(fit, name).tolist()
            for name in ("kappa", "directions", "direction", "center")
        },
        "location_gap": fit.location_gap,
    }
    if sheet.labels is not None:
        codes, _ = read_labels(sheet.labels, len(sheet.values))
        facts["separation"] = separation(fit.scores[:, [fit.direction_index]], codes)
    if found:
        facts["outliers"] = {
            "components": found.components.tolist(),
            "cutoff": found.cutoff,
            "rows": np.flatnonzero(found.flagged).tolist(),
            "lines": sheet.lines[found.flagged].tolist(),
        }
    return facts


def _summary(sheet: Sheet, fit: icsreg.Fit, found: Outliers | None, facts: dict[str, Any]) -> str:
    parts = [repr(fit)]
    if "separation" in facts:
        parts.append(
            f"The labels explain {facts['separation']:.1%} of the variance along the direction."
        )
    if found:
        parts.append(repr(found))
        if len(rows := farthest_first(found.distances, found.flagged)):
            parts.append(f"In the file: {listing('line', sheet.lines[rows])}.")
    return "\n".join(parts)


def _picture_format(path: Path) -> str:
    with requires_extra("plot", "--plot"):
        import matplotlib
    matplotlib.use("agg")
    suffix = path.suffix[1:].lower() or "png"
    require_choice("The ending of --plot", suffix, ["png", "svg", "pdf", "jpg"])
    return suffix


def _draw(path: Path, style: str, sheet: Sheet, fit: icsreg.Fit, found: Outliers | None) -> None:
    import matplotlib.pyplot as plt

    from icsreg import plot

    figure = plot.distances(found).get_figure(root=True) if found else plot.pairs(fit, sheet.labels)
    assert figure is not None
    figure.savefig(path, format=style, dpi=120)
    plt.close(figure)


def main(arguments: argparse.Namespace) -> int:
    kind, s1, s2, loc = parse(arguments.method)
    if arguments.outliers and kind != "ICS":
        raise OptionError("--outliers needs an ICS method, such as ICS:kmat:var.")
    if arguments.skip < 0:
        raise OptionError("--skip takes a number of lines, 0 or more.")
    style = _picture_format(arguments.plot) if arguments.plot else ""
    targets = {
        f"--{name}": path for name in ("scores", "plot") if (path := getattr(arguments, name))
    }
    choices = Choices(
        delimiter=arguments.delimiter,
        decimal=arguments.decimal,
        header=arguments.header,
        skip=arguments.skip,
        missing=tuple(arguments.na),
    )
    with contextlib.ExitStack() as stack:
        stream = (
            sys.stdin.buffer
            if arguments.file == "-"
            else stack.enter_context(open(arguments.file, "rb"))
        )
        identity = None
        with contextlib.suppress(OSError):  # standard input need not be a file
            identity = os.fstat(stream.fileno())
        drafts = stack.enter_context(staged(targets, identity))
        layout = find_layout(Source.read(stream, arguments.encoding), choices)
        sheet = read_sheet(layout, arguments.columns, arguments.label)
        _describe(sheet, not arguments.encoding)

        X = sheet.values.view([(name, float) for name in sheet.used])[:, 0]  # names, with no copy
        found = icsreg.outliers(X, s1, s2, loc, nan_policy="omit") if arguments.outliers else None
        fit = found.fit if found else icsreg.fit(X, arguments.method, nan_policy="omit")
        facts = _facts(sheet, fit, found)
        if arguments.scores:
            results: dict[str, Any] = {
                f"score_{j}": column for j, column in enumerate(fit.scores.T)
            }
            if found:
                results |= {"distance": found.distances, "outlier": found.flagged}
            write_results(drafts["--scores"], sheet, results)
        if arguments.plot:
            _draw(drafts["--plot"], style, sheet, fit, found)
    print(json.dumps(facts) if arguments.json else _summary(sheet, fit, found, facts))
    return 0
