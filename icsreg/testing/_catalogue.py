"""The suite's properties in order, with when each applies and the cure for breaking it."""

import functools
import inspect
from collections.abc import Callable, Sequence

import attrs

from icsreg._registry import Configured, fast_spread
from icsreg.testing import _claims, _degenerate, _honesty, _properties, _side_effects
from icsreg.testing._space import just_above
from icsreg.testing._tables import ordinary_rows

_Skip = Callable[[Configured], str | bool]
_FEW_EXAMPLES = 4  # The number of examples for a property that hardly depends on the table.
_TABLE = ("kind", "place", "units")
_FREE_MAP, _IMPOSED_MAP = ("kind", "units", "stretch"), (*_TABLE, "stretch")
_CONTAMINATION = ("family", "share")


@attrs.frozen
class Property:
    """One check of the suite.

    Attributes
    ----------
    test : callable
        It takes the estimator and the arrays that it names, and raises if the property is broken.
    cure : str
        The advice, unless the example shows a narrower cause.
    skips : sequence of callable
        Each returns a reason if the estimator's traits rule the property out.
    family : str
        Failures within one family have a common cause, and are reported once.
    after : sequence of str
        A failure counts only if these properties hold.
    varied, fewest_rows, large, most_share
        These say which examples it gets, as in `Space`.
    """

    test: Callable[..., float | None]
    cure: str
    skips: Sequence[_Skip] = ()
    family: str = ""
    after: Sequence[str] = ()
    varied: Sequence[str] = _TABLE
    fewest_rows: Callable[[int], int] = just_above
    large: bool = True
    most_share: Callable[[Configured, int, int, str], float] | None = None
    min_columns: int = 1
    shape_needs_two_columns: bool = False
    most_examples: int | None = None

    @property
    def needs(self) -> list[str]:
        """The names of the arrays that it takes."""
        return list(inspect.signature(self.test).parameters)[1:]

    @property
    def name(self) -> str:
        return self.test.__name__

    def reason_to_skip(self, estimator: Configured) -> str:
        return next((str(reason) for skip in self.skips if (reason := skip(estimator))), "")


def _free_only(estimator: Configured) -> str | bool:
    return estimator.traits.free_only and "declared free_only"


def _location_free(estimator: Configured) -> str | bool:
    return estimator.traits.location_free and "declared location_free"


def _claims_no_breakdown(estimator: Configured) -> str | bool:
    breakdown = _claims.declared_breakdown(estimator)
    if breakdown is None:
        return estimator.traits.robustness != "III" and "not declared class III"
    return breakdown == 0 and "declared a breakdown point of 0"


def _has_no_spread(estimator: Configured) -> str | bool:
    if not hasattr(estimator.estimator, "spread"):
        return "it has no spread method"
    return not fast_spread(estimator) and "spread is not used once get has bound a keyword"


_EQUIVARIANT = "Use no ridge, median by column or stopping rule that depends on the axes or units."
TAKES_NO_LOCATION = "If it cannot be taken about a location, declare free_only = True."
OWN_GENERATOR = "Make a generator in each call, with numpy.random.default_rng(seed)."

# These properties take a few ordinary tables, since the table hardly matters to them.
_of_any_table = functools.partial(
    Property, varied=(), fewest_rows=ordinary_rows, large=False, most_examples=_FEW_EXAMPLES
)

PROPERTIES: Sequence[Property] = (
    Property(
        _properties.shapes,
        "Return a finite (p, p) array and a (p,) array for any table of full rank, also for p = 1.",
    ),
    Property(_properties.symmetry, "Return (S + S.T) / 2."),
    Property(
        _properties.positive_definiteness,
        "Raise icsreg.DataError where the estimator does not exist.",
        family="definite",
    ),
    Property(
        _properties.scatter_equivariance, _EQUIVARIANT, family="equivariance", varied=_FREE_MAP
    ),
    Property(
        _properties.location_equivariance, _EQUIVARIANT, family="equivariance", varied=_FREE_MAP
    ),
    Property(
        _properties.imposed_equivariance,
        _EQUIVARIANT,
        [_free_only],
        family="equivariance",
        varied=_IMPOSED_MAP,
    ),
    Property(
        _properties.imposed_location_returned,
        f"Return the loc that was given. {TAKES_NO_LOCATION}",
        [_free_only],
        family="location",
    ),
    Property(
        _properties.imposed_location_used,
        f"{TAKES_NO_LOCATION} Declare location_free only for an estimator of the differences of "
        "rows, which has no location at all.",
        [_free_only, _location_free],
        family="location",
        varied=("kind",),
        fewest_rows=ordinary_rows,
        large=False,
        shape_needs_two_columns=True,
    ),
    Property(
        _honesty.imposed_location_honest,
        "Hold the location at loc throughout, and find the weights or the subset about it. "
        + TAKES_NO_LOCATION,
        [_free_only, _location_free],
        after=["imposed_equivariance", "imposed_location_used", "row_order_invariance"],
        varied=("kind",),
        fewest_rows=_honesty.rows_for_a_choice,
        large=False,
        min_columns=2,
    ),
    Property(
        _properties.location_free,
        "Remove that trait.",
        [lambda e: not e.traits.location_free and "not declared location_free"],
        large=False,
    ),
    Property(
        _side_effects.input_not_modified,
        "Work on a copy: X - loc, not X -= loc.",
        varied=(),
        large=False,
        most_examples=_FEW_EXAMPLES,
    ),
    Property(_side_effects.repeated_calls_agree, OWN_GENERATOR, family="state"),
    _of_any_table(
        _side_effects.no_state_kept,
        "Store nothing from a call, or key what you store by all that it depends on.",
        family="state",
    ),
    _of_any_table(_side_effects.result_not_reused, "Return new arrays from each call."),
    _of_any_table(_side_effects.global_random_state_kept, OWN_GENERATOR, large=True),
    Property(
        _properties.row_order_invariance,
        "Give every row the same part, also in the last block of a long table. If it is a seeded "
        "search, declare randomized = True.",
        [lambda e: e.traits.randomized and "declared randomized"],
    ),
    _of_any_table(
        _properties.memory_layout_invariance,
        "Assume nothing about the strides of X, or start with numpy.ascontiguousarray(X).",
    ),
    Property(
        _degenerate.ties_and_repeats,
        "Leave out rows and pairs at distance zero, or raise icsreg.ExactFitError.",
        family="definite",
        varied=("kind",),
        fewest_rows=ordinary_rows,
        large=False,
    ),
    _of_any_table(
        _degenerate.degenerate_columns,
        "Raise icsreg.DataError where a scale is zero, or the estimator does not exist.",
        family="definite",
    ),
    Property(
        _properties.spread_agrees,
        "Return each column's own S, on the scale of a variance, or remove spread.",
        [
            lambda e: e.traits.shape_only and "a shape has no spread",
            lambda e: e.traits.min_columns > 1 and "it needs more than one column",
            _has_no_spread,
        ],
    ),
    Property(
        _claims.bounded_influence,
        "Bound d² times the weight of a row, or declare robustness = 'I'.",
        [lambda e: e.traits.robustness != "II" and "not declared class II"],
        varied=_CONTAMINATION,
        fewest_rows=_claims.rows_for_one_outlier,
        large=False,
        most_share=_claims.one_row,
    ),
    Property(
        _claims.bounded_under_contamination,
        "Every part of the estimate must be as robust as the whole: its starts, its scale and any "
        "target.",
        [_claims_no_breakdown],
        varied=_CONTAMINATION,
        fewest_rows=ordinary_rows,
        most_share=_claims.share_to_bear,
    ),
    Property(
        _claims.consistent_at_normal,
        "Multiply S by the factor that makes it consistent for each p, or remove that trait.",
        [lambda e: not e.traits.consistent_at_normal and "not declared consistent_at_normal"],
        varied=(),
        most_examples=_FEW_EXAMPLES,
    ),
    Property(
        _properties.chunked_access,
        "Touch X only through X.shape and icsreg.linalg, or remove that trait.",
        [lambda e: not e.traits.chunked and "not declared chunked"],
        # With one column, an estimator may well have an exact method that needs all rows at once.
        min_columns=2,
    ),
)
BY_NAME = {each.name: each for each in PROPERTIES}
