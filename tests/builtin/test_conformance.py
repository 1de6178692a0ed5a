"""Everything that is registered keeps the contract."""

import icsreg
from icsreg.testing import parametrize_with_checks

CONFIGURED = [icsreg.get("mcd", support=0.7, consistent=True), icsreg.get("t2", df=1)]


@parametrize_with_checks([*icsreg.available(), *CONFIGURED])
def test_contract(estimator, check):
    check(estimator)
