"""Calls from several threads give the results of calls in turn, and leave the process as it was."""

import pickle
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose

import icsreg
from icsreg._errors import silenced, warn

THREADS = 4
X = icsreg.mixture.Mixture(p=3).sample(120)[0]
# The engine whitens such a table, and then tries out an estimator that declares no equivariance.
THIN = X @ (1 + 1e-3 * np.eye(3))
# A pass over this number of cells borrows BLAS's threads.
LARGE = np.random.default_rng(0).standard_normal((250_000, 10))


def undeclared(rows, loc=None):
    centre = rows.mean(axis=0) if loc is None else loc
    return (rows - centre).T @ (rows - centre) / len(rows), centre


CALLS = {
    "scatter": lambda: [icsreg.scatter(X, name)[0] for name in ("t2", "tyler", "mcd", "mve", "mm")],
    "large scatter": lambda: icsreg.scatter(LARGE, "kmat")[0],
    "ics": lambda: icsreg.ics(THIN, "kmat", undeclared).scores,
    "pp": lambda: icsreg.pp(X).direction,
    "compare": lambda: icsreg.compare(X, ["ICS:kmat:var", "ICS:var:t2"]).angles,
    "select": lambda: icsreg.select(icsreg.ics(X), "normality"),
    "fit": lambda: icsreg.fit(X, "ICS:var:t2").direction,
    "stability": lambda: icsreg.stability(X, n_resamples=10).angles,
    "outliers": lambda: icsreg.outliers(X, components=[0], n_simulations=20).distances,
    "screen": lambda: icsreg.screen(X, "t2").p_values,
    "clusters": lambda: icsreg.clusters(X, n_clusters=2).labels,
}


def global_state():
    return {
        "filters": list(warnings.filters),
        "showwarning": warnings.showwarning,
        "errstate": np.geterr(),
        "NumPy's generator": pickle.dumps(np.random.get_state()),  # noqa: NPY002
        "Python's generator": random.getstate(),
        "BLAS": [library["num_threads"] for library in threadpoolctl.threadpool_info()],
        "threads": threading.active_count(),
    }


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("frequent_switches")
@pytest.mark.parametrize("name", CALLS)
def test_threads_agree_and_leave_no_trace(name):
    call = CALLS[name]
    with threadpoolctl.threadpool_limits(2):
        expected = call()  # SciPy adds filters of its own when this first call imports it.
        before = global_state()
        with ThreadPoolExecutor(THREADS) as pool:
            results = list(pool.map(lambda _: call(), range(THREADS)))
        assert global_state() == before
    for result in results:
        assert_allclose(result, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("name", CALLS)
def test_the_filters_are_not_changed_even_for_a_moment(name, monkeypatch):
    """A race shows only now and then, but the call that opens the way to one shows every time."""
    CALLS[name]()
    used = []
    with monkeypatch.context() as patch:
        for function in ("simplefilter", "filterwarnings", "resetwarnings"):
            patch.setattr(warnings, function, lambda *given, **_: used.append(given))
        patch.setattr(warnings.catch_warnings, "__enter__", used.append)
        patch.setattr(warnings.catch_warnings, "__exit__", lambda *_: None)
        CALLS[name]()
    assert not used


def test_silence_in_one_thread_does_not_reach_another():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()  # From Python 3.14, a new thread may inherit the context.
        with silenced(icsreg.RankWarning):
            warn("dropped", icsreg.RankWarning)
            with pytest.raises(icsreg.RankWarning):
                pool.submit(warn, "heard", icsreg.RankWarning).result()
            with pytest.raises(icsreg.PluginWarning):
                warn("of another kind", icsreg.PluginWarning)
    with pytest.raises(icsreg.RankWarning):
        warn("afterwards", icsreg.RankWarning)
