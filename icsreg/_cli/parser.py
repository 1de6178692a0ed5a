"""Parse the command line, run a command, and turn its failure into one line."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import icsreg
from icsreg._cli import check, demo, listing, run
from icsreg._cli.paper import command as paper
from icsreg._data import printable


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _complain("error", f"{message}. See {self.prog} --help.")
        raise SystemExit(2)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="icsreg", description=(icsreg.__doc__ or "").partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"icsreg {icsreg.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in {
        "run": run,
        "demo": demo,
        "list": listing,
        "check": check,
        "paper": paper,
    }.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(command=module.main)
        if hasattr(module, "add_arguments"):
            module.add_arguments(command)
    return parser


def _complain(kind: str, message: object) -> None:
    print(f"icsreg: {kind}: {printable(' '.join(str(message).splitlines()))}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a console may lack Greek letters
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            return int(arguments.command(arguments))
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (icsreg.IcsregError, OSError, ImportError) as error:
            _complain("error", error)
        except MemoryError:
            _complain("error", "Out of memory. Use fewer rows or columns.")
        except KeyboardInterrupt:
            return 130
    return 1
