"""Say which extra to install when an optional dependency is missing."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def requires_extra(extra: str, feature: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{feature} needs {error.name}. Install icsreg with its extra [{extra}]: in a "
            f"checkout, pip install '.[{extra}]'.",
            name=error.name,
        ) from error
