"""The two ways to run the suite."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from icsreg._registry import EstimatorLike, resolve, same_estimator
from icsreg.testing._catalogue import PROPERTIES
from icsreg.testing._check import Check, Outcome
from icsreg.testing._space import MAX_COLUMNS, MAX_ROWS
from icsreg.testing._subject import TOLERANCE


def check_estimator(
    estimator: EstimatorLike,
    *,
    max_examples: int | None = None,
    rtol: float = TOLERANCE,
    max_columns: int = MAX_COLUMNS,
    max_rows: int = MAX_ROWS,
    expected_failures: Mapping[str, str] | None = None,
    random_state: int = 0,
) -> list[Outcome]:
    """Check every property of the contract.

    For each property, Hypothesis draws tables, maps and locations, steers towards the largest
    error, and shrinks a failure to a small example.

    Parameters
    ----------
    estimator : EstimatorLike
        A name, an object or a function.
    max_examples : int, optional
        The examples that Hypothesis draws for each property, after the fixed ones. The default is
        the environment's ICSREG_CHECK_EXAMPLES, or 25.
    rtol : float, default 1e-6
        The relative error allowed, such as for an iteration that stops early.
    max_columns, max_rows : int, default 8 and 250
        The size of the largest table that it draws. One fixed table has 20 columns and one has
        5,003 rows, unless these limits are lowered.
    expected_failures : dict of str to str, optional
        Properties that may fail, each with its reason.
    random_state : int, default 0
        The seed of Hypothesis's search. The fixed examples do not depend on it.

    Returns
    -------
    list of Outcome
        One for each property, so that skipped ones can be seen.

    Raises
    ------
    AssertionError
        Naming each broken property, with a small example to paste into Python.

    Examples
    --------
    >>> from icsreg.testing import check_estimator
    >>> sorted({outcome.status for outcome in check_estimator("kmat", max_examples=2)})
    ['passed', 'skipped']
    """
    __tracebackhide__ = True
    check = Check(
        estimator,
        max_examples,
        rtol=rtol,
        max_columns=max_columns,
        max_rows=max_rows,
        expected_failures=expected_failures,
        random_state=random_state,
    )
    results = list(check.outcomes())
    if message := check.describe_failures(results):
        raise AssertionError(message)
    return results


def parametrize_with_checks(
    estimators: Iterable[EstimatorLike],
    *,
    max_examples: int | None = None,
    rtol: float = TOLERANCE,
    max_columns: int = MAX_COLUMNS,
    max_rows: int = MAX_ROWS,
    expected_failures: Mapping[str, str] | None = None,
    random_state: int = 0,
) -> Any:
    """Make a pytest test of each estimator and property.

    Parameters
    ----------
    estimators : iterable of EstimatorLike
        Names, objects or functions.
    max_examples : int, optional
        The examples that Hypothesis draws for each property, after the fixed ones. The default is
        the environment's ICSREG_CHECK_EXAMPLES, or 25.
    rtol : float, default 1e-6
        The relative error allowed, such as for an iteration that stops early.
    max_columns, max_rows : int, default 8 and 250
        The size of the largest table that it draws. One fixed table has 20 columns and one has
        5,003 rows, unless these limits are lowered.
    expected_failures : dict of str to str, optional
        Properties that may fail, each with its reason.
    random_state : int, default 0
        The seed of Hypothesis's search. The fixed examples do not depend on it.

    Returns
    -------
    pytest.MarkDecorator
        For a test with the arguments `estimator` and `check`.

    Examples
    --------
    >>> from icsreg.testing import parametrize_with_checks
    >>> @parametrize_with_checks(["var", "t2"])
    ... def test_contract(estimator, check):
    ...     check(estimator)
    """
    import pytest

    def check_of(estimator: EstimatorLike) -> Check:
        return Check(
            estimator,
            max_examples,
            rtol=rtol,
            max_columns=max_columns,
            max_rows=max_rows,
            expected_failures=expected_failures,
            random_state=random_state,
        )

    def test(check: Check, name: str, estimator: EstimatorLike) -> None:
        __tracebackhide__ = True
        if not same_estimator(resolve(estimator), check.estimator):
            check = check_of(estimator)
        outcome = check.outcome(name)
        if outcome.status == "skipped":
            pytest.skip(f"{name}: {outcome.detail}")
        if message := check.describe_failures([outcome]):
            raise AssertionError(message)

    def parameters(estimator: EstimatorLike) -> Iterator[Any]:
        check = check_of(estimator)
        for prop in PROPERTIES:
            marks = []
            if reason := prop.reason_to_skip(check.estimator):
                marks.append(pytest.mark.skip(reason=f"{prop.name}: {reason}"))
            if prop.name in check.expected_failures:
                marks.append(pytest.mark.xfail(reason=check.expected_failures[prop.name]))
            run = functools.partial(test, check, prop.name)
            yield pytest.param(estimator, run, id=f"{check.estimator!r}-{prop.name}", marks=marks)

    listed = [estimators] if isinstance(estimators, str) else estimators
    return pytest.mark.parametrize(
        ("estimator", "check"), [one for each in listed for one in parameters(each)]
    )
