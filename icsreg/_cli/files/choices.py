"""The options for reading a file that the user gave as flags."""

from collections.abc import Sequence

import attrs

from icsreg._errors import OptionError


@attrs.frozen(kw_only=True)
class Choices:
    encoding: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    missing: frozenset[str] = frozenset()  # These words are in lower case.
    share_of_limit: float | None = None
    ignored_lines: frozenset[int] = frozenset()
    columns: Sequence[str] | None = None
    excluded: Sequence[str] = ()
    label: str | None = None
    model_names: Sequence[str] = ()  # These are a saved model's columns, to be found by name.
    is_fitted: bool = True  # Whether the rows are to be fitted, so must outnumber the columns.
    imputes: bool = False  # With imputation, a fit needs no complete rows.

    def require_lines(self, last: int) -> None:
        if max([self.skip, *self.ignored_lines]) > last:
            raise OptionError(f"--skip or --ignore-lines goes past the last line, which is {last}.")
