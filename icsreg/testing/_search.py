"""Hypothesis's part: to look for an example that breaks a property, and to shrink it.

Every choice is drawn as bits. To draw a number, Hypothesis would read constants from the source of
all imported modules and cache them in a folder. The examples would then depend on those modules.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import hypothesis
from hypothesis import Phase
from hypothesis import strategies as st

from icsreg.testing._examples import Example
from icsreg.testing._space import Space

# The number of examples in which to meet a failure again. It seldom takes more than ten.
_TRIES_TO_SHRINK = 30
# The most new examples that shrinking may try. It bounds the wait for a slow estimator's report.
_MOST_SHRINKS = 80
# The bits for each plainer option while shrinking. With this number, a choice starts at
# its failing value in at least seven draws out of eight.
_BITS_PER_STEP = 3


@attrs.frozen
class Verdict:
    """What one example showed.

    `strain` is the error as a share of what is allowed, where a property can measure that.
    `untried` is the reason why the example could show nothing.
    """

    error: Exception | None = None
    strain: float | None = None
    untried: str = ""


Trial: TypeAlias = Callable[[Example], Verdict]


class _BrokenError(Exception):
    """This tells Hypothesis that an example fails."""


@st.composite
def _examples(draw: st.DrawFn, space: Space) -> Example:
    made: dict[str, Any] = {}
    for choice in space.choices:
        options = space.options(choice, made)
        bits = (len(options) - 1).bit_length()
        number = sum(draw(st.booleans()) << place for place in reversed(range(bits)))
        made[choice] = options[number * len(options) >> bits]
    return space.example(made)


@st.composite
def _plainer_examples(draw: st.DrawFn, space: Space, failing: Example) -> Example:
    """Draw examples in which each choice is that of `failing`, or a plainer one.

    The count of set bits indexes the plainer options, and a count past their end keeps the failing
    value. So Hypothesis makes a choice plainer by clearing bits.
    """
    made: dict[str, Any] = {}
    for choice in space.choices:
        plainer = space.plainer(choice, failing)
        steps = sum(draw(st.tuples(*[st.booleans()] * (_BITS_PER_STEP * len(plainer)))))
        made[choice] = plainer[steps] if steps < len(plainer) else getattr(failing, choice)
    return space.example(made)


def _run(
    trial: Trial,
    strategy: st.SearchStrategy[Example],
    count: int,
    seed: int,
    phases: Sequence[Phase],
) -> Example | None:
    """Run Hypothesis with settings that owe nothing to the caller's. Return its last failure."""
    failures = []

    def holds(example: Example) -> None:
        verdict = trial(example)
        if verdict.error is not None:
            failures.append(example)
            raise _BrokenError
        if verdict.strain is not None:
            hypothesis.target(verdict.strain)

    test = hypothesis.given(example=strategy)(holds)
    settings = hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=count,
        phases=phases,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    with contextlib.suppress(_BrokenError):
        hypothesis.seed(seed)(settings(test))()
    return failures[-1] if failures else None


@attrs.frozen
class Search:
    """The search for one property. It tries each example once, so no verdict can be flaky."""

    space: Space
    _trial: Trial
    verdicts: dict[Example, Verdict] = attrs.field(factory=dict, init=False)

    def verdict(self, example: Example) -> Verdict:
        if example not in self.verdicts:
            self.verdicts[example] = self._trial(example)
        return self.verdicts[example]

    def find(self, count: int) -> Example | None:
        """Try the fixed examples, and then `count` that Hypothesis draws and steers."""
        for example in self.space.fixed():
            if self.verdict(example).error is not None:
                return example
        phases = [Phase.generate, Phase.target]
        return _run(self.verdict, _examples(self.space), count, self.space.random_state, phases)

    def shrink(self, failing: Example) -> Example:
        """Return the plainest example that Hypothesis can reach from this one, and that fails."""
        limit = len(self.verdicts) + _MOST_SHRINKS

        def trial(example: Example) -> Verdict:
            is_affordable = example in self.verdicts or len(self.verdicts) < limit
            return self.verdict(example) if is_affordable else Verdict()

        phases = [Phase.generate, Phase.shrink]
        strategy = _plainer_examples(self.space, failing)
        return _run(trial, strategy, _TRIES_TO_SHRINK, 0, phases) or failing
