"""Everything that is registered keeps the contract."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsreg
from icsreg.testing import parametrize_with_checks

SEARCHES = [name for name, entry in icsreg.available().items() if entry.traits.randomized]
OTHERS = [name for name in icsreg.available() if name not in SEARCHES]
# The drawn examples, after the fixed ones, unless a number is asked for. A search gets fewer, since
# each costs it more.
EXAMPLES = int(os.environ.get("ICSREG_CHECK_EXAMPLES", 5))
SEARCH_EXAMPLES = int(os.environ.get("ICSREG_CHECK_EXAMPLES", 2))


@parametrize_with_checks([*OTHERS, icsreg.get("t2", df=1)], max_examples=EXAMPLES)
def test_contract(estimator, check):
    check(estimator)


@parametrize_with_checks(
    [*SEARCHES, icsreg.get("mcd", support=0.7, consistent=True)], max_examples=SEARCH_EXAMPLES
)
def test_contract_of_a_search(estimator, check):
    check(estimator)


@pytest.mark.parametrize("p", [3, 4, 6])
def test_tyler_picks_the_same_of_several_locations_in_any_coordinates(p):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X, A = rng.standard_t(3, (p + 2, p)), rng.standard_normal((p, p))
        _, mapped = icsreg.scatter(X @ A.T, "tyler")
        assert_allclose(mapped, A @ icsreg.scatter(X, "tyler")[1], atol=1e-6)


def test_a_claim_follows_the_options():
    assert icsreg.get("mcd", support=0.75).traits.breakdown == 0.25
    assert icsreg.get("mcd", support=30).traits.breakdown is None
    assert icsreg.get("s", breakdown=0.1).traits.breakdown == 0.1
    assert icsreg.get("mve", consistent=True).traits.consistent_at_normal
    assert not icsreg.get("mve").traits.consistent_at_normal
