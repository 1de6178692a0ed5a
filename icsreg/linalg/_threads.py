"""Share independent tasks among as many threads as BLAS is allowed."""

import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# BLAS's thread count may be global, so only one caller at a time may borrow it.
_borrowed = threading.Lock()


@functools.cache
def _blas() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def _thread_counts() -> list[int]:
    return [library.num_threads or 1 for library in _blas().lib_controllers]


def _cores() -> int:
    """For a BLAS that threadpoolctl cannot see, such as Apple's Accelerate."""
    for variable in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(variable, "")).isdecimal() and int(value) > 0:
            return int(value)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _limit_this_thread() -> None:
    """With MKL or OpenMP, the caller's limit is its own. A worker's ends with the worker."""
    for library in _blas().lib_controllers:
        library.set_num_threads(1)


@contextmanager
def _blas_threads() -> Iterator[int]:
    """Take BLAS's threads: on thin blocks they are idle or in each other's way."""
    if not _borrowed.acquire(blocking=False):
        yield 1
        return
    try:
        allowed = _thread_counts()
        with _blas().limit(limits=1):
            if not allowed:
                yield _cores()
            elif max(_thread_counts()) > 1:
                # From threadpoolctl 3.8, only the thread that first limited OpenBLAS can do so.
                yield 1
            else:
                yield min(allowed)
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
        with ThreadPoolExecutor(count, initializer=_limit_this_thread) as pool:
            return list(pool.map(lambda task: context.copy().run(func, task), tasks))
