"""One strategy for the tables that people really have.

It draws a short recipe and not the cells, so that a failure shrinks to one line to paste.
"""

import dataclasses
import functools

import numpy as np
from hypothesis import strategies as st

COLUMNS = {
    "dummy": lambda rng, X: rng.random(len(X)) < 0.2,
    "rare dummy": lambda rng, X: rng.permutation(len(X)) < 2,
    "count": lambda rng, X: rng.poisson(0.4, len(X)),
    "rating": lambda rng, X: rng.integers(1, 6, len(X)),
    "mostly zero": lambda rng, X: (rng.random(len(X)) < 0.2) * rng.exponential(5, len(X)),
    "total": lambda rng, X: X.sum(axis=1),
    "rounded total": lambda rng, X: X.sum(axis=1).round(2),
    "constant": lambda rng, X: np.full(len(X), 3.3),
}
FILLS = {"code": -999, "huge fill": 9.97e36}


@dataclasses.dataclass(frozen=True)
class Awkward:
    """`measured` normal columns and then the `others`. Groups lie 7 SD apart along column 0."""

    seed: int = 0
    rows: int = 200
    measured: int = 2
    others: tuple[str, ...] = ()
    groups: bool = False
    repeats: bool = False
    errors: str | None = None
    gaps: str | None = None
    float32: bool = False
    units: bool = False

    @property
    def labels(self):
        return np.arange(self.rows) % 2

    @property
    def spoilt_rows(self):
        return np.arange(-(-self.rows // 12) if self.errors else 0)

    @functools.cached_property
    def X(self):
        rng = np.random.default_rng(self.seed)
        measured = 20 + rng.standard_normal((self.rows, self.measured))
        measured[:, 0] += 7 * self.groups * self.labels
        X = np.column_stack([measured, *(COLUMNS[kind](rng, measured) for kind in self.others)])
        if self.repeats:
            X[-self.rows // 3 :] = X[(np.arange(self.rows) % 4)[-self.rows // 3 :]]
        spoilt, column = self.spoilt_rows, rng.integers(self.measured)
        if self.errors == "all sizes":
            X[spoilt, column] += np.geomspace(3, 1e4, len(spoilt))
        elif self.errors:
            X[spoilt, column] = FILLS[self.errors]
        if self.gaps == "scattered":
            X[rng.random(X.shape) < 0.08] = np.nan
        elif self.gaps == "sparse column":
            X[: -max(self.rows // 8, 5), rng.integers(X.shape[1])] = np.nan
        if self.units and not self.float32:
            X *= 10.0 ** rng.uniform(-40, 40, X.shape[1])
        X = X.astype(np.float32) if self.float32 else X
        X.setflags(write=False)
        return X

    def in_other_units(self):
        """Return the table in other units. In float32, only exact factors will do."""
        rng = np.random.default_rng([self.seed, 1])
        signs = rng.choice([1, -1], self.X.shape[1])
        if self.float32:
            return (self.X * signs / 2.0 ** rng.integers(9, size=len(signs))).astype(np.float32)
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.sort(np.abs(self.X), axis=0)[0])
        shifts = 3 * sizes * rng.standard_normal(len(signs))
        return (self.X + shifts) * signs * 10 ** rng.uniform(-9, 9, len(signs))


def awkward_tables(**fixed):
    """Draw an `Awkward`. A keyword fixes a field, or gives the strategy for it."""
    fields = {
        "seed": st.integers(0, 999),
        "rows": st.sampled_from([60, 6, 12, 25, 200]),
        "measured": st.integers(1, 3),
        "others": st.lists(st.sampled_from(list(COLUMNS)), max_size=3).map(tuple),
        "groups": st.booleans(),
        "repeats": st.sampled_from([False, False, True]),
        "errors": st.sampled_from([None, None, None, "all sizes", *FILLS]),
        "gaps": st.sampled_from([None, None, "scattered", "sparse column"]),
        "float32": st.sampled_from([False, False, False, True]),
        "units": st.booleans(),
    }
    for name, value in fixed.items():
        fields[name] = value if isinstance(value, st.SearchStrategy) else st.just(value)
    return st.builds(Awkward, **fields)
