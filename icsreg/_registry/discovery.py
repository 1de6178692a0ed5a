"""Find and load installed plugins, so that a broken one hurts only itself."""

import importlib.metadata
import inspect
import os
import re
from collections.abc import Mapping
from typing import Any

import attrs
import pluggy

from icsreg._errors import PluginError
from icsreg._registry import protocol

HOME = "icsreg"  # This is the distribution of the built-in estimators.
SWITCH = "ICSREG_NO_PLUGINS"
_GROUP = "icsreg"


@attrs.frozen
class Plugin:
    """An installed entry point. If that cannot be read, `point` is None and `damage` says why."""

    provider: str
    point: importlib.metadata.EntryPoint | None = attrs.field(eq=repr)
    damage: str = ""

    @property
    def module(self) -> str:
        return self.point.value.partition(":")[0].strip() if self.point else ""

    def estimators(self) -> list[tuple[Any, Any]]:
        """Return the (name, estimator) pairs from its hooks, by a pluggy manager of its own."""
        if self.point is None:
            raise PluginError(f"its entry_points.txt is damaged ({self.damage})")
        manager = pluggy.PluginManager("icsreg")
        manager.add_hookspecs(protocol)
        manager.register(self.point.load(), name=self.point.name)
        manager.check_pending()
        hooks = manager.hook.icsreg_estimators.get_hookimpls()
        if not hooks:
            raise PluginError(
                f"its entry point {self.point.value} must name a module with a function "
                "icsreg_estimators marked with @icsreg.hookimpl"
            )
        results = manager.hook.icsreg_estimators()
        # pluggy leaves out the result of a hook that returns None.
        results += [None] * (len(hooks) - len(results))
        for result in results:
            if not isinstance(result, Mapping):
                raise PluginError(
                    f"its hook returned {type(result).__name__}, not a dict of estimators by name"
                )
        return [item for result in reversed(results) for item in result.items()]

    def reserved_names(self) -> set[str]:
        """Return the bare names that no other plugin may take. Only the built-in one has any."""
        if self.provider != HOME or self.point is None:
            return set()
        return set(getattr(self.point.load(), "RESERVED_NAMES", ()))


def _provider(distribution: importlib.metadata.Distribution, otherwise: str) -> str:
    try:
        text = distribution.read_text("METADATA") or distribution.read_text("PKG-INFO") or ""
    except (OSError, ValueError):
        text = ""
    name = re.search(r"^Name: *(\S+)", text, re.MULTILINE)
    return re.sub(r"[-_.]+", "-", name[1] if name else otherwise).lower()


def _plugins_of(distribution: importlib.metadata.Distribution) -> list[Plugin]:
    try:
        text = distribution.read_text("entry_points.txt") or ""
    except (OSError, ValueError):  # Nothing shows that this distribution is a plugin.
        return []
    if f"[{_GROUP}]" not in text:
        return []
    try:
        points = distribution.entry_points.select(group=_GROUP)
        return [Plugin(_provider(distribution, point.module), point) for point in points]
    except Exception as error:
        return [
            Plugin(_provider(distribution, "unnamed"), None, f"{type(error).__name__}: {error}")
        ]


def installed_plugins() -> list[Plugin]:
    """List the plugins, with the built-in one first so that the others can use its estimators."""
    by_provider: dict[str, list[Plugin]] = {}
    # Read one distribution at a time, since `entry_points` gives up if any is damaged.
    for distribution in importlib.metadata.distributions():
        if plugins := _plugins_of(distribution):
            # The first copy on the path counts.
            by_provider.setdefault(plugins[0].provider, plugins)
    providers = sorted(by_provider, key=lambda provider: (provider != HOME, provider))
    if os.environ.get(SWITCH, "").lower() not in ("", "0", "false", "no"):
        providers = [provider for provider in providers if provider == HOME]
    return [plugin for provider in providers for plugin in by_provider[provider]]


def modules_being_imported() -> set[str]:
    """Return the names of the modules whose import, in this thread, has led to this call."""
    names = set()
    frame = inspect.currentframe()
    while frame:
        if frame.f_code.co_name == "<module>":
            names.add(str(frame.f_globals.get("__name__")))
        frame = frame.f_back
    return names
