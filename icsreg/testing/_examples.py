"""An example: a few plain choices, which Hypothesis makes and shrinks, and the arrays they give."""

import functools
import textwrap
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from icsreg._analysis import contaminate
from icsreg.linalg import Matrix, Vector
from icsreg.testing import _tables

# The distance of spoilt rows, in standard deviations. An estimate that follows them grows by 1e10,
# which float64 can still hold.
FAR = 1e5
NEARER = 1e3  # A second distance. A bounded estimate does no worse at FAR than it does here.
NEAR_LOCATION = 2  # A location within this number of standard deviations lies among the rows.
_PRINTED_CELLS = 120  # The most cells of an array that a report prints in full.


@attrs.frozen(slots=False)
class Example:
    """The choices that make an example. Each conformance check takes the arrays that it names.

    Attributes
    ----------
    columns, rows, kind, seed
        These make the table `X`.
    place : float or "zero"
        The distance of `loc` from the mean, in standard deviations. "zero" is the origin.
    units : pair of float
        The units of the first and the last column.
    stretch : pair of float
        The condition number of the map `A`, and the size of the shift `b`.
    family : str
        The contamination of `spoilt`.
    share : float
        The share of the rows that are spoilt.
    group : str or None
        The equivariance that `A` keeps to, or None if the property maps nothing.
    """

    columns: int
    rows: int
    kind: str = "normal"
    seed: int = 0
    place: float | str = 0.5
    units: tuple[float, float] = (1, 1)
    stretch: tuple[float, float] = (3, 1)
    family: str = "clump"
    share: float = 0
    group: str | None = None

    @property
    def is_short(self) -> bool:
        return self.rows < _tables.ordinary_rows(self.columns)

    @functools.cached_property
    def X(self) -> Matrix:
        return self._table * self._own_units

    @property
    def loc(self) -> Vector:
        if isinstance(self.place, str):
            return np.zeros(self.columns)
        # Seen from afar, a few rows lie so nearly on a line that float64 cannot hold their scatter.
        distance = min(self.place, NEAR_LOCATION) if self.is_short else self.place
        point = _tables.location(self._generator("loc"), self._table, distance)
        return point.round(_tables.DIGITS) * self._own_units

    @functools.cached_property
    def A(self) -> Matrix:
        group = self.group or "affine"
        A = _tables.linear_map(self._generator("A"), self.columns, group, self.stretch[0])
        return A if group == "orthogonal" else self._units[:, None] * A.round(_tables.DIGITS)

    @property
    def b(self) -> Vector:
        signs = self._generator("b").choice([1, -1], self.columns)
        shift: Vector = self.A @ (self.stretch[1] * signs * self._own_units)
        return shift

    @property
    def order(self) -> np.typing.NDArray[np.intp]:
        return self._generator("order").permutation(self.rows)

    @property
    def spoilt(self) -> Matrix:
        return contaminate(self.X, self.family, self.share, FAR, self.seed + 1)

    @property
    def less_spoilt(self) -> Matrix:
        return contaminate(self.X, self.family, self.share, NEARER, self.seed + 1)

    @property
    def Z(self) -> Matrix:
        """Standard normal rows with little sampling error."""
        return _tables.even_normal_table(self._generator("Z"), self.rows, self.columns)

    def code(self, names: Iterable[str]) -> str:
        """Return Python code that makes the named arrays."""
        sources = {name: self._source(name) for name in names}
        lines = ["import numpy as np"]
        if any(source.startswith("example.") for source in sources.values()):
            lines += ["from icsreg.testing._internal import Example", f"example = {self!r}"]
        lines += [f"{name} = {source}" for name, source in sources.items()]
        wrapper = textwrap.TextWrapper(100, subsequent_indent="    ", break_on_hyphens=False)
        return "\n".join(wrapper.fill(line) if "np.array" in line else line for line in lines)

    def _source(self, name: str) -> str:
        value: Any = getattr(self, name)
        if value.size <= _PRINTED_CELLS:
            return f"np.array({value.tolist()})"
        if name == "X" and self.kind == "normal" and (self._own_units == 1).all():
            draw = f"np.random.default_rng({self.seed}).standard_normal({value.shape})"
            return f"{draw}.round({_tables.DIGITS})"
        return f"example.{name}"

    @functools.cached_property
    def _table(self) -> Matrix:
        return _tables.table(np.random.default_rng(self.seed), self.rows, self.columns, self.kind)

    @functools.cached_property
    def _units(self) -> Vector:
        first, last = self.units
        return (
            np.full(self.columns, first)
            if first == last
            else np.geomspace(*self.units, self.columns)
        )

    @property
    def _own_units(self) -> Vector:
        """The units of X. They are 1 if `group` lets `A` rescale, since `A` then applies them."""
        return np.ones(self.columns) if self.group in ("affine", "scale") else self._units

    def _generator(self, name: str) -> np.random.Generator:
        """Return a stream for one array, so that shrinking one choice leaves the others alone."""
        return np.random.default_rng([self.seed, *name.encode()])
