import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import ortho_group

import icsreg
from support import distances, logdet, mismatch, normal, table

both = pytest.mark.parametrize("name", ["mcd", "mve"])
free_and_imposed = pytest.mark.parametrize("imposed", [False, True])


def centred_subsets(X, h, loc):
    subsets = X[list(itertools.combinations(range(len(X)), h))]
    return subsets - (subsets.mean(axis=1, keepdims=True) if loc is None else loc)


@free_and_imposed
@pytest.mark.parametrize(("n", "p"), [(9, 1), (12, 2), (15, 2), (14, 3), (17, 4)])
def test_mcd_is_the_optimum_over_all_subsets(n, p, imposed):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, loc = rng.standard_t(3, (n, p)), rng.standard_normal(p) if imposed else None
        Y = centred_subsets(X, (n + p + 1) // 2, loc)
        best = logdet(Y.transpose(0, 2, 1) @ Y / Y.shape[1]).min()
        assert logdet(icsreg.scatter(X, "mcd", loc)[0]) == pytest.approx(best, abs=1e-9)


def least_ellipse(Y, free):
    """log det by a general optimiser, over |L y - c| ≤ 1 with L triangular."""

    def room(v):
        return 1 - ((Y @ [[np.exp(v[0]), 0], [v[2], np.exp(v[1])]] - free * v[3:]) ** 2).sum(axis=1)

    constraint = {"type": "ineq", "fun": room}
    found = minimize(
        lambda v: -2 * (v[0] + v[1]), [-2, -2, 0, 0, 0], constraints=constraint, tol=1e-10
    )
    return found.fun


@free_and_imposed
@pytest.mark.parametrize("seed", range(2))
def test_mve_is_the_optimum_over_all_subsets(seed, imposed):
    X, loc = normal(9, 2, seed), np.array([0.3, -0.2]) if imposed else None
    best = min(least_ellipse(Y, not imposed) for Y in centred_subsets(X, 6, loc))
    assert logdet(icsreg.scatter(X, "mve", loc)[0]) == pytest.approx(best, abs=1e-6)


@free_and_imposed
@pytest.mark.parametrize("h", [2, 4, 7, 12])
def test_one_column_is_exact(h, imposed):
    X, loc = normal(12, 1), [0.4] if imposed else None
    Y = centred_subsets(X, h, loc)[..., 0]
    half_lengths = np.abs(Y).max(axis=1) if imposed else np.ptp(Y, axis=1) / 2
    for name, expected in {"mcd": (Y**2).mean(axis=1), "mve": half_lengths**2}.items():
        assert icsreg.get(name, support=h).scatter(X, loc)[0].item() == pytest.approx(
            expected.min()
        )


@both
@pytest.mark.parametrize("factor", [-1, 0.3, -1e5 / 3])
def test_tied_halves_go_by_row_index(name, factor):
    for x in ([3, 1, 2, 4, 5, 6, 0], [0, 1, 1, 0, 2, 2], *table("iris")[0].T):
        x = np.array(x, float)
        _, loc = icsreg.scatter(x, name)
        assert icsreg.scatter(factor * x + 7, name)[1] == pytest.approx(factor * loc + 7)
    assert icsreg.scatter([0, 1, 2, 3, 4], name)[1] == 1
    assert icsreg.scatter([4, 3, 2, 1, 0], name)[1] == 3


@both
@free_and_imposed
@pytest.mark.parametrize(("n", "p", "seed"), [(40, 2, 0), (80, 3, 1), (2500, 2, 2), (2500, 2, 3)])
def test_rounded_data_are_equivariant(name, imposed, n, p, seed):
    # Clumps of equal rows once made mve's steps overshoot, which amplified rounding to 1e-5.
    X = np.round(4 * normal(n, p, seed))
    A = (
        ortho_group.rvs(p, random_state=1)
        * np.geomspace(0.1, 100, p)
        @ ortho_group.rvs(p, random_state=2)
    )
    S, _ = icsreg.scatter(X, name, np.zeros(p) if imposed else None)
    T, _ = icsreg.scatter(X @ A.T + 5, name, np.full(p, 5) if imposed else None)
    assert mismatch(T, A @ S @ A.T) < 1e-7


@pytest.mark.parametrize(
    ("support", "h"), [(None, 51), (0.55, 55), (0.751, 76), (0.2, 51), (1.0, 100), (30, 30)]
)
def test_support(support, h):
    X = normal(100, 2)
    S, loc = icsreg.get("mcd", support=support).scatter(X)
    assert_allclose(S, np.cov(X[np.argsort(distances(X, loc, S))[:h]].T, bias=True))


@both
def test_support_must_fit_the_data(name):
    with pytest.raises(icsreg.DataError, match="from 3 to 20"):
        icsreg.get(name, support=21).scatter(normal(20, 2))


@both
@pytest.mark.parametrize("p", [1, 3])
def test_consistent_recovers_the_normal_covariance(name, p):
    S, _ = icsreg.get(name, consistent=True).scatter(2 * normal(60_000, p))
    assert np.exp(logdet(S) / p) == pytest.approx(4, rel=0.03)


@both
def test_seeds(name):
    X = normal(100, 25)
    few = [icsreg.get(name, n_starts=30, random_state=seed).scatter(X)[0] for seed in (0, 0, 1, 2)]
    assert (few[0] == few[1]).all()
    assert not all((few[0] == S).all() for S in few[2:])


@free_and_imposed
@pytest.mark.parametrize("sort", [False, True])
def test_large_mcd_matches_plain_steps_on_all_rows(imposed, sort):
    X = normal(50_000, 4)
    X[:15_000] = X[:15_000] / 2 + 5
    X = X if sort else np.random.default_rng(0).permutation(X)
    loc, h = np.zeros(4) if imposed else None, 25_002
    T, centre = np.eye(4), np.zeros(4)
    for _ in range(40):
        subset = X[np.argsort(distances(X, centre, T))[:h]]
        centre = subset.mean(axis=0) if loc is None else loc
        T = (subset - centre).T @ (subset - centre) / h
    S, found = icsreg.scatter(X, "mcd", loc)
    assert logdet(S) == pytest.approx(logdet(T), abs=2e-4)
    assert np.sort(distances(X, found, S))[:h].mean() == pytest.approx(4, abs=1e-4)


@both
def test_outliers_that_no_random_start_can_miss(name):
    X = normal(1000, 20)
    X[:400] += 300  # any nearer, and the least ellipsoid really does span both groups
    assert np.abs(icsreg.scatter(X, name)[1]).max() < 0.5


@pytest.mark.parametrize("name", ["t2", "mcd", "mve"])
def test_wide_data(name):
    S, _ = icsreg.scatter(1e3 * normal(400, 150), name)
    assert 710 < logdet(S) < np.inf  # the determinant itself overflows
