"""Find the cause of a failure by changing one thing at a time, and give the cure that fits it."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from icsreg._analysis import spoilt_count
from icsreg._errors import SingularError
from icsreg.testing._catalogue import OWN_GENERATOR, TAKES_NO_LOCATION, Property
from icsreg.testing._claims import declared_breakdown
from icsreg.testing._comparison import EXACT, MismatchError
from icsreg.testing._examples import NEAR_LOCATION, Example
from icsreg.testing._properties import scatter_equivariance
from icsreg.testing._search import Search
from icsreg.testing._side_effects import change_on_repeating
from icsreg.testing._space import MAX_COLUMNS, MAX_ROWS
from icsreg.testing._subject import Subject, UnsoundError, UntriedError
from icsreg.testing._tables import ordinary_rows

# The relative error that separates two causes: a wrong formula gives a larger error, and a loose
# stopping rule a smaller one.
_SMALL_ERROR = 1e-2
# The number of times to repeat a call. An unseeded search often finds the same optimum twice.
_REPEATS = 5
_PLAIN = Example(2, 30)
_OF_THE_MATRIX = ("scatter_equivariance", "imposed_equivariance")
_WEAKER = {"scale": "the units of the columns", "orthogonal": "rotations"}


def cure(scatter: Subject, prop: Property, search: Search, example: Example) -> str:
    """Return the advice for a shrunk example that breaks this property."""
    if prop.family != "state" and _is_unseeded(scatter, example):
        return f"Two calls on one table differ, as in a search with no seed. {OWN_GENERATOR}"
    if prop.most_share:
        return f"{prop.cure} {_lower_claim(scatter, prop, example)}".strip()
    if prop.name == "shapes" and _takes_no_location(scatter, search):
        advice = f"It fails about any imposed location. {TAKES_NO_LOCATION}"
        needs_more = not _can_call(scatter, Example(1, _PLAIN.rows), imposed=False)
        return f"{advice} {_one_column(prop)}" if needs_more and example.columns == 1 else advice
    if prop.name in _OF_THE_MATRIX and _is_an_undeclared_shape(scatter, search):
        return "It is equivariant up to a factor. If that is enough, declare shape_only = True."
    if narrow := next(_narrow_cures(prop, search, example), None):
        return narrow
    if prop.family == "equivariance":
        return " ".join([prop.cure, *_equivariance_cures(scatter, search, example)])
    return prop.cure


def _is_unseeded(scatter: Subject, example: Example) -> bool:
    """Whether a call on one of the example's tables gives another result when it is repeated."""
    X, loc = example.spoilt, example.loc
    calls = [(X, imposed) for imposed in scatter.imposed(loc)]
    if example.group:
        A, b = example.A, example.b
        calls += [(X @ A.T + b, imposed) for imposed in scatter.imposed(A @ loc + b)]
    for rows, imposed in calls * _REPEATS:
        with contextlib.suppress(UnsoundError, UntriedError, SingularError):
            if change_on_repeating(scatter, rows, imposed) > EXACT:
                return True
    return False


def _is_an_undeclared_shape(scatter: Subject, search: Search) -> bool:
    """Whether a plain map of a plain table changes the matrix by a factor, and in no other way."""
    traits = scatter.estimator.traits
    p = max(_PLAIN.columns, search.space.min_columns)
    plain = Example(p, ordinary_rows(p), group=traits.equivariance)
    error = search.verdict(plain).error
    if traits.shape_only or not isinstance(error, MismatchError) or error.size < _SMALL_ERROR:
        return False
    shape = attrs.evolve(scatter.estimator, traits=attrs.evolve(traits, shape_only=True))
    try:
        scatter_equivariance(attrs.evolve(scatter, estimator=shape), plain.X, plain.A, plain.b)
    except (AssertionError, UntriedError):
        return False
    return True


def _one_column(prop: Property) -> str:
    return f"It fails with one column, and not with more. {prop.cure} Or declare min_columns = 2."


def _passes(search: Search, example: Example, **changes: Any) -> bool:
    verdict = search.verdict(attrs.evolve(example, **changes))
    return verdict.error is None and not verdict.untried


def _narrow_cures(prop: Property, search: Search, example: Example) -> Iterator[str]:
    """Yield a cure for each unusual thing in the example without which it passes."""
    n, p = example.rows, example.columns
    if example.place == "zero" and _passes(search, example, place=_PLAIN.place):
        yield "It fails about a loc of zeros. Test `loc is None`, and not whether loc is true."
    is_far = not isinstance(example.place, str) and example.place > NEAR_LOCATION
    if is_far and _passes(search, example, place=_PLAIN.place):
        yield (
            "It fails about a loc far from the rows. Keep its weights from all underflowing, or "
            "raise icsreg.DataError there."
        )
    if example.units != _PLAIN.units and _passes(search, example, units=_PLAIN.units):
        yield (
            "It fails only in some units. Use no absolute threshold, pseudo-inverse or plain "
            "determinant: icsreg.linalg has Frame and logdet, which work in any units."
        )
    condition, shift = example.stretch
    if shift > _PLAIN.stretch[1] and _passes(search, example, stretch=(condition, 0)):
        yield "It fails far from the origin. Centre the rows before you multiply them."
    if example.is_short and _fails_only_if(search, lambda each: each.is_short):
        yield (
            f"It fails with fewer than {ordinary_rows(p)} rows for this width. Raise "
            "icsreg.DataError where a table is too short for it."
        )
    elif p == 1 and _fails_only_if(search, lambda each: each.columns == 1):
        yield _one_column(prop)
    elif n > MAX_ROWS and _fails_only_if(search, lambda each: each.rows > MAX_ROWS):
        yield f"It fails only on a long table, so look at its blocks or samples. {prop.cure}"
    elif p > MAX_COLUMNS and _fails_only_if(search, lambda each: each.columns > MAX_COLUMNS):
        yield f"It fails only on a wide table. {prop.cure}"


def _fails_only_if(search: Search, condition: Callable[[Example], bool]) -> bool:
    """Whether all examples that do not meet `condition` pass, of those tried or small and fixed."""
    small = [each for each in search.space.fixed() if each.rows <= MAX_ROWS]
    others = [each for each in [*search.verdicts, *small] if not condition(each)]
    return bool(others) and all(search.verdict(each).error is None for each in others)


def _equivariance_cures(scatter: Subject, search: Search, example: Example) -> Iterator[str]:
    traits = scatter.estimator.traits
    if traits.randomized:
        yield "A search must draw its starts by row number, and compare only what no map changes."
    ordinary = [each for each in search.space.fixed() if each.rows <= MAX_ROWS]
    errors = [search.verdict(each).error for each in [example, *ordinary]]
    sizes = [error.size if isinstance(error, MismatchError) else 1 for error in errors if error]
    if max(sizes) < _SMALL_ERROR:
        yield (
            "So small an error looks like unfinished convergence or lost digits: iterate further, "
            "by a rule that does not depend on units, or pass a larger rtol."
        )
    for group, words in _WEAKER.items():
        holds = (
            search.verdict(attrs.evolve(each, group=group)).error is None
            for each in [example, *ordinary]
        )
        if group != traits.equivariance and all(holds):
            yield f"It does follow {words}. If that is enough, declare equivariance = {group!r}."


def _lower_claim(scatter: Subject, prop: Property, example: Example) -> str:
    if prop.name == "bounded_influence":
        return ""
    breakdown = declared_breakdown(scatter.estimator)
    share = spoilt_count(example.share, example.rows) / example.rows
    if breakdown is None:
        return f"Or declare a lower class, or a breakdown below {share:.2g}."
    return f"Or lower its breakdown from {breakdown:.2g} to below {share:.2g}."


def _can_call(scatter: Subject, example: Example, *, imposed: bool) -> bool:
    try:
        scatter.unpacked(example.X, example.loc if imposed else None)
    except (UnsoundError, UntriedError):
        return False
    return True


def _takes_no_location(scatter: Subject, search: Search) -> bool:
    if scatter.estimator.traits.free_only:
        return False
    p = max(_PLAIN.columns, search.space.min_columns)
    plain = Example(p, ordinary_rows(p))
    return _can_call(scatter, plain, imposed=False) and not _can_call(scatter, plain, imposed=True)
