"""Compiled twins of the few loops that all estimators share.

A function marked `@kernel` states in NumPy what is computed. Where the extension is built, the C
function of the same name runs in its place. That one may decline, as it does for wide tables and
for anything odd, so every error and every rare case is written once, in Python.
"""

import functools
import importlib
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

from icsreg._errors import warn

F = TypeVar("F", bound=Callable[..., Any])

SWITCH = "ICSREG_KERNELS"
NUMPY = "numpy"


def _load() -> dict[str, dict[str, Callable[..., Any]]]:
    """The kernels for each set of instructions that this processor has, the fastest set first."""
    try:
        extension = importlib.import_module(f"{__name__}._compiled")
    except ImportError:
        return {NUMPY: {}}
    return {**extension.instruction_sets, NUMPY: {}}


def _choose() -> str:
    fastest = next(iter(PATHS))
    wanted = os.environ.get(SWITCH, "").strip().lower() or fastest
    if wanted in PATHS:
        return wanted
    choices = ", ".join(PATHS)
    warn(f"{SWITCH}={wanted} is ignored. On this machine it can be: {choices}.", RuntimeWarning)
    return fastest


PATHS = _load()
path = _choose()


def kernel(twin: F) -> F:
    """Run the compiled function of this name, which takes its arguments by position."""
    name = twin.__name__.lstrip("_")
    constants = twin.__globals__  # so that each tuned number stands once, in Python

    @functools.wraps(twin)
    def fastest(*arguments: Any) -> Any:
        compiled = PATHS[path].get(name)
        result = NotImplemented if compiled is None else compiled(constants, *arguments)
        return twin(*arguments) if result is NotImplemented else result

    return cast(F, fastest)


def describe_path() -> str:
    if path != NUMPY:
        return f"Kernels: compiled, with {path} instructions."
    if len(PATHS) > 1:
        return f"Kernels: NumPy, because {SWITCH}={NUMPY}."
    return "Kernels: NumPy. For the faster compiled ones, install again with GCC or Clang at hand."
