from icsreg.testing import parametrize_with_checks


@parametrize_with_checks(["huber"])
def test_contract(estimator, check):
    check(estimator)
