"""Everything that is registered keeps the contract."""

import os

import icsreg
from icsreg.testing import parametrize_with_checks

SEARCHES = [name for name, entry in icsreg.available().items() if entry.traits.randomized]
OTHERS = [name for name in icsreg.available() if name not in SEARCHES]
# An example costs a search ten times as much, so they get fewer unless a number is asked for.
SEARCH_EXAMPLES = int(os.environ.get("ICSREG_CHECK_EXAMPLES", 6))


@parametrize_with_checks([*OTHERS, icsreg.get("t2", df=1)])
def test_contract(estimator, check):
    check(estimator)


@parametrize_with_checks(
    [*SEARCHES, icsreg.get("mcd", support=0.7, consistent=True)], max_examples=SEARCH_EXAMPLES
)
def test_contract_of_a_search(estimator, check):
    check(estimator)
