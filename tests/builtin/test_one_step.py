import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsreg
from support import TABLES, distances, mismatch, normal, table

X = normal(40, 3) ** 3


@pytest.mark.parametrize("name", TABLES)
def test_against_r(name):
    data, r = table(name)
    for estimator in ("cov4", "covaxis"):
        assert mismatch(icsreg.scatter(data, estimator)[0], r[estimator]) < 1e-9
    fit = icsreg.ics(data, "cov4", "cov")
    assert_allclose(fit.kappa, r["r_ics"]["gen_kurtosis"], rtol=1e-9)
    assert_allclose(np.abs(fit.directions), np.abs(r["r_ics"]["W"]), rtol=1e-6)


@pytest.mark.parametrize("loc", [None, np.array([1.0, 0, -1])])
def test_the_formulas(loc):
    Y = X - (X.mean(axis=0) if loc is None else loc)
    cov = Y.T @ Y / 39
    d2 = distances(Y, 0, cov)
    w = np.exp(-0.3 * d2 / 2)
    scov = (Y.T * w) @ Y / w.sum()
    for estimator, expected in [
        ("cov", cov),
        ("cov4", (Y.T * d2) @ Y / 40 / 5),
        ("covaxis", 3 * (Y.T / d2) @ Y / 40),
        (icsreg.get("covw", alpha=0.5, cf=2), 2 * (Y.T * d2**0.5) @ Y / 40),
        (icsreg.get("scov", beta=0.3), scov),
        (
            icsreg.get("ucov", beta=0.3),
            np.linalg.inv(np.linalg.inv(scov) - 0.3 * np.linalg.inv(cov)),
        ),
    ]:
        assert mismatch(icsreg.scatter(X, estimator, loc)[0], expected) < 1e-10


def test_a_row_at_the_centre_is_left_out_only_where_its_weight_is_undefined():
    Y = X - X.mean(axis=0)
    data, d2 = np.vstack([Y, np.zeros(3)]) + 0.1, distances(Y, 0, Y.T @ Y / 40)
    assert mismatch(icsreg.scatter(data, "covaxis")[0], 3 * (Y.T / d2) @ Y / 40) < 1e-10
    assert mismatch(icsreg.scatter(data, "covw")[0], (Y.T * d2) @ Y / 41) < 1e-10


@pytest.mark.parametrize("name", ["cov", "cov4", "ucov", "rmcd", "s", "mm", "cm"])
@pytest.mark.parametrize("p", [1, 3])
def test_consistency_for_normal_data(name, p):
    A = normal(p, p, seed=2)
    assert mismatch(icsreg.scatter(normal(100_000, p) @ A, name)[0], A.T @ A) < 0.04
