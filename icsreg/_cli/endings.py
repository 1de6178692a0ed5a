"""Run a command so that any error, signal or broken pipe prints at most one line.

This module imports nothing slow, since a Ctrl-C may come before NumPy has loaded.
"""

import contextlib
import gc
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from icsreg._cli.stderr import abandon, complain

_STOPPING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Stopped(BaseException):
    """Raised with the number of a signal, so that temporary files are removed as after Ctrl-C."""


def _stop(number: int, _: object) -> NoReturn:
    raise _Stopped(number)


@contextlib.contextmanager
def _handling(numbers: Sequence[int], handler: Any) -> Iterator[None]:
    """Set a handler for the signals, except for those that are ignored, as under nohup."""
    before = {}
    with contextlib.suppress(ValueError):  # Only the main thread may set a handler.
        for number in numbers:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def main(argv: Sequence[str] | None = None) -> int:
    # There is nothing to clean up yet, and an interrupted import can fail in any way.
    with _handling([signal.SIGINT], signal.SIG_DFL):
        from icsreg._cli.parser import run_command
        from icsreg._errors import IcsregError
    # The process is ours, so the garbage collector may skip all that was imported.
    if argv is None:
        gc.freeze()

    if sys.stdout is None:
        complain("error", "Standard output is closed.")
        return 1
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # A console may lack Greek letters.
    try:
        with _handling(_STOPPING, _stop), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain("warning", message)
            try:
                return run_command(argv)
            finally:
                sys.stdout.flush()
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except _Stopped as stopped:
        return 128 + int(stopped.args[0])
    except OSError as error:
        _explain(error)
    except (IcsregError, ImportError) as error:
        complain("error", error)
    except MemoryError:
        complain("error", "Out of memory. Use fewer rows or columns.")
    return 1


def _explain(error: OSError) -> None:
    if error.filename is not None:
        complain("error", f"{error.filename}: {error.strerror}.")
    elif error.errno is None:
        complain("error", error)
    else:
        abandon(sys.stdout)
        # A closed pipe means that its reader has seen enough.
        if not isinstance(error, BrokenPipeError):
            complain("error", f"Cannot write the output: {error.strerror}.")
