"""Try the properties on one estimator, and say what breaks."""

from __future__ import annotations

import functools
import itertools
import os
import statistics
from collections.abc import Iterable, Iterator, Mapping

import attrs
import numpy as np

from icsreg._errors import OptionError, require_choice, require_count
from icsreg._registry import EstimatorLike, resolve
from icsreg.testing._advice import cure
from icsreg.testing._catalogue import BY_NAME, PROPERTIES, Property
from icsreg.testing._comparison import MismatchError
from icsreg.testing._copies import untouched_copy
from icsreg.testing._declarations import warn_of_ignored_attributes
from icsreg.testing._examples import Example
from icsreg.testing._search import Search, Verdict
from icsreg.testing._space import MAX_COLUMNS, MAX_ROWS, Space
from icsreg.testing._subject import TOLERANCE, Subject, UnsoundError, UntriedError, cause_of

_EXAMPLES = 25
# These properties report a call that gives no usable result, so the other properties need not.
_OF_EACH_CALL = ("shapes", "positive_definiteness")


@attrs.frozen
class Outcome:
    """How an estimator fared on one property.

    Attributes
    ----------
    name : str
        The property.
    status : {"passed", "failed", "skipped", "xfailed"}
        A property is skipped where the estimator's traits rule it out, another must pass first,
        or no example could try it. It is xfailed if it failed as expected.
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


def _examples_from_environment() -> int:
    text = os.environ.get("ICSREG_CHECK_EXAMPLES", str(_EXAMPLES))
    if not text.strip().isdecimal():
        raise OptionError(f"ICSREG_CHECK_EXAMPLES must be a whole number, not {text!r}.")
    return int(text)


class Check:
    """One estimator under the suite. Each property is tried once, when it is first needed."""

    def __init__(
        self,
        estimator: EstimatorLike,
        max_examples: int | None = None,
        *,
        rtol: float = TOLERANCE,
        max_columns: int = MAX_COLUMNS,
        max_rows: int = MAX_ROWS,
        expected_failures: Mapping[str, str] | None = None,
        random_state: int = 0,
    ) -> None:
        if max_examples is None:
            max_examples = _examples_from_environment()
        require_count("max_examples", max_examples)
        require_count("max_columns", max_columns)
        require_count("max_rows", max_rows)
        require_count("random_state", random_state, least=0)
        if not (isinstance(rtol, float) and 0 < rtol < 1):
            raise OptionError(f"rtol must be a number above 0 and below 1, not {rtol!r}.")
        self.expected_failures = dict(expected_failures or {})
        for name in self.expected_failures:
            require_choice("each of expected_failures", name, BY_NAME)

        self.estimator = resolve(estimator)
        min_columns = self.estimator.traits.min_columns
        self._max_examples = int(max_examples)
        self._max_columns = max(int(max_columns), min_columns)
        self._max_rows = max(int(max_rows), min_columns + 1)
        self._random_state = int(random_state)
        limits = (self._max_rows, self._max_columns)
        self._subject = Subject(self.estimator, rtol, limits, untouched_copy(self.estimator))
        self._outcomes: dict[str, Outcome] = {}
        self._causes: dict[str, str] = {}
        warn_of_ignored_attributes(self.estimator)

    def outcomes(self) -> Iterator[Outcome]:
        for prop in PROPERTIES:
            outcome = self.outcome(prop.name)
            if outcome.status == "failed" and prop.name in self.expected_failures:
                outcome = Outcome(prop.name, "xfailed", self.expected_failures[prop.name])
            yield outcome

    def outcome(self, name: str) -> Outcome:
        if name not in self._outcomes:
            self._outcomes[name] = self._run(BY_NAME[name])
        return self._outcomes[name]

    def describe_failures(self, outcomes: Iterable[Outcome]) -> str:
        """Describe the failures, giving each cause once. The text is empty if there are none."""
        failed = [outcome for outcome in outcomes if outcome.status == "failed"]
        if not failed:
            return ""
        parts = [f"{self.estimator!r} breaks {', '.join(outcome.name for outcome in failed)}"]
        first: dict[str, str] = {}
        # State kept between calls breaks much else, so it is told first, and stands for the rest.
        failed.sort(key=lambda outcome: BY_NAME[outcome.name].family != "state")
        for outcome in failed:
            signs = [BY_NAME[outcome.name].family or outcome.name, self._causes[outcome.name]]
            if earlier := next((first[sign] for sign in signs if sign in first), None):
                parts.append(f"{outcome.name}: likely the same cause as {earlier}.")
            else:
                parts.append(f"{outcome.name}: {outcome.detail}")
            for sign in signs:
                first.setdefault(sign, earlier or outcome.name)
        return "\n\n".join(parts)

    def _run(self, prop: Property) -> Outcome:
        if reason := prop.reason_to_skip(self.estimator):
            return Outcome(prop.name, "skipped", reason)
        space = self._space(prop)
        if not space.widths():
            limits = f"max_rows={self._max_rows} and max_columns={self._max_columns}"
            return Outcome(prop.name, "skipped", f"no table within {limits} can try it")
        earlier = itertools.takewhile(lambda name: name != prop.name, _OF_EACH_CALL)
        reported = [name for name in earlier if self._has_failed(name)]
        search = Search(space, functools.partial(self._verdict, prop, reported))
        failing = search.find(min(self._max_examples, prop.most_examples or self._max_examples))
        if failing is not None:
            return self._failure(prop, search, failing)
        reasons = [verdict.untried for verdict in search.verdicts.values()]
        if all(reasons):
            return Outcome(prop.name, "skipped", statistics.mode(reasons))
        return Outcome(prop.name, "passed")

    def _has_failed(self, name: str) -> bool:
        return self.outcome(name).status == "failed"

    def _space(self, prop: Property) -> Space:
        traits = self.estimator.traits
        for_a_shape = 2 if prop.shape_needs_two_columns and traits.shape_only else 1
        return Space(
            varied=prop.varied,
            fewest_rows=prop.fewest_rows,
            large=prop.large,
            most_share=prop.most_share and functools.partial(prop.most_share, self.estimator),
            needs_normal_rows="Z" in prop.needs,
            min_columns=max(prop.min_columns, traits.min_columns, for_a_shape),
            max_columns=self._max_columns,
            max_rows=self._max_rows,
            equivariance=traits.equivariance,
            maps="stretch" in prop.varied,
            of_pairs=traits.location_free,
            random_state=self._random_state,
        )

    def _verdict(self, prop: Property, reported: list[str], example: Example) -> Verdict:
        arrays = [getattr(example, name) for name in prop.needs]
        try:
            with np.errstate(all="ignore"):  # A wild result may overflow as it is compared.
                return Verdict(strain=prop.test(self._subject, *arrays))
        except UntriedError as reason:
            return Verdict(untried=str(reason))
        except Exception as error:
            if isinstance(error, UnsoundError) and error.owner in reported:
                return Verdict(untried=f"{error.owner} must pass first")
            return Verdict(error)

    def _failure(self, prop: Property, search: Search, failing: Example) -> Outcome:
        after = list(prop.after)
        # Two results of an unseeded search differ for that reason alone.
        if isinstance(search.verdict(failing).error, MismatchError):
            after.append("repeated_calls_agree")
        for name in after:
            if self._has_failed(name):
                return Outcome(prop.name, "skipped", f"{name} must pass first")
        example = search.shrink(failing)
        error = search.verdict(example).error
        assert error is not None
        self._causes[prop.name] = cause = cause_of(error)
        advice = cure(self._subject, prop, search, example)
        shown = [name for name in prop.needs if name != "less_spoilt"]
        family = f" ({example.family})" if prop.most_share else ""
        detail = (
            f"{prop.test.__doc__}\nBut on this example of {example.rows} × {example.columns}"
            f"{family}, {cause}.\n\n{example.code(shown)}\n\n{advice}"
        )
        return Outcome(prop.name, "failed", detail)
