"""Tell how an estimator is set, however that was done: by `get`, a partial or its constructor."""

import functools
import inspect
from typing import Any

from icsreg._registry.configured import Configured, is_same_value


def settings_of(configured: Configured) -> dict[str, Any]:
    """Return the options that are in force and differ from their defaults."""
    estimator, given = configured.estimator, dict(configured.options)
    while isinstance(estimator, functools.partial):
        given = _bound_by(estimator) | given
        estimator = estimator.func
    return _beyond_defaults(estimator, given)


def calibration_of(configured: Configured) -> Any:
    """Return the estimator's table for `screen`, unless it was made with other settings."""
    owner, given = configured.estimator, dict(configured.options)
    while isinstance(owner, functools.partial) and not hasattr(owner, "calibration"):
        given = _bound_by(owner) | given
        owner = owner.func
    table = getattr(owner, "calibration", None)
    # A table on the class is for its default instance. Any other is for this very object.
    is_of_class = table is getattr(type(owner), "calibration", None)
    if (given or is_of_class) and _beyond_defaults(owner, given):
        return None
    return table


def _bound_by(partial: "functools.partial[Any]") -> dict[str, Any]:
    return {f"argument {k}": value for k, value in enumerate(partial.args)} | partial.keywords


def _beyond_defaults(estimator: Any, given: dict[str, Any]) -> dict[str, Any]:
    defaults = _defaults(getattr(estimator, "scatter", estimator))
    held = {}
    if not (inspect.isroutine(estimator) or isinstance(estimator, functools.partial)):
        of_constructor = _defaults(type(estimator))
        held = {name: getattr(estimator, name, value) for name, value in of_constructor.items()}
        defaults |= of_constructor
    return {
        name: value
        for name, value in (held | given).items()
        if not is_same_value(value, defaults.get(name, inspect.Parameter.empty))
    }


def _defaults(function: Any) -> dict[str, Any]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # Compiled code may have no signature.
        return {}
    return {name: parameter.default for name, parameter in parameters.items()}
