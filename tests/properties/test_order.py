"""One table, one answer: the order of rows and columns changes no verdict and no partition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import icsreg
from support import awkward_tables, covariance_about, normal, with_holes

pytestmark = pytest.mark.filterwarnings("ignore::icsreg.RankWarning")


@st.composite
def shuffled(draw):
    """A table, the policy for its gaps, and another order of its rows and of its columns."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    if draw(st.booleans()):
        X = draw(awkward_tables())
    else:  # Borderline groups, in which the luck of a search decides.
        X = rng.standard_normal((draw(st.sampled_from([60, 150])), 4))
        X[: len(X) // 3, 0] += 5
        X = draw(st.sampled_from([np.round, lambda X: X.argsort(axis=0).argsort(axis=0) * 1.0]))(X)
    nan_policy = draw(st.sampled_from(["raise", "omit", "impute"]))
    if nan_policy != "raise":
        X = with_holes(X, 0.05)
    return X, nan_policy, rng.permutation(len(X)), rng.permutation(X.shape[1])


def same_partition(one, other):
    return len(set(zip(one, other, strict=True))) == len(set(one)) == len(set(other))


@given(shuffled(), st.sampled_from(["smcd", "var"]))
def test_screen(case, estimator):
    X, nan_policy, rows, columns = case
    options = {"nan_policy": nan_policy, "n_simulations": None if estimator == "smcd" else 3}
    before = icsreg.screen(X, estimator, **options)
    after = icsreg.screen(X[rows][:, columns], estimator, **options)
    assert_allclose(after.p_values, before.p_values[rows], rtol=1e-6, atol=1e-12)
    assert_array_equal(after.flagged, before.flagged[rows])
    assert_array_equal(after.apart, before.apart[rows])
    assert_array_equal(after.envelope.location, before.envelope.location[columns])


@given(shuffled())
def test_clusters(case):
    X, nan_policy, rows, columns = case
    before = icsreg.clusters(X, max_clusters=3, nan_policy=nan_policy)
    after = icsreg.clusters(X[rows][:, columns], max_clusters=3, nan_policy=nan_policy)
    assert same_partition(after.labels, before.labels[rows])


def test_a_hundred_thousand_rows():
    X = (3 * normal(100_000, 3)).round()
    X[:20_000, 0] += 16
    rows = np.random.default_rng(0).permutation(len(X))
    before, after = icsreg.screen(X), icsreg.screen(X[rows, ::-1])
    assert_allclose(after.distances, before.distances[rows])


def test_messages_and_options_keep_the_callers_columns():
    X = normal(200, 4) * [1, 10, 100, 1]
    X[:, 3] = np.arange(200) < 20
    with pytest.warns(icsreg.RankWarning, match="linearly dependent columns 0, 2, 4"):
        icsreg.screen(np.column_stack([X, X[:, 0] + X[:, 2]]))
    with pytest.raises(icsreg.ExactFitError, match="tied together in column 3") as error:
        icsreg.screen(X, "mcd", resolution=0)
    assert abs(error.value.normals).argmax() == 3
    covariance = icsreg.screen(X, resolution=[60, 0, 0, 1]).envelope.covariance
    assert covariance[0, 0] == pytest.approx(60**2 / 12, rel=0.3)


@pytest.mark.filterwarnings("ignore:.*not affine equivariant")
def test_an_estimator_that_follows_only_units_gets_the_callers_columns():
    X, seen = normal(100, 4) * [1, 10, 100, 1_000], []

    def recording(rows, loc=None):
        seen.append(rows.std(axis=0))
        return covariance_about(rows, loc)

    recording.equivariance = "scale"
    found = icsreg.screen(X, recording, n_simulations=50)
    assert_allclose(seen[0], X.std(axis=0))
    assert_allclose(found.envelope.covariance, np.cov(X.T), rtol=1e-6)
