import tracemalloc

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose

import icsreg
from icsreg import linalg
from support import PAPER_FIVE, distances, logdet, mismatch, normal

X = normal(25_000, 5) @ normal(5, 5, seed=1) + 3
S, LOC = np.cov(X.T), np.full(5, 2.5)


def test_covariance():
    assert_allclose(linalg.covariance(X)[0], np.cov(X.T, bias=True))
    assert_allclose(linalg.covariance(X, LOC)[0], (X - LOC).T @ (X - LOC) / len(X))


def test_weighted_moments():
    moments = linalg.weighted_moments(X, LOC, S, np.sqrt)
    w = np.sqrt(distances(X, LOC, S))
    assert moments.weight == pytest.approx(w.mean())
    assert_allclose(moments.first, w @ (X - LOC) / len(X))
    assert_allclose(moments.second, ((X - LOC).T * w) @ (X - LOC) / len(X))


@pytest.mark.parametrize("q", [0, 0.3, 0.5, 1])
def test_distances(q):
    assert_allclose(linalg.squared_distances(X, LOC, S), distances(X, LOC, S))
    assert linalg.distance_quantile(X, LOC, S, q) == pytest.approx(
        np.quantile(distances(X, LOC, S), q)
    )


def test_logdet():
    assert linalg.logdet(1e200 * S) == pytest.approx(logdet(S) + 1000 * np.log(10))
    with pytest.raises(icsreg.DataError, match="singular"):
        linalg.logdet(np.ones((2, 2)))


def test_reduce_rows_sums_and_joins_in_order():
    count, blocks = linalg.reduce_rows(X, lambda block: (len(block), [block]))
    assert (count, len(blocks) > 1) == (len(X), True)
    assert (np.concatenate(blocks) == X).all()


def test_sample_rows_are_distinct_rows():
    sample = linalg.sample_rows(np.arange(100.0)[:, None], 200)[:, 0]
    assert sorted(sample) == list(range(100)) != list(sample)


def test_robust_frame_whitens_the_bulk():
    data = X[:500].copy()
    data[:100] = 1e30
    frame = linalg.robust_frame(data)
    assert np.linalg.cond(np.cov(frame.columns(data[100:]))) < 100 < np.linalg.cond(S)


def test_fixed_point_accelerates_a_slow_iteration():
    def timid(frame):
        moments = frame.moments(X[:200], np.ones_like)
        return 0.99 * np.eye(5) + 0.01 * moments.second, 0.01 * moments.first

    found, centre = linalg.fixed_point(timid, linalg.Frame.of(S, LOC), max_iter=100).estimate()
    assert mismatch(found, np.cov(X[:200].T, bias=True)) < 1e-7
    assert_allclose(centre, X[:200].mean(axis=0))


@pytest.fixture(scope="module")
def large():
    return normal(600_000, 5)


@pytest.mark.parametrize("name", ["kmat", "t2", "mcd"])
def test_threads_do_not_change_the_result(large, name):
    results = []
    for count in (1, 2):
        with threadpoolctl.threadpool_limits(count):
            results.append(icsreg.scatter(large, name)[0])
            assert {library["num_threads"] for library in threadpoolctl.threadpool_info()} == {
                count
            }
    assert mismatch(*results) < 1e-10


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", PAPER_FIVE)
def test_a_memory_map_is_never_copied_whole(large, tmp_path, dtype, name):
    np.save(tmp_path / "X.npy", large.astype(dtype))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    try:
        found, _ = icsreg.scatter(mapped, name)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < large.nbytes
    assert mismatch(found, icsreg.scatter(np.array(mapped), name)[0]) < 1e-6


def test_a_weight_with_no_solution_is_explained():
    def timid(X, loc=None):
        return linalg.m_estimate(X, loc, lambda d2: 2 / (2 + d2))

    with pytest.raises(icsreg.PluginError, match=r"never exceeds p = 5.*normalize=True"):
        icsreg.scatter(X[:300], timid)


@pytest.mark.parametrize("offset", [0, 1e12])
def test_one_pass_loses_no_digits_on_sorted_rows_with_an_offset(offset):
    exact = np.sort(np.random.default_rng(0).integers(0, 1_000, (150_000, 2)), axis=0)
    exact[:, 1] = exact[::-1, 1] % 97
    found, mean = linalg.covariance(exact + float(offset))
    assert_allclose(found, np.cov(exact.T, bias=True), rtol=1e-12, atol=1e-10)
    assert_allclose(mean, exact.mean(axis=0) + offset, rtol=1e-15)


@pytest.mark.parametrize("n", [1_000, 60_000], ids=["as it is", "turned to a triangle"])
def test_moments_in_a_frame_that_is_no_triangle(n):
    rows, A = normal(n, 4), normal(4, 4, seed=1)
    frame = linalg.Frame(np.ones(4), np.arange(4.0), A, np.linalg.inv(A))
    Z = (rows - 1) @ A.T - np.arange(4)
    w = np.sqrt((Z**2).sum(axis=1))
    moments = frame.moments(rows, np.sqrt)
    assert_allclose(moments.first, w @ Z / n)
    assert_allclose(moments.second, (Z.T * w) @ Z / n)


def test_an_estimator_cannot_spoil_what_the_next_one_shares():
    def vandal(X, loc=None):
        S, mean = linalg.covariance(X)
        result = S.copy(), mean.copy()
        S[:], mean[:] = 0, 0
        linalg.robust_frame(X).whiten[:] = 0
        return result

    rows = normal(200, 3)
    for other in ("kmat", "mcd"):
        assert_allclose(icsreg.ics(rows, vandal, other).kappa, icsreg.ics(rows, "var", other).kappa)


def test_only_the_rows_that_were_given_share_their_covariance():
    def of_first_half(X, loc=None):
        return linalg.covariance(X[:100], loc)

    rows = normal(200, 3)
    assert_allclose(icsreg.ics(rows, "var", of_first_half).scatter2, np.cov(rows[:100].T, ddof=0))


@pytest.mark.parametrize("order", "CF")
def test_mean_squares(order):
    Z, loc = np.asarray(normal(141, 3) + 1e6, order=order), np.array([0.0, 1e6, -2.0])
    assert_allclose(linalg.mean_squares(Z), Z.var(axis=0))
    assert_allclose(linalg.mean_squares(Z, loc), Z.var(axis=0) + (Z.mean(axis=0) - loc) ** 2)


def test_order_statistics():
    Z, loc = normal(41, 3), np.array([0.0, 1.0, -2.0])
    assert (linalg.kth_least(Z.T, 7) == np.sort(Z, axis=0)[6]).all()
    nearest = np.sort((Z - loc) ** 2, axis=0)[:20]
    assert_allclose(linalg.nearest_squares(Z, loc, 20), (nearest.mean(axis=0), nearest[-1]))


def test_enclosing_weights_meet_the_conditions_of_the_optimum():
    (points,) = stack = normal(40, 3)[None]
    (weights,), _ = linalg.enclosing_weights(stack)
    d2 = distances(points, 0, weights * points.T @ points)
    assert weights.min() > 0
    assert d2.max() == pytest.approx(1, abs=1e-8)
    assert_allclose(weights * (1 - d2), 0, atol=1e-8)
