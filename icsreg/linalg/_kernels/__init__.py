"""Compiled versions of the few loops that all estimators share.

A function marked `@kernel` states in NumPy what is computed, and is called the twin of the C
function of the same name. Where the extension is built, the C function runs in its place. The C
function may decline by returning NotImplemented, as it does for wide tables and unusual input, and
then the twin runs. So every error and every rare case is written once, in Python.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

from icsreg._errors import warn
from icsreg.linalg._kernels import extension

F = TypeVar("F", bound=Callable[..., Any])

SWITCH = "ICSREG_KERNELS"
NUMPY = "numpy"


def _choose() -> str:
    fastest = next(iter(PATHS))
    wanted = os.environ.get(SWITCH, "").strip().lower() or fastest
    if wanted in PATHS:
        return wanted
    choices = ", ".join(PATHS)
    warn(f"{SWITCH}={wanted} is ignored. On this machine it can be: {choices}.", RuntimeWarning)
    return fastest


PATHS = {**extension.instruction_sets(), NUMPY: {}}  # The fastest comes first.
path = _choose()


def kernel(**settings: object) -> Callable[[F], F]:
    """Make a NumPy function run its compiled version, where there is one.

    The decorated function takes its arguments by position only. `settings` are the tuned numbers
    and the classes that the C function needs. It reads them by these keywords, so that each is
    defined once, in Python.
    """

    def decorate(twin: F) -> F:
        name = twin.__name__.lstrip("_")

        @functools.wraps(twin)
        def fastest(*arguments: Any) -> Any:
            compiled = PATHS[path].get(name)
            result = NotImplemented if compiled is None else compiled(settings, *arguments)
            return twin(*arguments) if result is NotImplemented else result

        vars(fastest)["settings"] = settings
        return cast(F, fastest)

    return decorate


def describe_path() -> str:
    if path != NUMPY:
        return f"Kernels: compiled, with {path} instructions."
    if len(PATHS) > 1:
        return f"Kernels: NumPy, because {SWITCH}={NUMPY}."
    return f"Kernels: NumPy. {extension.explain_absence()}"
