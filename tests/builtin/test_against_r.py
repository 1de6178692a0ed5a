import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsreg
from support import TABLES, distances, htp, logdet, mismatch, table

each_table = pytest.mark.parametrize("name", TABLES)


@each_table
@pytest.mark.parametrize("estimator", ["var", "kmat", "t2"])
def test_smooth_estimators(name, estimator):
    X, r = table(name)
    S, loc = icsreg.scatter(X, estimator)
    assert mismatch(S, r[estimator]["scatter"]) < 1e-6
    assert distances(loc[None], r[estimator]["location"], S)[0] < 1e-12


@each_table
def test_t2_about_a_fixed_location(name):
    X, r = table(name)
    S, loc = icsreg.scatter(X, "t2", loc=r["fixed_location"])
    assert mismatch(S, r["t2_fixed"]["scatter"]) < 1e-6
    assert loc.tolist() == r["fixed_location"]


@each_table
def test_ics_eigenvalues(name):
    X, r = table(name)
    assert_allclose(icsreg.ics(X).kappa, r["kappa_kmat_var"], rtol=1e-9)


@each_table
def test_mcd_is_the_covariance_of_a_subset_as_tight_as_rs_best(name):
    X, r = table(name)
    S, loc = icsreg.scatter(X, "mcd")
    assert logdet(S) <= r["mcd_logdet_best"] + 1e-9
    subset = X[np.argsort(distances(X, loc, S))[: r["h"]]]
    assert_allclose(S, np.cov(subset.T, bias=True), rtol=1e-9)
    assert_allclose(loc, subset.mean(axis=0))


@each_table
def test_mve_is_smaller_than_rs_and_holds_h_rows(name):
    X, r = table(name)
    S, loc = icsreg.scatter(X, "mve")
    assert logdet(S) < r["mve_logdet_default"]
    assert 1 - 1e-9 < np.sort(distances(X, loc, S))[r["h"] - 1] <= 1


@pytest.mark.parametrize("name", ["HTP", "HTP3"])
def test_industrial_eigenvalues(name):
    X, r = htp(name)
    assert_allclose(icsreg.ics(X).kappa, r["kappa_kmat_var"], rtol=1e-8)


def test_rank_deficient_industrial_data():
    X, _ = htp("HTP2")
    with pytest.warns(icsreg.RankWarning, match="rank 141"):
        fit = icsreg.ics(X)
    assert np.abs(fit.scores[:, 0]).argmax() == 27
