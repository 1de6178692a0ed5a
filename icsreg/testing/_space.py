"""The examples that one property may be given: the options for each choice, and some fixed ones."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs

from icsreg._analysis import CONTAMINATIONS
from icsreg.testing._examples import Example
from icsreg.testing._tables import KINDS, ordinary_rows

# The default limits of a search. They pass the sizes at which estimators tend to switch method.
MAX_COLUMNS, MAX_ROWS = 8, 250
# The shape of the wide table. In units of 1e9, the determinant of its covariance overflows.
_WIDE_COLUMNS, _WIDE_ROWS = 20, 100
# The rows of the long table. It passes the usual sizes of a block, and is a multiple of none.
_LONG_ROWS = 5_003
# The rows of the long table for an estimator based on pairs of rows, whose time and memory are
# quadratic.
_LONG_ROWS_FOR_PAIRS = 1_031
_SEEDS = 64  # The number of tables of each shape and kind that one run can draw.

_TINY, _HUGE, _MIXED = (1e-9, 1e-9), (1e9, 1e9), (1e-8, 1e8)
# A rotation adds columns together, so the suite cannot rotate those that differ by much more.
_MIXED_FOR_ROTATIONS = (0.1, 10)
# A shift of this number of standard deviations leaves ten digits of each value, and five of a
# variance that is computed as a mean square less a squared mean.
_OFFSET = (2, 3e5)

# The options of each choice, with the plainest first.
_OPTIONS: dict[str, Sequence[Any]] = {
    "kind": KINDS,
    "family": tuple(CONTAMINATIONS),
    "place": (0.5, 0, "zero", 0.1, 2, 10, 200, 1_000),
    "units": ((1, 1), (1e-4, 1e-4), (1e4, 1e4), _TINY, _HUGE, _MIXED, (1e-30, 1e-30), (1e30, 1e30)),
    "stretch": ((3, 1), (3, 0), (10, 100), (100, 1), (100, 100), (1e4, 1), (1e4, 100), _OFFSET),
}
# Each of these shows a known kind of fault.
_FIXED = (
    Example(1, 9),
    Example(2, 12, place="zero"),
    Example(2, 3),
    Example(3, 5),
    Example(3, 31, "heavy-tailed", units=_TINY),
    Example(3, 40, "clustered", place=2, units=_MIXED),
    Example(2, 30, "contaminated", place=1_000),
    Example(2, 25, units=_HUGE, stretch=_OFFSET),
    Example(4, 61, "heavy-tailed", stretch=(1e4, 1)),
)
# These serve a property that varies nothing but the shape.
_FIXED_SHAPES = (Example(1, 9), Example(3, 31))
# The rows of the fixed examples of contamination. With these, one row is a small step in the share.
_ROWS_TO_SPOIL = 200
# Their columns, besides 2. One column often has its own method, and in six a clump of a quarter
# breaks every M-estimator.
_COLUMNS_TO_SPOIL = (1, 6)
# The most columns of a table that shows consistency. With more, the minimum volume ellipsoid of
# even the long table is over 4% too small.
_NORMAL_COLUMNS = 4


def just_above(p: int) -> int:
    return p + 1


@attrs.frozen(kw_only=True)
class Space:
    """The examples for one property and one estimator.

    Attributes
    ----------
    varied : sequence of str
        The choices that vary, besides the shape and the seed.
    fewest_rows : callable
        The rows that the property needs, for a number of columns.
    large : bool
        Whether the fixed examples include a wide and a long table.
    most_share : callable or None
        For a property of contamination, the share to spoil in n rows of p columns.
    """

    varied: Sequence[str]
    fewest_rows: Callable[[int], int]
    large: bool
    most_share: Callable[[int, int, str], float] | None
    needs_normal_rows: bool
    min_columns: int
    max_columns: int
    max_rows: int
    equivariance: str
    maps: bool
    of_pairs: bool
    random_state: int

    @property
    def choices(self) -> list[str]:
        """The choices in the order of their drawing. Hypothesis shrinks the first ones first."""
        return ["columns", "rows", "seed", *self.varied]

    def options(self, choice: str, made: dict[str, Any]) -> Sequence[Any]:
        """List the options for a choice, plainest first, given the choices already made."""
        if choice == "columns":
            return self.widths()
        if choice == "rows":
            return self._lengths(made["columns"])
        if choice == "seed":
            return range(_SEEDS * self.random_state, _SEEDS * (self.random_state + 1))
        if choice == "share":
            most = self._most_share(made)
            return (most / 4, most / 2, most, most)
        return _OPTIONS[choice]

    def plainer(self, choice: str, example: Example) -> list[Any]:
        """List the options that are plainer than the example's own, which need not be one."""
        own = getattr(example, choice)
        if choice == "seed":
            return [0] if own else []
        if choice == "rows":  # These must serve whatever the columns shrink to.
            return sorted({n for p in self.widths()[:2] for n in self._lengths(p) if n < own})
        options = list(dict.fromkeys(self.options(choice, attrs.asdict(example))))
        if choice in ("columns", "share"):
            return [option for option in options if option < own]
        return options[: options.index(own)] if own in options else options

    def example(self, made: dict[str, Any]) -> Example:
        """Make the example of these choices, within what the property and the estimator allow."""
        made = {**made, "rows": max(made["rows"], self.fewest_rows(made["columns"]))}
        example = Example(**made, group=self.equivariance if self.maps else None)
        if self.equivariance == "orthogonal" and example.units == _MIXED:
            example = attrs.evolve(example, units=_MIXED_FOR_ROTATIONS)
        if self.most_share is None:
            return example
        share = max(example.share, 1 / example.rows)
        return attrs.evolve(example, share=min(share, self._most_share(made)))

    def widths(self) -> list[int]:
        """List the numbers of columns, with the small ones twice, as they cost least."""
        least, most = self.min_columns, max(self.min_columns, self.max_columns)
        if self.needs_normal_rows:
            most = max(least, min(most, _NORMAL_COLUMNS))
        small = [least, least + 1, least + 1, least + 2, least + 2, least + 3]
        widths = sorted(min(p, most) for p in [*small, (least + most + 3) // 2, most])
        return [p for p in widths if self._lengths(p)]

    def fixed(self) -> list[Example]:
        """List the examples that are tried first, whatever the seed."""
        found = []
        for example in self._candidates():
            made = {choice: getattr(example, choice) for choice in self.choices}
            found.append(self.example(made))
        return list(dict.fromkeys(found))

    def _candidates(self) -> Iterator[Example]:
        widths = self.widths()
        if self.needs_normal_rows:
            yield from (Example(p, self._long_rows) for p in (*widths[:2], widths[-1]))
            return
        if self.most_share:
            small = [Example(2, _ROWS_TO_SPOIL, family=each, share=1) for each in CONTAMINATIONS]
            small += [Example(p, _ROWS_TO_SPOIL, share=1) for p in _COLUMNS_TO_SPOIL]
        else:
            small = list(_FIXED if self.varied else _FIXED_SHAPES)
        for example in [*small, Example(widths[-1], self.max_rows, share=1)]:
            p = min(max(example.columns, widths[0]), widths[-1])
            yield attrs.evolve(example, columns=p, rows=min(example.rows, self.max_rows))
        # A caller who lowers a limit has an estimator that is slow or undefined beyond it.
        if self.large and self.max_rows >= MAX_ROWS:
            # A search in that many columns seldom draws a clean start, whatever its objective.
            can_widen = self.max_columns >= MAX_COLUMNS and not self.most_share
            if can_widen and self.min_columns <= _WIDE_COLUMNS:
                yield Example(_WIDE_COLUMNS, _WIDE_ROWS, units=_HUGE)
            p = min(max(2, widths[0]), widths[-1])
            yield Example(p, self._long_rows, share=1)

    @property
    def _long_rows(self) -> int:
        return _LONG_ROWS_FOR_PAIRS if self.of_pairs else _LONG_ROWS

    def _lengths(self, p: int) -> list[int]:
        if self.needs_normal_rows:
            return [self._long_rows] if self.max_rows >= MAX_ROWS else []
        fewest = self.fewest_rows(p)
        short = [p + 1, p + 2, 2 * p + 1, 3 * p + 1]
        ordinary = [ordinary_rows(p), ordinary_rows(p) + 1, 20, 25, 30, 37, 48, 61, 80, 101, 165]
        lengths = {fewest, *short, *ordinary, self.max_rows}
        return sorted(n for n in lengths if fewest <= n <= self.max_rows)

    def _most_share(self, made: dict[str, Any]) -> float:
        assert self.most_share is not None
        return self.most_share(made["rows"], made["columns"], made["family"])
