"""Passes share the cores with any kind of BLAS, here with stand-ins for those not installed."""

import contextlib
import threading

import pytest

from icsreg.linalg import _threads


class Library:
    """A BLAS of four threads, whose limit is each thread's own or cannot be set at all."""

    def __init__(self, *, settable):
        self.settable, self.local = settable, threading.local()

    @property
    def num_threads(self):
        return getattr(self.local, "count", 4)

    def set_num_threads(self, count):
        if self.settable:
            self.local.count = count


class Controller:
    def __init__(self, *libraries):
        self.lib_controllers = libraries

    @contextlib.contextmanager
    def limit(self, limits):
        for library in self.lib_controllers:
            library.set_num_threads(limits)
        yield
        for library in self.lib_controllers:
            library.set_num_threads(4)


def run(monkeypatch, libraries, task):
    monkeypatch.setattr(_threads, "_blas", lambda: Controller(*libraries))
    return _threads.thread_map(lambda _: task(), range(4))


def test_a_limit_for_each_thread_holds_in_the_workers(monkeypatch):
    library = Library(settable=True)
    seen = run(monkeypatch, [library], lambda: (library.num_threads, threading.get_ident()))
    assert {count for count, _ in seen} == {1}
    assert threading.get_ident() not in {thread for _, thread in seen}


def test_where_blas_cannot_be_limited_no_threads_are_added(monkeypatch):
    assert set(run(monkeypatch, [Library(settable=False)], threading.get_ident)) == {
        threading.get_ident()
    }


@pytest.mark.parametrize(("variable", "threads"), [("", 2), ("1", 1)])
def test_with_no_blas_in_sight_the_cores_are_used(monkeypatch, variable, threads):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    together = threading.Barrier(threads, timeout=20)

    def task():
        together.wait()
        return threading.get_ident()

    assert len(set(run(monkeypatch, [], task))) == threads
