import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kurtosis, skew

import icsreg
from icsreg._engine.pp import sphere
from support import covariance_about, degrees_between, normal, two_groups

X = two_groups(300, 4, share=0.45)[0] @ normal(4, 4, seed=3)
ANGLES = np.radians(np.arange(0, 180, 0.1))
GRID = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


@pytest.mark.parametrize("pair", ["kmat:var", "var:mcd", "var:mcd:mean", "var:mve", "t2:mve:mean"])
@pytest.mark.parametrize("maximize", [False, True])
def test_two_columns_are_searched_globally(pair, maximize):
    for seed in range(2):
        fit = icsreg.fit(two_groups(300, 2, seed)[0], f"PP:{pair}", maximize=maximize)
        values = fit.criterion(GRID)
        if maximize:
            assert fit.kappa[0] >= 0.999 * values.max()
        else:
            assert fit.kappa[0] <= 1.001 * values.min()


def test_the_criterion_is_the_kurtosis_for_the_default_pair():
    directions = normal(5, 4)
    assert_allclose(icsreg.pp(X).criterion(directions), kurtosis(X @ directions.T, fisher=False))


@pytest.mark.parametrize("loc", [None, "mean", X[1]])
def test_the_definition(loc):
    fit = icsreg.pp(X, "var", "mcd", loc, n_directions=4)
    assert_allclose(np.corrcoef(fit.scores.T), np.eye(4), atol=1e-9)
    assert_allclose(fit.scores, (X - fit.center) @ fit.directions.T, atol=1e-9)
    assert (skew(fit.scores) > 0).all()
    for score, kappa in zip(fit.scores.T, fit.kappa, strict=True):
        imposed = None if loc is None else [0]
        (s1, _), (s2, middle) = (icsreg.scatter(score, name, imposed) for name in ("var", "mcd"))
        assert_allclose([s1.item(), s2.item(), middle.item()], [kappa, 1, 0], atol=1e-9)
    along = (X - fit.center) @ fit.direction
    assert fit.location_gap == pytest.approx(abs(along.mean()) / along.std() if loc is None else 0)


def test_a_free_centre_is_the_nearest_to_the_mean():
    fit = icsreg.pp(X, "var", "mcd")
    moved = np.linalg.solve(np.cov(X.T), fit.center - X.mean(axis=0))
    assert degrees_between(moved, fit.direction, X) < 1e-4


@pytest.mark.parametrize("pair", ["kmat:var", "var:mcd:mean"])
def test_nearly_as_good_as_knowing_the_labels(pair):
    ours, fishers = [], []
    for seed in range(7):
        white, labels = two_groups(1000, 10, seed)
        A = normal(10, 10, seed)
        data, truth = white @ A, np.linalg.inv(A)[:, 0]
        fisher = np.linalg.solve(np.cov(data.T), data[labels].mean(0) - data[~labels].mean(0))
        fishers.append(degrees_between(fisher, truth, data))
        ours.append(degrees_between(icsreg.fit(data, f"PP:{pair}").direction, truth, data))
    assert np.median(ours) <= 1.5 * np.median(fishers)


@pytest.mark.parametrize("p", [2, 3])
def test_many_rows(p):
    data, _ = two_groups(25_000, p)
    assert degrees_between(icsreg.pp(data).direction, np.eye(p)[0], data) < 1


def test_maximising_finds_outliers():
    data = normal(500, 5)
    data[:10, 2] += 12
    fit = icsreg.pp(data, maximize=True, n_directions=2)
    assert degrees_between(fit.direction, np.eye(5)[2], data) < 10
    assert fit.kappa[0] > fit.kappa[1]


def test_a_start_finds_the_local_optimum():
    rng = np.random.default_rng(0)
    data = rng.choice([-1, 1], (600, 2)) * [6, 2] + rng.standard_normal((600, 2))
    assert degrees_between(icsreg.pp(data).direction, [1, 0], data) < 5
    local = icsreg.pp(data, start=[0.1, 1])
    assert degrees_between(local.direction, [0, 1], data) < 5
    assert local.kappa[0] < local.criterion([0.1, 1])


class Valleys:
    """One at each axis, and the deepest at the first. It counts the descents under way."""

    def __init__(self):
        self.under_way = []

    def __call__(self, points):
        return -(sphere.unit(points) ** 4) @ [3, 2, 1]

    def around(self, centres):
        self.under_way.append(len(centres))
        return self(centres[:, None] + np.vstack([np.eye(3), -np.eye(3)]))


def test_descents_that_meet_go_on_as_one():
    valleys = Valleys()
    starts = sphere.unit(np.array([[3, 1, 1], [-3, 1, -1], [3, 0, 1], [1, 4, 1]]))
    points, values = sphere.descend(valleys, starts, 0.3, 1e-4)
    assert_allclose(np.abs(points), np.eye(3)[[0, 0, 0, 1]], atol=1e-3)
    assert_allclose(values, [-3, -3, -3, -2], atol=1e-6)
    assert valleys.under_way[0] == 4
    assert np.median(valleys.under_way) == 2


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_descent_that_is_joined_goes_on_to_the_end(order):
    starts = sphere.unit(np.array([[1, 0.002, 0], [1, 0.001, 0]]))[order]  # too near for one step
    _, values = sphere.descend(Valleys(), starts, 0.3, 1e-4)
    assert_allclose(values, -3, rtol=0, atol=1e-7)


def test_an_estimator_without_spread_gives_the_same_fit():
    data = X[:, :2]
    assert_allclose(
        icsreg.pp(data, covariance_about, "mcd", "mean").scores,
        icsreg.pp(data, "var", "mcd", "mean").scores,
    )


def test_one_column():
    assert icsreg.pp(X[:, 0]).kappa == pytest.approx([kurtosis(X[:, 0], fisher=False)])


@pytest.mark.parametrize("count", [0, 5, 1.5])
def test_bad_number_of_directions(count):
    with pytest.raises(ValueError, match="from 1 to 4"):
        icsreg.pp(X, n_directions=count)


@pytest.mark.parametrize("n", [200, 30_000])
@pytest.mark.parametrize("loc", [None, "mean"])
def test_probes_around_a_direction_are_the_criterion_there(n, loc):
    X = np.random.default_rng(0).exponential(size=(n, 3))
    ratio = icsreg.pp(X, "var", "mcd", loc, start=[1, 0, 0])._ratio
    centres = np.array([[5.0, -2, 1], [0, 300, 40]])
    probes = (centres[:, None] + np.vstack([np.eye(3), -np.eye(3)])).reshape(-1, 3)
    expected = ratio(probes / np.linalg.norm(probes, axis=1, keepdims=True))
    assert ratio.around(centres).ravel() == pytest.approx(expected, rel=1e-10)
