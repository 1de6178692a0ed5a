"""Which p-values count as alarms."""

from typing import Literal, Self

import attrs
import numpy as np

from icsreg._errors import require_choice, require_share
from icsreg.linalg import Matrix, Vector, reduce_rows

Control = Literal["row", "table", "fdr"]
Tails = Literal["normal", "fitted"]

DEFAULT_LEVEL = 0.025


@attrs.frozen
class Rule:
    """The level, what it bounds, and the law that gives the p-values."""

    level: float
    control: Control
    tails: Tails

    def __attrs_post_init__(self) -> None:
        require_share("level", self.level)
        require_choice("control", self.control, ["row", "table", "fdr"])
        require_choice("tails", self.tails, ["normal", "fitted"])

    def changed(self, level: float | None, control: Control | None, tails: Tails | None) -> Self:
        """Copy the rule, with each option that is not None replaced."""
        return type(self)(
            self.level if level is None else level,
            self.control if control is None else control,
            self.tails if tails is None else tails,
        )

    def row_level(self, p_values: Vector) -> float:
        """Find the p-value up to which a row is flagged."""
        n = max(p_values.shape[0], 1)
        if self.control == "row":
            return float(self.level)
        if self.control == "table":
            return float(self.level / n)  # Bonferroni's bound needs no independence.

        def small(block: Matrix) -> list[Vector]:
            return [block[block <= self.level]]

        # Benjamini and Hochberg's step-up rule. No p-value above the level can matter to it.
        ordered = np.sort(np.concatenate(reduce_rows(p_values[:, None], small)))
        ranks = np.arange(1, len(ordered) + 1)
        discoveries = ranks[ordered <= self.level * ranks / n].max(initial=1)
        return float(self.level * discoveries / n)
