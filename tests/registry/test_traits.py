"""Estimators that are not affine equivariant, take no location, or need two columns."""

import dataclasses
import functools
import io
import sys

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.covariance import LedoitWolf, MinCovDet, ShrunkCovariance, ledoit_wolf

import icsreg
from icsreg.sklearn import ICS, from_covariance
from support import covariance_about, normal, two_groups

X = two_groups(200, 3)[0]
SHRUNK = from_covariance(LedoitWolf(), equivariance="orthogonal")


def declaring(**traits):
    estimator = functools.partial(covariance_about)
    vars(estimator).update(traits)
    return estimator


def correlated(r):
    return normal(200, 3) @ np.linalg.cholesky([[1, r, 0], [r, 1, 0], [0, 0, 1]]).T + 5


@pytest.mark.parametrize("r", [0.5, 0.999, 0.9999])
@pytest.mark.parametrize("loc", [None, np.full(3, 5.0)])
def test_a_declared_estimator_gets_the_callers_columns(r, loc):
    rows = correlated(r)
    centre = rows.mean(axis=0) if loc is None else loc
    S2, _ = ledoit_wolf(rows - centre, assume_centered=True)
    expected = scipy.linalg.eigvalsh(covariance_about(rows, centre)[0], S2)[::-1]
    assert_allclose(icsreg.ics(rows, "var", SHRUNK, loc).kappa, expected, rtol=1e-7)


def test_whitening_an_undeclared_one_warns():
    with pytest.warns(icsreg.PluginWarning, match="ledoitwolf.*equivariance"):
        icsreg.ics(correlated(0.9999), "var", from_covariance(LedoitWolf()))
    icsreg.ics(correlated(0.5), "var", from_covariance(LedoitWolf()))
    icsreg.ics(correlated(0.9999), "kmat", covariance_about)


@pytest.mark.parametrize("loc", [None, "mean"])
def test_more_columns_than_rows(loc):
    wide = normal(10, 30)
    assert_allclose(icsreg.scatter(wide, SHRUNK, loc)[0], ledoit_wolf(wide)[0])
    with pytest.raises(icsreg.DataError, match="rank 9"):
        icsreg.scatter(wide, declaring(equivariance="scale"), loc)


def test_pp_gives_an_orthogonal_estimator_the_callers_units():
    def ridged(X, loc=None):
        S, loc = covariance_about(X, loc)
        return S + 4 * np.eye(len(S)), loc

    ridged.equivariance = "orthogonal"
    rows = X[:, :2] * [1, 5]
    assert icsreg.pp(rows, "var", ridged).kappa[0] == pytest.approx(
        icsreg.ics(rows, "var", ridged).kappa[-1], rel=1e-5
    )


def test_simulations_say_that_they_are_rough():
    with pytest.warns(UserWarning, match="only roughly"):
        icsreg.screen(X, SHRUNK, n_simulations=2)


def test_free_only():
    free = declaring(free_only=True)
    for call in (icsreg.ics, icsreg.pp):
        with pytest.raises(icsreg.IcsregError, match="cannot be taken about an imposed"):
            call(X, "kmat", free, "mean")
    assert_allclose(icsreg.ics(X, "kmat", free, loc=free).kappa, icsreg.ics(X).kappa)


def test_min_columns():
    two = declaring(min_columns=2)
    with pytest.raises(icsreg.DataError, match="at least 2 columns"):
        icsreg.scatter(X[:, 0], two)
    with pytest.raises(icsreg.IcsregError, match="one at a time"):
        icsreg.pp(X, "kmat", two)


@pytest.mark.parametrize("trait", [{"equivariance": "shift"}, {"min_columns": 0}])
def test_a_bad_trait(trait):
    with pytest.raises(icsreg.PluginError, match=f"{next(iter(trait))} must be"):
        icsreg.get(declaring(**trait))


def test_a_partial_keeps_the_traits():
    def function(X, loc=None, factor=1):
        return covariance_about(X, loc)

    function.robustness, function.free_only = "I", True
    traits = icsreg.get(functools.partial(function, factor=2)).traits
    assert (traits.robustness, traits.free_only) == ("I", True)


class Scaling:
    def scatter(self, X, loc=None):
        S, loc = covariance_about(X, loc)
        return self.factor * S, loc


@dataclasses.dataclass
class AsDataclass(Scaling):
    factor: float = 1


class AsScikitLearn(Scaling, BaseEstimator):
    def __init__(self, factor=1):
        self.factor = factor


@pytest.mark.parametrize("estimator", [AsDataclass(), AsScikitLearn()])
def test_get_sets_options_on_other_kinds_of_class(estimator):
    assert_allclose(icsreg.ics(X, icsreg.get(estimator, factor=3), "var").kappa, 3)
    assert estimator.factor == 1
    with pytest.raises(icsreg.IcsregError, match="options are: factor"):
        icsreg.get(estimator, size=3)


def test_an_adapted_estimators_options():
    adapted = from_covariance(ShrunkCovariance(), equivariance="orthogonal")
    expected = ShrunkCovariance(shrinkage=0.5).fit(X).covariance_
    assert_allclose(icsreg.get(adapted, shrinkage=0.5).scatter(X)[0], expected)
    model = clone(clone(ICS("var", adapted)).set_params(s2__shrinkage=0.5))
    assert_allclose(model.fit(X).fit_.scatter2, expected)
    assert icsreg.get(from_covariance(MinCovDet())).free_only
    with pytest.raises(icsreg.IcsregError, match="no option 'equivariant'"):
        from_covariance(LedoitWolf(), equivariant="scale")


@pytest.mark.parametrize(("estimator", "shown"), [(covariance_about, True), ("var", False)])
def test_pp_without_spread_shows_progress(monkeypatch, estimator, shown):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr("icsreg._data.progress._QUIET_SECONDS", 0)
    icsreg.pp(X[:, :2], "kmat", estimator)
    assert ("directions tried" in terminal.getvalue()) == shown
