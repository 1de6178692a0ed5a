"""Load one installed plugin, so that a broken one hurts only itself."""

import importlib.metadata
import os
import re
import sys
from collections.abc import Mapping
from typing import Any

import pluggy

from icsreg._errors import PluginError
from icsreg._estimators import protocol

HOME = "icsreg"  # the distribution of the built-in estimators
SWITCH = "ICSREG_NO_PLUGINS"


def provider_of(point: importlib.metadata.EntryPoint) -> str:
    name = point.dist.name if point.dist else None
    return re.sub(r"[-_.]+", "-", name or point.module).lower()


def entry_points() -> list[importlib.metadata.EntryPoint]:
    """The plugins to load, built-in first so that the others can use its estimators."""
    points = list(importlib.metadata.entry_points(group="icsreg"))
    if os.environ.get(SWITCH, "").lower() not in ("", "0", "false", "no"):
        points = [point for point in points if provider_of(point) == HOME]
    return sorted(points, key=lambda point: (provider_of(point) != HOME, provider_of(point)))


def still_importing(point: importlib.metadata.EntryPoint) -> bool:
    """Whether the plugin's own import led here, before it could define its hook."""
    spec = getattr(sys.modules.get(point.value.partition(":")[0].strip()), "__spec__", None)
    return bool(getattr(spec, "_initializing", False))


def load(point: importlib.metadata.EntryPoint) -> Mapping[str, Any]:
    """What the plugin's hook returns. Each plugin has a manager to itself."""
    manager = pluggy.PluginManager("icsreg")
    manager.add_hookspecs(protocol)
    manager.register(point.load(), name=point.name)
    manager.check_pending()
    if not manager.hook.icsreg_estimators.get_hookimpls():
        raise PluginError(
            f"its entry point {point.value} must name a module with a function "
            "icsreg_estimators marked with @icsreg.hookimpl"
        )
    results = manager.hook.icsreg_estimators()
    estimators = results[0] if results else None
    if not isinstance(estimators, Mapping):
        raise PluginError(
            f"its hook returned {type(estimators).__name__}, not a dict of estimators by name"
        )
    return estimators


def reserved_names(point: importlib.metadata.EntryPoint) -> set[str]:
    """The bare names that a loaded plugin keeps against all others. Only the built-in one may."""
    if provider_of(point) != HOME:
        return set()
    return set(getattr(point.load(), "RESERVED_NAMES", ()))
