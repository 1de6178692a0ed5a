"""Run the properties under Hypothesis, and report what breaks."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
import textwrap
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs
import hypothesis
import numpy as np
from hypothesis import strategies as st

from icsreg._errors import require_count
from icsreg._estimators import Configured, EstimatorLike, resolve
from icsreg.testing._properties import PROPERTIES, Property
from icsreg.testing._strategies import affine_maps, data_matrices, locations
from icsreg.testing._subject import Subject

_PACKAGE = Path(__file__).parents[1]


@attrs.frozen
class Outcome:
    """How an estimator fared on one property.

    Attributes
    ----------
    name : str
        The property.
    status : {"passed", "failed", "skipped"}
        A property is skipped where the estimator's traits rule it out.
    detail : str
        Why it failed or was skipped.

    Examples
    --------
    >>> from icsreg.testing import check_estimator
    >>> check_estimator("var", max_examples=2)[0]
    Outcome(name='shapes', status='passed', detail='')
    """

    name: str
    status: str
    detail: str = ""


@st.composite
def _cases(draw: st.DrawFn, needs: list[str], min_columns: int) -> dict[str, Any]:
    X = draw(data_matrices(min_columns=min_columns))
    n, p = X.shape
    case: dict[str, Any] = {"X": X}
    if "loc" in needs:
        case["loc"] = draw(locations(X))
    if "A" in needs:
        case["A"], case["b"] = draw(affine_maps(p))
    if "order" in needs:
        case["order"] = np.random.default_rng(draw(st.integers(0, 99))).permutation(n)
    if "far" in needs:
        rng = np.random.default_rng(draw(st.integers(0, 99)))
        directions = rng.choice([-1.0, 1.0], (draw(st.sampled_from([1, n // 4])), p))
        case["far"] = np.zeros((n, p))
        case["far"][: n // 4] = 1e5 * directions * rng.uniform(1, 2, directions.shape).round(2)
    return case


def _example(case: dict[str, Any]) -> str:
    lines = [f"{name} = np.array({value.tolist()})" for name, value in case.items()]
    wrapped = (
        textwrap.fill(line, 100, subsequent_indent="    ", break_on_hyphens=False) for line in lines
    )
    return "\n".join(["import numpy as np", *wrapped])


def _cause(error: Exception) -> str:
    """What went wrong and, if the estimator raised it, where."""
    if type(error) is AssertionError:
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(_PACKAGE)]
    where = f" (from {Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{where}"


def _run(prop: Property, estimator: Configured, max_examples: int | None) -> Outcome:
    if reason := prop.reason_to_skip(estimator):
        return Outcome(prop.name, "skipped", str(reason))
    if max_examples is None:
        max_examples = int(os.environ.get("ICSREG_CHECK_EXAMPLES", 25))
    require_count("max_examples", max_examples)
    needs = list(inspect.signature(prop.test).parameters)
    min_columns = prop.min_columns
    if prop.shape_needs_two_columns and estimator.traits.shape_only:
        min_columns = max(min_columns, 2)
    failures: list[tuple[dict[str, Any], Exception]] = []

    def breaks(case: dict[str, Any]) -> bool:
        try:
            prop.test(Subject(estimator), **case)
        except Exception as error:
            failures.append((case, error))
            return True
        return False

    settings = hypothesis.settings(
        max_examples=max_examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
    )
    # An unseeded estimator may not fail twice alike; it has failed all the same.
    with contextlib.suppress(hypothesis.errors.NoSuchExample, hypothesis.errors.Flaky):
        hypothesis.find(_cases(needs, min_columns), breaks, settings=settings)
    if not failures:
        return Outcome(prop.name, "passed")
    case, error = failures[-1]
    cause = _cause(error)
    detail = f"{prop.test.__doc__}\nBut on this example, {cause}.\n\n{_example(case)}"
    return Outcome(prop.name, "failed", detail)


def outcomes(estimator: EstimatorLike, max_examples: int | None) -> Iterator[Outcome]:
    configured = resolve(estimator)
    first = _run(PROPERTIES[0], configured, max_examples)
    yield first
    for prop in PROPERTIES[1:]:
        if first.status == "failed":
            yield Outcome(prop.name, "skipped", f"{first.name} must pass first")
        else:
            yield _run(prop, configured, max_examples)


def describe_failures(estimator: EstimatorLike, results: Iterable[Outcome]) -> str:
    """Empty if there are none."""
    failed = [result for result in results if result.status == "failed"]
    if not failed:
        return ""
    title = f"{resolve(estimator)!r} breaks {', '.join(result.name for result in failed)}"
    return "\n\n".join([title, *(f"{result.name}: {result.detail}" for result in failed)])


def check_estimator(estimator: EstimatorLike, *, max_examples: int | None = None) -> list[Outcome]:
    """Check every property of the contract, on seeded examples.

    Parameters
    ----------
    estimator : EstimatorLike
        A name, an object or a function.
    max_examples : int, optional
        For each property. The default is the environment's ICSREG_CHECK_EXAMPLES, or 25.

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
    results = list(outcomes(estimator, max_examples))
    if message := describe_failures(estimator, results):
        raise AssertionError(message)
    return results


def _check_one(prop: Property, max_examples: int | None, estimator: EstimatorLike) -> None:
    __tracebackhide__ = True
    if message := describe_failures(estimator, [_run(prop, resolve(estimator), max_examples)]):
        raise AssertionError(message)


def parametrize_with_checks(
    estimators: Iterable[EstimatorLike], *, max_examples: int | None = None
) -> Any:
    """Make a pytest test of each estimator and property.

    Parameters
    ----------
    estimators : iterable of EstimatorLike
        Names, objects or functions.
    max_examples : int, optional
        For each property. The default is the environment's ICSREG_CHECK_EXAMPLES, or 25.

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

    def parameters(estimator: EstimatorLike) -> Iterator[Any]:
        configured = resolve(estimator)
        for prop in PROPERTIES:
            reason = prop.reason_to_skip(configured)
            yield pytest.param(
                estimator,
                functools.partial(_check_one, prop, max_examples),
                id=f"{configured!r}-{prop.name}",
                marks=[pytest.mark.skip(reason=f"{prop.name}: {reason}")] if reason else [],
            )

    listed = [estimators] if isinstance(estimators, str) else estimators
    return pytest.mark.parametrize(
        ("estimator", "check"), [one for each in listed for one in parameters(each)]
    )
