import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import icsreg
from support import covariance_about, degrees_between, frame, normal, two_groups

IRIS = frame("iris")
FLOWERS, SPECIES = IRIS.drop(columns="Species"), IRIS.Species


def assert_same_lines(directions, expected):
    unit = [each / np.linalg.norm(each, axis=1, keepdims=True) for each in (directions, expected)]
    assert_allclose(unit[0], np.sign(np.vecdot(*unit))[:, None] * unit[1], atol=1e-8)


@pytest.mark.parametrize("estimator", ["var", covariance_about])
@pytest.mark.parametrize("rows", [slice(None), slice(20, 130), slice(90)])
def test_the_covariance_gives_fishers_directions(estimator, rows):
    X, y = FLOWERS[rows], SPECIES[rows]
    fit = icsreg.discriminant(X, y, estimator)
    peer = LinearDiscriminantAnalysis(solver="eigen").fit(X, y)
    assert_same_lines(fit.directions, peer.scalings_.T[: y.nunique() - 1])
    assert_allclose(fit.kappa / fit.kappa.sum(), peer.explained_variance_ratio_)
    assert_allclose(fit.within, peer.covariance_)
    assert_allclose(fit.locations, peer.means_)
    assert_allclose(fit.between + fit.within, np.cov(X.T, bias=True))
    assert_allclose(fit.scores, fit.transform(X[X.columns[::-1]]))
    assert fit.direction @ fit.within @ fit.direction == pytest.approx(1)
    assert fit.direction @ fit.between @ fit.direction == pytest.approx(fit.kappa.max())
    a = np.arange(4.0)
    assert fit.criterion(a) == pytest.approx((a @ fit.between @ a) / (a @ fit.within @ a))


@pytest.mark.parametrize("n_slices", [2, 10, 100])
def test_slices_give_sliced_inverse_regression(n_slices):
    X = normal(300, 5) @ normal(5, 5, 1)
    y = np.exp(X[:, 0]) + normal(300, 1, 2)[:, 0] / 10
    means = X[np.argsort(y)].reshape(n_slices, -1, 5).mean(axis=1)
    shares, vectors = scipy.linalg.eigh(np.cov(means.T, bias=True), np.cov(X.T, bias=True))
    fit = icsreg.discriminant(X, y, n_slices=n_slices)
    k = min(n_slices - 1, 5)
    assert_same_lines(fit.directions, vectors.T[::-1][:k])
    assert_allclose(fit.kappa / (1 + fit.kappa), shares[::-1][:k])
    assert np.corrcoef(fit.scores[:, 0], X[:, 0])[0, 1] > 0.9


def test_ties_stay_in_one_slice():
    y = np.r_[np.zeros(70), np.arange(1, 31)]
    fit = icsreg.discriminant(normal(100, 2), y, n_slices=5)
    assert fit.groups == ("0 to 0", "1 to 10", "11 to 30")


@pytest.mark.parametrize("estimator", ["smcd", "mm"])
@pytest.mark.parametrize("distance", [20, 1e6])
def test_outliers_in_one_group_do_not_turn_a_robust_direction(estimator, distance):
    clean, y = two_groups(1_000, 4)
    X = clean.copy()
    X[np.flatnonzero(y)[:50]] += distance * np.array([-1, 1, 0, 0])
    truth, within = np.eye(4)[0], normal(10_000, 4)
    assert degrees_between(icsreg.discriminant(X, y, estimator).direction, truth, within) < 10
    assert degrees_between(icsreg.discriminant(X, y).direction, truth, within) > 30


@pytest.mark.parametrize("estimator", icsreg.available())
def test_every_estimator_follows_an_affine_map(estimator):
    X, y = two_groups(120, 3)
    moved = X @ (normal(3, 3, 1) * [1e-4, 1, 1e4]) + 5
    fit = icsreg.discriminant(X, y, estimator)
    assert_allclose(icsreg.discriminant(moved, y, estimator).scores, fit.scores, atol=1e-4)
    assert np.mean((fit.scores[:, 0] > 0) == y) > 0.9


def test_an_estimator_for_wide_tables():
    class Diagonal:
        equivariance = "scale"

        def scatter(self, X, loc=None):
            S, loc = covariance_about(X, loc)
            return np.diag(S.diagonal()), loc

    X, y = two_groups(20, 50)
    means = np.array([X[~y].mean(axis=0), X[y].mean(axis=0)])
    expected = (means[1] - means[0]) / (X - means[y.astype(int)]).var(axis=0)
    assert_same_lines(icsreg.discriminant(X, y, Diagonal()).directions, expected[None])


@pytest.mark.parametrize("estimator", ["var", "t2"])
def test_a_redundant_column_gives_one_warning_and_the_same_scores(estimator):
    with pytest.warns(icsreg.RankWarning, match="'total'") as seen:
        fit = icsreg.discriminant(FLOWERS.assign(total=FLOWERS.sum(axis=1)), SPECIES, estimator)
    assert len(seen) == 1
    assert_allclose(fit.scores, icsreg.discriminant(FLOWERS, SPECIES, estimator).scores, atol=1e-6)


def test_rows_with_gaps_are_omitted_on_request():
    X, y = FLOWERS.copy(), SPECIES.astype("category")
    X.iloc[3, 1], y.iloc[70] = np.nan, None
    with pytest.raises(icsreg.DataError, match="y is missing in row 70"):
        icsreg.discriminant(FLOWERS, y)
    fit = icsreg.discriminant(X, y, nan_policy="omit")
    whole = icsreg.discriminant(X.drop([3, 70]), y.drop([3, 70]))
    assert_allclose(fit.directions, whole.directions)
    assert np.flatnonzero(np.isnan(fit.scores[:, 0])).tolist() == [3]
    assert "148 rows" in repr(fit)
    assert "setosa, versicolor, virginica" in repr(pickle.loads(pickle.dumps(fit)))


CODE = pd.factorize(SPECIES)[0] / 10
RARE = SPECIES.mask(IRIS.index < 3, "rare")


@pytest.mark.parametrize(
    ("X", "y", "options", "message"),
    [
        (FLOWERS, RARE, {"estimator": "mm"}, "group 'rare' has 3 rows, and mm needs at least 5"),
        (
            FLOWERS.assign(d=np.where(IRIS.index < 50, 0, IRIS.index % 7)),
            SPECIES,
            {"estimator": "smcd"},
            "group 'setosa'.* constant column 'd'",
        ),
        (FLOWERS, SPECIES, {"estimator": "mcd"}, "group 'setosa'.* exact fit.*'Petal.Width'"),
        (FLOWERS.assign(code=CODE), SPECIES, {}, "Within the groups.* constant column 'code'"),
        (FLOWERS, np.arange(150.0), {}, "150 groups .* pass n_slices"),
        (FLOWERS, np.ones(150), {}, "two different values"),
        (FLOWERS, SPECIES, {"n_slices": 3}, "numeric y, and y holds 'setosa'"),
        (FLOWERS, CODE, {"n_slices": 1}, "n_slices must be"),
        (FLOWERS, SPECIES[1:], {}, "150 rows"),
        (FLOWERS, SPECIES[::-1], {}, "another order"),
        (FLOWERS, SPECIES, {"nan_policy": "impute"}, "discriminant cannot take"),
        (FLOWERS.mask(RARE == "rare"), RARE, {"nan_policy": "omit"}, "no complete row in .*rare"),
    ],
)
def test_bad_input(X, y, options, message):
    with pytest.raises(icsreg.IcsregError, match=message):
        icsreg.discriminant(X, y, **options)


@pytest.mark.parametrize("estimator", ["smcd", "mm", "t2"])
@pytest.mark.parametrize("kind", ["dummy", "mostly zero"])
def test_an_unrelated_tied_column_gets_a_modest_weight(estimator, kind):
    X, y = two_groups(300, 3)
    rng = np.random.default_rng(1)
    tied = (rng.random(300) < 0.22) * (1 if kind == "dummy" else rng.exponential(5, 300))
    fit = icsreg.discriminant(np.column_stack([X, tied]), y, estimator)
    assert abs(fit.direction[3]) * tied.std() < 0.5 * abs(fit.direction[0])
    order = rng.permutation(300)
    again = icsreg.discriminant(np.column_stack([tied, X])[order], y[order], estimator)
    assert_allclose(again.kappa, fit.kappa, rtol=0.02)


def test_with_no_resolution_ties_stay_exact():
    X, y = two_groups(200, 2)
    X = np.column_stack([X, np.random.default_rng(1).random(200) < 0.15])
    fits = [icsreg.discriminant(X * unit, y, "smcd", resolution=0) for unit in (1, 2.54)]
    assert_allclose(fits[0].kappa, fits[1].kappa)
    assert abs(fits[0].direction).max() < 100


@pytest.mark.filterwarnings("ignore::icsreg.RankWarning")
def test_a_total_in_float32_is_no_dimension():
    X, y = two_groups(150, 3)
    with_total = (50 + np.column_stack([X, X.sum(axis=1)])).astype(np.float32)
    assert_allclose(icsreg.discriminant(with_total, y).kappa, icsreg.discriminant(X, y).kappa, 1e-3)


def test_groups_keep_their_order_and_have_distinct_names():
    X, levels = normal(90, 2), ["low", "mid", "high"]
    dose = pd.Categorical.from_codes(np.arange(90) % 3, levels, ordered=True)
    for y in (dose, pd.Series(dose), pl.Series(list(dose), dtype=pl.Enum(levels)), pa.array(dose)):
        assert icsreg.discriminant(X, y).groups == tuple(levels)
    assert len(set(icsreg.discriminant(X, 2e6 + X[:, 0] / 10, n_slices=3).groups)) == 3
    assert len(set(icsreg.discriminant(X, [1, "1"] * 45).groups)) == 2
