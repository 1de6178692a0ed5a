"""Read and write a name with options, such as ``reweighted(base=mcd(support=0.75))``.

A value is a number, True, False, None, text in quotes, a tuple or list of values, or an estimator's
name. The text is only matched against that grammar, and no part of it is ever evaluated.
"""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn

import numpy as np

from icsreg._errors import OptionError, UnknownEstimatorError

_QUOTED = r"""'[^']*'|"[^"]*\""""
_WORD = r"[\w./+-]+"  # This matches a number, and a name with or without its provider.
_CONSTANTS = {"true": True, "false": False, "none": None}
_CLOSING = {"(": ")", "[": "]"}
# The deepest nesting of brackets. No real name comes near it, and Python's stack allows far more.
_MOST_DEPTH = 20


class _Name(str):
    """An estimator's name as the value of an option. It prints without quotes, as it was typed."""

    __repr__ = str.__str__


class _Reader:
    """A recursive descent through the text, from the position `at` on."""

    def __init__(self, text: str, at: int, look_up: Callable[[str], object]) -> None:
        self.text, self.at, self.look_up = text, at, look_up
        self.depth = 0

    def fail(self, expected: str) -> NoReturn:
        done, rest = self.text[: self.at].strip(), self.text[self.at :].strip()
        raise OptionError(
            f"Cannot read {self.text!r}: after {done!r} comes {repr(rest) if rest else 'nothing'}, "
            f"where {expected} should be. Write options as in mcd(support=0.75, n_starts=50)."
        )

    def take(self, pattern: str) -> str:
        """Return the next piece of text and move past it, or return "" if it does not match."""
        found = re.compile(rf"\s*({pattern})").match(self.text, self.at)
        if not found:
            return ""
        self.at = found.end()
        return found[1]

    def items(self, closing: str) -> Iterator[None]:
        """Yield at the start of each item in a pair of brackets, and pass over the commas."""
        self.depth += 1
        if self.depth > _MOST_DEPTH:
            raise OptionError(f"A name cannot nest more than {_MOST_DEPTH} brackets.")
        while not self.take(re.escape(closing)):
            yield
            if not (self.take(",") or self.text[self.at :].lstrip().startswith(closing)):
                self.fail(f"',' or {closing!r}")
        self.depth -= 1

    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for _ in self.items(")"):
            key = self.take(r"[^\W\d]\w*") or self.fail("the name of an option")
            if key in options:
                raise OptionError(f"{self.text!r} sets {key} twice. Keep one of them.")
            if not self.take("="):
                self.fail("'=' and a value")
            options[key] = self.value()
        return options

    def value(self) -> Any:
        if quoted := self.take(_QUOTED):
            return quoted[1:-1]
        if bracket := self.take(r"[(\[]"):
            values = [self.value() for _ in self.items(_CLOSING[bracket])]
            return values if bracket == "[" else tuple(values)
        word = self.take(_WORD) or self.fail("a number, a name or text in quotes")
        if word.lower() in _CONSTANTS:
            return _CONSTANTS[word.lower()]
        for number in (int, float):
            with contextlib.suppress(ValueError):
                return number(word)
        return self.estimator(word)

    def estimator(self, word: str) -> _Name:
        try:
            self.look_up(word)
        except UnknownEstimatorError as error:
            raise UnknownEstimatorError(
                f"Cannot read {self.text!r}: {word} is no number, and text needs quotes. {error}"
            ) from None
        return _Name(write_name(word.lower(), self.options() if self.take(r"\(") else {}))


def read_name(text: str, look_up: Callable[[str], object]) -> tuple[str, dict[str, Any]]:
    """Split the text into a name and its options. `look_up` raises for a name that is unknown."""
    name, bracket, _ = text.partition("(")
    if not bracket:
        return name, {}
    reader = _Reader(text, len(name) + 1, look_up)
    options = reader.options()
    if text[reader.at :].strip():
        reader.fail("the end of the name")
    return name.strip(), options


def write_name(name: str, options: Mapping[str, Any]) -> str:
    """Return the text that `read_name` reads back. Raise ValueError if a value has no such text."""
    written = ", ".join(f"{key}={_written(value)}" for key, value in options.items())
    return f"{name}({written})" if written else name


def as_name(text: str) -> str:
    """Mark text as an estimator's name, so that `write_name` gives it no quotes."""
    return _Name(text)


def _written(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or type(value) in (bool, int, float, _Name):
        return repr(value)
    if isinstance(value, str) and not ("'" in value and '"' in value):
        return f'"{value}"' if "'" in value else f"'{value}'"
    if type(value) is list:
        return f"[{', '.join(map(_written, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(_written, value))}{',' * (len(value) == 1)})"
    raise ValueError(f"A {type(value).__name__} cannot be written in a name.")


def split_method(method: str) -> list[str]:
    """Split a method at each colon that is not within quotes."""
    colons = [found.start() for found in re.finditer(f"{_QUOTED}|:", method) if found[0] == ":"]
    ends = zip([-1, *colons], [*colons, len(method)], strict=True)
    return [method[before + 1 : after].strip() for before, after in ends]


def words_in(text: str) -> list[str]:
    """List every word of the text that may be an estimator's name, at any depth."""
    return re.findall(_WORD, text)
