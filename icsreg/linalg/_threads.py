"""Share independent tasks among as many threads as BLAS is allowed."""

import contextvars
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# BLAS's thread count is global, so only one caller at a time may borrow it.
_borrowed = threading.Lock()


@functools.cache
def _blas() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@contextmanager
def _blas_threads() -> Iterator[int]:
    """Take BLAS's threads: on thin blocks they are idle or in each other's way."""
    if not _borrowed.acquire(blocking=False):
        yield 1
        return
    try:
        count = min((library.num_threads for library in _blas().lib_controllers), default=1)
        with _blas().limit(limits=1):
            yield count
    finally:
        _borrowed.release()


def thread_map(func: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """[func(task) for task in tasks], in that order whatever the number of threads."""
    if len(tasks) < 2:
        return [func(task) for task in tasks]
    from concurrent.futures import ThreadPoolExecutor

    with _blas_threads() as count:
        if count < 2:
            return [func(task) for task in tasks]
        # The context carries the caller's numpy.errstate into the workers.
        context = contextvars.copy_context()
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(lambda task: context.copy().run(func, task), tasks))
