"""The options that every estimator built on a search of subsets shares."""

import math
from typing import ClassVar

import attrs
import numpy as np

from icsreg import DataError
from icsreg_builtin import _options

is_support = _options.must_be(
    "None, a number of rows from 2, or a float above 0 and at most 1.0",
    lambda value: (
        value is None
        or (_options.is_whole(value) and value >= 2)
        or (_options.is_real(value) and not _options.is_whole(value) and 0 < value <= 1)
    ),
)


def default_support(n: int, p: int) -> int:
    return (n + p + 1) // 2


@attrs.frozen(kw_only=True)
class Searching:
    """The base of the estimators that use a random search and have a high breakdown point.

    With `n_starts=None`, the number of starts depends on the table's shape.
    """

    n_starts: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(_options.count)
    )
    random_state: int | np.random.Generator | None = attrs.field(
        default=0, converter=_options.modern, validator=_options.seed
    )

    robustness: ClassVar[str] = "III"
    equivariance: ClassVar[str] = "affine"
    randomized: ClassVar[bool] = True


@attrs.frozen(kw_only=True)
class Trimming(Searching):
    """A search for the best h rows."""

    support: int | float | None = attrs.field(default=None, validator=is_support)

    chunked: ClassVar[bool] = True

    @property
    def breakdown(self) -> float | None:
        """The breakdown point for large n, or None if `support` is a count of rows."""
        if self.support is None:
            return 0.5
        return None if _options.is_whole(self.support) else min(1 - self.support, 0.5)

    def _h(self, n: int, p: int) -> int:
        if self.support is None:
            return default_support(n, p)
        if not _options.is_whole(self.support):
            # Round before the ceiling, since 0.55 * 100 is slightly above 55 in floating point.
            return max(math.ceil(round(self.support * n, 6)), default_support(n, p))
        if not p < self.support <= n:
            raise DataError(
                f"support={self.support} does not fit {n} rows of {p} columns. Give a count from "
                f"{p + 1} to {n}, or a share such as 0.75."
            )
        return int(self.support)
