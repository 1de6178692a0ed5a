"""Share independent tasks among as many threads as BLAS is allowed."""

import collections
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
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
    """Count the usable cores, for a BLAS that threadpoolctl cannot see, such as Accelerate."""
    for variable in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(variable, "")).isdecimal() and int(value) > 0:
            return int(value)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _limit_this_thread() -> None:
    """Give a worker one BLAS thread, since MKL and OpenMP keep a limit for each thread."""
    for library in _blas().lib_controllers:
        library.set_num_threads(1)


@contextmanager
def _blas_threads() -> Iterator[int]:
    """Limit BLAS to one thread, and yield the number of threads that the caller may use instead.

    BLAS cannot make use of several threads on blocks with few columns.
    """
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
    """Return [func(task) for task in tasks], in that order whatever the number of threads."""
    if len(tasks) < 2:
        return [func(task) for task in tasks]
    pending = collections.deque(enumerate(tasks))
    results: dict[int, R] = {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        while not errors:
            try:
                position, task = pending.popleft()
            except IndexError:
                return
            try:
                results[position] = func(task)
            except BaseException as error:
                errors[position] = error

    with _blas_threads() as count, _extra_threads(work, min(count, len(tasks)) - 1):
        try:
            work()
        finally:
            pending.clear()  # After Ctrl-C, the other threads finish only the task in hand.
    if errors:
        raise errors[min(errors)]
    return [results[position] for position in range(len(tasks))]


@contextmanager
def _extra_threads(work: Callable[[], None], count: int) -> Iterator[None]:
    """Run `work` on up to `count` new threads, and wait for them at the end."""

    def limited_work() -> None:
        _limit_this_thread()
        work()

    started = []
    try:
        # No thread can start at the system's limit, or once the interpreter is shutting down.
        with suppress(RuntimeError):
            for _ in range(count):
                # The context carries the caller's numpy.errstate into the thread.
                context = contextvars.copy_context()
                thread = threading.Thread(target=context.run, args=[limited_work])
                thread.start()
                started.append(thread)
        yield
    finally:
        for thread in started:
            thread.join()
