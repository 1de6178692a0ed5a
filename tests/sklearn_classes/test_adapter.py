"""`from_covariance` keeps the contract, or says that it cannot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.covariance import EmpiricalCovariance, LedoitWolf, MinCovDet

import icsreg
from icsreg.sklearn import from_covariance
from icsreg.testing import check_estimator
from support import correlated, covariance_about, mismatch

X = correlated(60, 3)[0]


class Deaf(BaseEstimator):
    """It takes `assume_centered`, and ignores it."""

    def __init__(self, assume_centered=False):
        self.assume_centered = assume_centered

    def fit(self, X):
        self.covariance_ = covariance_about(X)[0]
        return self


class DeafAndChoosy(Deaf):
    def fit(self, X):
        if len(X) < 50:
            raise ValueError("too few rows")
        self.covariance_, self.location_ = covariance_about(X)
        return self


def test_a_class_that_ignores_the_location_takes_none():
    adapted = from_covariance(Deaf())
    assert_allclose(icsreg.scatter(X, adapted)[0], np.cov(X.T, bias=True))
    with pytest.raises(icsreg.IcsregError, match="cannot be taken about an imposed location"):
        icsreg.scatter(X, adapted, loc=[1, 1, 1])
    with pytest.raises(icsreg.IcsregError, match="ignores the parameter assume_centered"):
        from_covariance(Deaf(), free_only=False)


def test_a_class_that_cannot_be_tried_is_caught_in_the_act():
    with pytest.raises(icsreg.IcsregError, match="found a location of its own"):
        icsreg.scatter(X, from_covariance(DeafAndChoosy()), loc=[1, 1, 1])


def test_a_class_may_declare_that_it_needs_no_location():
    S, _ = icsreg.scatter(X, from_covariance(DeafAndChoosy(), location_free=True), loc=[1, 1, 1])
    assert_allclose(S, np.cov(X.T, bias=True))


def test_a_class_that_heeds_the_location_gets_it():
    S, _ = icsreg.scatter(X, from_covariance(EmpiricalCovariance()), loc=[1, 1, 1])
    assert_allclose(S, (X - 1).T @ (X - 1) / len(X))


@pytest.mark.parametrize("assume_centered", [False, True])
def test_min_cov_det_gives_its_own_result_in_any_units(assume_centered):
    model = MinCovDet(random_state=0, assume_centered=assume_centered)
    units = np.array([1e-9, 1, 1e7])
    S, centre = icsreg.scatter(X * units, from_covariance(model))
    model.fit(X)
    assert mismatch(S / np.outer(units, units), model.covariance_) < 1e-9
    assert_allclose(centre / units, model.location_, atol=1e-9)


def test_a_bad_breakdown_point():
    with pytest.raises(icsreg.PluginError, match="breakdown must be a share"):
        from_covariance(MinCovDet(), breakdown=50)


@pytest.mark.parametrize(
    ("model", "traits", "limits"),
    [
        (LedoitWolf(), {"equivariance": "orthogonal", "consistent_at_normal": True}, {}),
        (
            MinCovDet(random_state=0),
            {"robustness": "III", "randomized": True},
            {"max_rows": 16, "max_columns": 2},
        ),
    ],
    ids=["LedoitWolf", "MinCovDet"],
)
def test_the_suite_accuses_neither(model, traits, limits):
    outcomes = check_estimator(from_covariance(model, **traits), max_examples=1, **limits)
    assert {each.name: each.status for each in outcomes}["scatter_equivariance"] == "passed"
