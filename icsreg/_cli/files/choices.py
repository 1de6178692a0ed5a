"""What the user settled with flags."""

from collections.abc import Sequence

import attrs


@attrs.frozen(kw_only=True)
class Choices:
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    missing: tuple[str, ...] = ()
    share_of_limit: float | None = None
    ignored_lines: frozenset[int] = frozenset()
    known_names: Sequence[str] = ()  # a saved model's
