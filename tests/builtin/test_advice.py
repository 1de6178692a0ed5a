"""Where an estimator fails on the data, the error is true and its advice works."""

import re

import numpy as np
import pytest

import icsreg
from support import normal, real

pytestmark = pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
RNG = np.random.default_rng(0)
DUMMIES = np.column_stack([RNG.random(400) < 0.05, normal(400, 2), RNG.random(400) < 0.35])
ZEROS = np.where(RNG.random((500, 1)) < 0.8, 0, RNG.exponential(5, (500, 1)))


@pytest.mark.parametrize("X", [DUMMIES, ZEROS], ids=["dummies", "zeros"])
@pytest.mark.parametrize("name", ["mcd", "mve", "rmcd", "sde", "s", "mm", "cm", "t2"])
def test_an_exact_fit_counts_the_flat_that_it_names(name, X):
    with pytest.raises(icsreg.ExactFitError) as caught:
        icsreg.scatter(X, name)
    message = str(caught.value)
    columns = [int(j) for j in re.search(r"columns? ([\d, ]+)\.$", message)[1].split(",")]
    on_flat = np.unique(X[:, columns], axis=0, return_counts=True)[1].max()
    assert f"{on_flat} of {len(X)} rows" in message

    S, _ = icsreg.scatter(X, re.search(r"Use the estimator (\w+)", message)[1])
    assert (S.diagonal() > 0.005 * X.var(axis=0)).all()


@pytest.mark.parametrize("name", ["mcd", "rmcd", "mve", "s"])
def test_a_direction_too_rare_for_any_subset(name):
    X = normal(6_000, 3)
    X[:, 1] = X[:, 2]
    X[4_321, 1] += 1
    with pytest.raises(icsreg.ExactFitError, match=r"5,999 of 6,000 rows.*columns 1, 2"):
        icsreg.ics(X, "var", name)


@pytest.mark.parametrize("name", ["t2", "tyler"])
def test_ties_that_whitening_blurs(name):
    X = normal(1_000, 5)
    X[:, 0] = X[:, 0] > 1.8
    X[:, 1] = X[:, 1] > 1.8
    X[:, 4] = (X[:, :4].sum(axis=1) / 3).round(8)
    with pytest.raises(icsreg.ExactFitError):
        icsreg.ics(X, "var", name)


@pytest.mark.parametrize("name", ["scov", "ucov"])
def test_weights_that_vanish_on_a_rare_direction(name):
    X = normal(400, 3)
    X[:, 1:] = np.eye(400, 2)
    X = X @ normal(3, 3, seed=1)
    with pytest.raises(icsreg.DataError, match="get no weight") as caught:
        icsreg.ics(X, "var", name)
    beta = float(re.search(r"Try beta=(.*)\.$", str(caught.value))[1])
    assert icsreg.ics(X, "var", icsreg.get(name, beta=beta)).kappa.max() < 1e4


@pytest.mark.parametrize("name", ["rmcd", "scov"])
def test_mnist_is_not_blamed_on_the_estimator(name):
    with pytest.raises(icsreg.DataError):
        icsreg.ics(real("mnist")[0], "var", name)
