"""Hypothesis finds, steers and shrinks, the same way on every run, and leaves no trace."""

import subprocess
import sys

import numpy as np
import pytest

import icsreg
from drafts import outcome, with_traits
from icsreg.testing import check_estimator
from support import covariance_about, normal


def ridged(X, loc=None, when=lambda n, p: True):
    S, loc = covariance_about(X, loc)
    return S + 1e-3 * np.eye(len(S)) * when(*X.shape), loc


def test_the_search_finds_what_the_fixed_examples_miss_and_shrinks_it():
    estimator = icsreg.get(ridged, when=lambda n, p: 70 < n < 200 and 1 < p < 8)
    assert outcome(estimator, "scatter_equivariance").status == "passed"
    assert "example of 80 × 2" in outcome(estimator, "scatter_equivariance", 100).detail


def test_the_search_is_told_the_error(monkeypatch):
    def slightly_off(X, loc=None):
        S, loc = covariance_about(X, loc)
        return S * (1 + 5e-7 * (X.max() > 1e6)), loc

    scores = []
    monkeypatch.setattr("hypothesis.target", scores.append)
    assert outcome(slightly_off, "scatter_equivariance", 25).status == "passed"
    assert max(scores) == pytest.approx(0.5, abs=0.1)  # An ill-conditioned map adds its rounding.


def tables_seen(**options):
    sums = []

    def watch(X, loc=None):
        sums.append(X.sum())
        return covariance_about(X, loc)

    outcome(watch, "shapes", 10, **options)
    return sums


def test_the_seed_changes_the_drawn_examples_and_not_the_fixed_ones():
    one, other = tables_seen(), tables_seen(random_state=1)
    assert one == tables_seen()
    assert one[:20] == other[:20]
    assert not set(one[-10:]) & set(other[-10:])


@pytest.mark.parametrize("seed", [-1, 0.5, None])
def test_a_bad_seed(seed):
    with pytest.raises(icsreg.IcsregError, match="random_state"):
        check_estimator("var", random_state=seed)


SCRIPT = """
import pickle, random, warnings
import hypothesis, numpy as np
from icsreg.linalg import covariance
from icsreg.testing._internal import Check
sums = []
def watch(X, loc=None):
    sums.append(X.sum())
    return covariance(X, loc)[0] + (70 < len(X) < 200), X.mean(axis=0)
def state():
    generators = random.getstate(), pickle.dumps(np.random.get_state())
    return hypothesis.settings.default, warnings.filters[:], np.geterr(), generators
check = Check(watch, 30)
before = state()
print(check.outcome("scatter_equivariance").status, sums)
assert state() == before
"""
OTHER_SURROUNDINGS = """
import constants, hypothesis
loud, phases = hypothesis.Verbosity.debug, [hypothesis.Phase.explicit]
hypothesis.settings.register_profile("own", max_examples=1, verbosity=loud, phases=phases)
hypothesis.settings.load_profile("own")
"""


def test_a_run_owes_nothing_to_its_surroundings_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "constants.py").write_text("SIZES = [13, 17, 29, 31, 43, 3, 101, 165]")
    (output,) = {
        subprocess.check_output([sys.executable, "-B", "-c", first + SCRIPT], cwd=tmp_path)
        for first in ("", OTHER_SURROUNDINGS)
    }
    assert output.startswith(b"failed")
    assert [path.name for path in tmp_path.iterdir()] == ["constants.py"]


@pytest.mark.parametrize("declared", ["affine", "scale"])
def test_only_an_equivariance_that_holds_is_advised(declared):
    detail = outcome(with_traits(ridged, equivariance=declared), "scatter_equivariance").detail
    assert "equivariance = 'orthogonal'" in detail
    assert "'scale'" not in detail


def test_a_shape_is_advised_to_say_so():
    detail = outcome(
        with_traits(icsreg.get("tyler").estimator.scatter), "scatter_equivariance"
    ).detail
    assert detail.endswith("declare shape_only = True.")


def test_an_unseeded_search_is_not_blamed_for_its_equivariance():
    def unseeded(X, loc=None):
        return covariance_about(np.vstack([X, np.random.default_rng().choice(X, 9)]), loc)

    with pytest.raises(AssertionError, match=r"default_rng\(seed") as error:
        check_estimator(with_traits(unseeded, randomized=True), max_examples=1)
    assert "equivariance" not in str(error.value)


def test_a_search_that_is_seeded_by_its_data_is_blamed_for_its_equivariance():
    def seeded_by_the_data(X, loc=None):
        extra = normal(1, len(X), seed=int(abs(X.sum()) % 1 * 1e6)).argmax()
        return covariance_about(np.vstack([X, X[[extra]]]), loc)

    found = outcome(with_traits(seeded_by_the_data, randomized=True), "scatter_equivariance")
    assert "by row number" in found.detail
