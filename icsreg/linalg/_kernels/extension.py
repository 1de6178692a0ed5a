"""Load the compiled extension, or say why it is absent and how to get it."""

import importlib
import os
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

Kernels: TypeAlias = dict[str, Callable[..., Any]]

_NAME = f"{__package__}._compiled"
_BUILD_FAILURE = os.path.join(os.path.dirname(__file__), "build_failure.txt")


def _is_free_threaded() -> bool:
    return "t" in getattr(sys, "abiflags", "")


def instruction_sets() -> dict[str, Kernels]:
    """Return the kernels for each set of instructions that this processor has, fastest first."""
    if _is_free_threaded():  # Such a Python would crash on an extension built by another.
        return {}
    try:
        sets: dict[str, Kernels] = importlib.import_module(_NAME).instruction_sets
    except ImportError:
        return {}
    return sets


def explain_absence() -> str:
    if _is_free_threaded():
        return "The compiled ones need an ordinary Python, and this one is free-threaded."
    if sys.platform == "win32":
        return f"{_cause()} On Windows, use WSL to get them."
    # Without --no-cache-dir, pip installs the wheel that it built when there was no compiler.
    return (
        f"{_cause()} To get them, install GCC or Clang and Python's headers, and repeat your "
        "pip install with --force-reinstall --no-deps --no-cache-dir."
    )


def _cause() -> str:
    try:
        importlib.import_module(_NAME)
    except ModuleNotFoundError:
        pass
    except ImportError as error:
        return f"The faster compiled ones do not load ({_one_line(str(error))})."
    try:
        with open(_BUILD_FAILURE, encoding="utf-8") as file:
            return f"The faster compiled ones failed to build ({_one_line(file.read())})."
    except FileNotFoundError:
        return "The faster compiled ones were never built."


def _one_line(message: str) -> str:
    return " ".join(message.split())
