import itertools
import json
import tracemalloc

import numpy as np
import pytest

import icsreg
from support import FIXTURES, TABLES, distances, mismatch, normal, table

NAMES = ["tcov", "tcovaxis", "duembgen", "lcov"]


def differences(X):
    i, j = np.triu_indices(len(X), 1)
    return X[i] - X[j]


def hard_rows(n):
    """With an equal pair, and one so near that |a|² + |b|² - 2a·b loses its distance."""
    X = normal(n, 2)
    X[-1], X[-2] = X[0], X[1] + [1e-4, -2e-4]
    return X


@pytest.mark.parametrize("n", [12, 730, 2100])
def test_against_a_sum_over_all_pairs(n):
    X = hard_rows(n)
    D = differences(X)
    d2 = distances(D, 0, np.cov(X.T))
    assert (
        mismatch(icsreg.scatter(X, "tcov")[0], (D.T * np.exp(-d2)) @ D / np.exp(-d2).sum()) < 1e-10
    )
    D, d2 = D[d2 > 0], d2[d2 > 0]
    assert mismatch(icsreg.scatter(X, "tcovaxis")[0], (D.T / d2**2) @ D / len(D)) < 1e-8
    S, _ = icsreg.scatter(X, "duembgen")
    assert mismatch(S, 2 * (D.T / distances(D, 0, S)) @ D / len(D)) < 1e-8


def test_tcov_against_a_double_loop():
    X = normal(15, 3)
    inverse, total, weight = np.linalg.inv(np.cov(X.T)), 0, 0
    for a, b in itertools.combinations(X, 2):
        w = np.exp(-0.5 * (a - b) @ inverse @ (a - b) / 2)
        total, weight = total + w * np.outer(a - b, a - b), weight + w
    assert mismatch(icsreg.get("tcov", beta=0.5).scatter(X)[0], total / weight) < 1e-12


@pytest.mark.parametrize("name", ["hbk", "wood"])
def test_against_icspylab(name):
    for estimator, S in json.loads((FIXTURES / "peers" / "icspylab.json").read_text())[
        name
    ].items():
        assert mismatch(icsreg.scatter(table(name)[0], estimator)[0], S) < 1e-9


@pytest.mark.parametrize("name", [name for name in TABLES if "duembgen" in table(name)[1]])
def test_duembgen_against_r(name):
    X, r = table(name)
    assert mismatch(icsreg.scatter(X, "duembgen")[0], r["duembgen"]) < 1e-7


@pytest.mark.parametrize(("n", "k"), [(30, 8), (205, 21)])
def test_lcov_against_a_loop(n, k):
    X, total = normal(n, 3) ** 3, 0
    for row in X:
        local = np.cov(X[np.argsort(distances(X, row, np.cov(X.T)))[:k]].T)
        total += local / np.linalg.det(local) ** (1 / 3)
    assert mismatch(icsreg.scatter(X, "lcov")[0], total / np.linalg.det(total) ** (1 / 3)) < 1e-8


@pytest.mark.parametrize("name", NAMES)
def test_too_many_rows_are_refused(name):
    with pytest.raises(icsreg.DataError, match="max_rows=50,000"):
        icsreg.scatter(normal(50_001, 2), name)
    with pytest.raises(icsreg.DataError, match="max_rows=10"):
        icsreg.get(name, max_rows=10).scatter(normal(11, 2))


@pytest.mark.parametrize("name", ["tcov", "lcov"])
def test_no_square_array_is_built(name):
    X = normal(4000, 3)
    tracemalloc.start()
    try:
        icsreg.scatter(X, name)
        assert tracemalloc.get_traced_memory()[1] < 2 * len(X) ** 2  # a quarter of one
    finally:
        tracemalloc.stop()


def test_tcov_suggests_a_beta_that_works_on_wide_data():
    X = normal(200, 150) * np.geomspace(1, 3, 200)[:, None]
    X[1] = X[0] + 0.01
    with pytest.raises(icsreg.DataError, match=r"try beta=0\.053"):
        icsreg.scatter(X, "tcov")
    icsreg.get("tcov", beta=0.053).scatter(X)
