"""A progress bar, only where someone can watch it."""

import functools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2  # The delay before a bar appears. A shorter wait needs none.


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not absent, a pipe or a log."""
    if sys.stderr is None or getattr(sys.stderr, "closed", False):
        return False
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", lambda: False)())


@functools.cache
def _bar() -> Any:
    from tqdm import tqdm

    # tqdm's defaults leave a thread running, and take a lock that fixes multiprocessing's method.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


def with_progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    if not _is_watched():
        return iter(items)
    bar: Iterable[T] = _bar()(items, label, total, leave=False, delay=_QUIET_SECONDS, mininterval=1)
    return iter(bar)


@contextmanager
def progress_counter(label: str, *, wanted: bool) -> Iterator[Callable[[int], object]]:
    """Show a count for work of unknown length, and yield the function that adds to it."""
    if not (wanted and _is_watched()):
        yield lambda _: None
        return
    with _bar()(desc=label, unit="", leave=False, delay=_QUIET_SECONDS, mininterval=1) as bar:
        yield bar.update
