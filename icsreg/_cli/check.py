"""Run the conformance suite on an estimator (needs the extra `testing`)."""

import argparse
import os
import pkgutil
import sys
from typing import Any

import icsreg
from icsreg._errors import PluginError
from icsreg._registry import split_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("estimator", metavar="NAME", help="a registered name, or module:object")
    parser.add_argument(
        "--max-examples", type=int, metavar="N", help="for each property (default 25)"
    )
    parser.add_argument("--rtol", type=float, help="the relative error allowed (default 1e-6)")
    parser.add_argument("--max-columns", type=int, metavar="P", help="of a table (default 8)")
    parser.add_argument("--max-rows", type=int, metavar="N", help="of a table (default 250)")
    parser.add_argument(
        "--seed", type=int, dest="random_state", metavar="N", help="of the search (default 0)"
    )


def find_estimator(text: str) -> Any:
    """Return a registered name as it is, or load module:object. Either may carry options."""
    name, options = split_name(text)
    if ":" not in name:
        if name.endswith(".py") or os.path.exists(f"{name}.py"):
            raise PluginError(
                f"Name the estimator in that module: {name.removesuffix('.py')}:NAME."
            )
        return text
    sys.path.insert(0, os.getcwd())
    try:
        found = pkgutil.resolve_name(name)
        found = found() if isinstance(found, type) else found
    except Exception as error:
        raise PluginError(f"Cannot load {name} ({type(error).__name__}: {error}).") from error
    return icsreg.get(found, **options) if options else found


def main(arguments: argparse.Namespace) -> int:
    from icsreg.testing import _internal as suite

    names = ("rtol", "max_columns", "max_rows", "random_state")
    given = {name: getattr(arguments, name) for name in names}
    options = {name: value for name, value in given.items() if value is not None}
    check = suite.Check(find_estimator(arguments.estimator), arguments.max_examples, **options)
    results = []
    for result in check.outcomes():
        note = result.detail if result.status == "skipped" else ""
        print(f"{result.name:<29}{result.status:<9}{note}".rstrip(), flush=True)
        results.append(result)
    statuses = [result.status for result in results]
    print(", ".join(f"{statuses.count(word)} {word}" for word in ("passed", "failed", "skipped")))
    if failures := check.describe_failures(results):
        print(f"\n{failures}")
    return int(bool(failures))
