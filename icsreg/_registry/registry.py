"""The registry, which finds estimators by name among the plugins and those from `register`."""

from __future__ import annotations

import inspect
import os
import re
import threading
from typing import Any

import attrs

from icsreg._errors import PluginError, PluginWarning, UnknownEstimatorError, listing, warn
from icsreg._registry import discovery
from icsreg._registry.discovery import Plugin
from icsreg._registry.protocol import EstimatorLike, Traits, described, traits_of

LOCAL = "local"  # This is the provider of the estimators that `register` adds.


@attrs.frozen(kw_only=True)
class RegistryEntry:
    """One registered estimator, as `available` gives it.

    Attributes
    ----------
    name : str
        Its bare name, in lower case.
    estimator : object
        The object or function that was registered.
    provider : str
        Its distribution: "icsreg" for a built-in, and "local" for what `register` adds.
    traits : Traits
        The traits that the estimator declares.
    summary : str
        The first line of its docstring.

    Examples
    --------
    >>> import icsreg
    >>> icsreg.available()["var"].summary
    'Covariance with divisor n.'
    """

    name: str
    estimator: Any
    provider: str
    traits: Traits
    summary: str

    @property
    def qualified_name(self) -> str:
        """``provider/name``, which no other estimator can take."""
        return f"{self.provider}/{self.name}"


def _entry(name: object, estimator: object, provider: str) -> RegistryEntry:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
        raise PluginError(
            f"{name!r} cannot name an estimator in a method such as ICS:var:mcd. Use letters, "
            "digits, '_', '-' and '.'."
        )
    if name.lower() == "mean":
        raise PluginError("'mean' names the sample mean in a method. Choose another name.")
    traits = traits_of(estimator)
    summary = inspect.cleandoc(described(estimator).__doc__ or "").partition("\n")[0]
    return RegistryEntry(
        name=name.lower(), estimator=estimator, provider=provider, traits=traits, summary=summary
    )


class Registry:
    """All entries by qualified name. Plugins load on first use."""

    def __init__(self) -> None:
        self.token = os.urandom(8).hex()  # This tells the names of this process from another's.
        # The lock is never held while a plugin's code runs. That code may wait for an import in
        # another thread, which may itself be looking up an estimator.
        self._lock = threading.RLock()
        self._pending: list[Plugin] | None = None
        self._entries: dict[str, RegistryEntry] = {}
        self._reserved: set[str] = set()
        # This caches `_claimants` for the plugins' bare names.
        self._best_claims: dict[str, list[RegistryEntry]] = {}
        self._found: dict[str, tuple[str, RegistryEntry]] = {}  # The answers of `find` so far.
        self._broken: list[tuple[str, str]] = []
        self._unreported: list[str] = []
        self._this_thread = threading.local()

    def _load(self) -> None:
        """Load the pending plugins. Each stays pending until it is done, so Ctrl-C loses none."""
        if self._pending == [] and not self._unreported:
            return
        with self._lock:
            if self._pending is None:
                self._pending = discovery.installed_plugins()
            pending = self._pending
        loading: list[Plugin] = vars(self._this_thread).setdefault("loading", [])
        for plugin in list(pending):
            # A plugin's hook may itself look up an estimator.
            if plugin in pending and plugin not in loading:
                try:
                    loading.append(plugin)
                    self._try(plugin, pending)
                finally:
                    loading.pop()
        if not loading:
            # Warn last: a filter may turn a warning into an error, and the rest must still load.
            with self._lock:
                problems, self._unreported = self._unreported, []
            for problem in problems:
                warn(problem, PluginWarning)

    def _try(self, plugin: Plugin, pending: list[Plugin]) -> None:
        importing = discovery.modules_being_imported()
        if plugin.module in importing:  # The plugin has yet to define its hook.
            return
        entries: list[RegistryEntry] = []
        failure: BaseException | None = None
        try:
            entries = [_entry(*item, plugin.provider) for item in plugin.estimators()]
        except (Exception, SystemExit) as error:
            if plugin.module.partition(".")[0] in {name.partition(".")[0] for name in importing}:
                return  # The plugin's package is half imported, so try again later.
            failure = error
        reserved = set() if failure else plugin.reserved_names()
        with self._lock:
            if plugin in pending:
                self._unreported += self._settle(plugin.provider, entries, failure)
                self._reserved |= reserved
                self._best_claims.clear()
                self._found.clear()
                pending.remove(plugin)

    def _settle(
        self, provider: str, entries: list[RegistryEntry], failure: BaseException | None
    ) -> list[str]:
        """Add a plugin's entries, or note that it is broken. Return the warnings to give."""
        names = [entry.qualified_name for entry in entries]
        if twice := {name for name in names if names.count(name) > 1 or name in self._entries}:
            failure = PluginError(f"it gives the {listing('name', sorted(twice))} twice")
        if failure:
            reason = " ".join(f"{type(failure).__name__}: {failure}".split())
            self._broken.append((provider, reason))
            return [
                f"The plugin {provider} is broken and was skipped ({reason}). Upgrade or "
                f"uninstall it, or set {discovery.SWITCH}=1."
            ]
        self._entries.update(zip(names, entries, strict=True))
        return [
            f"The plugin {provider} has an estimator {entry.name!r}, which is a built-in name. "
            f"The built-in keeps it; ask for the plugin's as {entry.qualified_name!r}."
            for entry in entries
            if entry.name in self._reserved
        ]

    def _claimants(self, name: str) -> list[RegistryEntry]:
        """Return the entries with the best claim to a name."""
        for key in (name, f"{LOCAL}/{name}"):
            if key in self._entries:
                return [self._entries[key]]
        if name not in self._best_claims:
            named = [entry for entry in self._entries.values() if entry.name == name]
            self._best_claims[name] = [each for each in named if not self._gives_way(each)] or named
        return self._best_claims[name]

    def _gives_way(self, entry: RegistryEntry) -> bool:
        """Whether the entry loses its bare name to any other entry with that name.

        A plugin's entry loses a reserved name to the built-in estimator. A built-in estimator loses
        any name that is not reserved.
        """
        if entry.name in self._reserved:
            return entry.provider != discovery.HOME
        return entry.provider == discovery.HOME

    def _short_name(self, entry: RegistryEntry) -> str:
        claims = [other.qualified_name for other in self._claimants(entry.name)]
        return entry.name if claims == [entry.qualified_name] else entry.qualified_name

    def available(self) -> dict[str, RegistryEntry]:
        self._load()
        with self._lock:
            return {self._short_name(entry): entry for entry in self._entries.values()}

    def local_entries(self) -> list[RegistryEntry]:
        with self._lock:
            return [entry for entry in self._entries.values() if entry.provider == LOCAL]

    def broken(self) -> list[tuple[str, str]]:
        """Return (provider, reason) for each plugin that did not load."""
        self._load()
        with self._lock:
            return list(self._broken)

    def find(self, name: str) -> tuple[str, RegistryEntry]:
        """Return the shortest unambiguous name of the estimator, and its entry."""
        self._load()
        if found := self._found.get(name):
            return found
        provider, slash, bare = name.strip().lower().rpartition("/")
        key = re.sub(r"[-_.]+", "-", provider) + slash + bare if slash else bare
        with self._lock:
            claimants = self._claimants(key)
            if len(claimants) == 1:
                found = self._found[name] = self._short_name(claimants[0]), claimants[0]
                return found
        if claimants:
            choices = " or ".join(sorted(repr(entry.qualified_name) for entry in claimants))
            raise UnknownEstimatorError(f"Several plugins provide {name!r}. Ask for {choices}.")
        raise UnknownEstimatorError(self._suggestion(name))

    def _suggestion(self, name: str) -> str:
        import difflib

        names = list(self.available())
        near = difflib.get_close_matches(name.lower(), names, cutoff=0.5)
        message = f"No estimator is named {name!r}."
        if name.lower() == "mean":
            message += " It names a location: pass loc='mean'."
        elif near:
            message += f" Did you mean {' or '.join(map(repr, near))}?"
        message += f" Available: {', '.join(names) or 'none, as icsreg is not installed'}."
        if self._broken:
            message += f" Broken {listing('plugin', (name for name, _ in self._broken))}."
        return message

    def register(self, name: str, estimator: object, replace: bool) -> None:
        entry = _entry(name, estimator, LOCAL)
        self._load()
        with self._lock:
            claimants = [each for each in self._claimants(entry.name) if not self._gives_way(each)]
            if claimants and not replace:
                raise PluginError(
                    f"The name {name!r} is in use by {claimants[0].qualified_name}. Choose "
                    "another, or pass replace=True."
                )
            self._entries[entry.qualified_name] = entry
            self._found.clear()

    def unregister(self, name: str) -> None:
        _, entry = self.find(name)
        with self._lock:
            if entry.provider != LOCAL:
                raise PluginError(
                    f"{name!r} comes from the distribution {entry.provider}, not from register. "
                    "To override it, register another with replace=True."
                )
            del self._entries[entry.qualified_name]
            self._found.clear()


registry = Registry()


def available() -> dict[str, RegistryEntry]:
    """List the estimators: the built-in ones, those of installed plugins, and registered ones.

    Returns
    -------
    dict of str to RegistryEntry
        Each under its shortest name that is not ambiguous.

    Examples
    --------
    >>> import icsreg
    >>> [name for name, entry in icsreg.available().items() if entry.traits.shape_only]
    ['tyler', 'duembgen', 'lcov']
    """
    return registry.available()


def broken_plugins() -> list[tuple[str, str]]:
    return registry.broken()


def register(name: str, estimator: EstimatorLike, *, replace: bool = False) -> None:
    """Name an estimator for this process, so that methods such as "ICS:var:mine" can use it.

    The classes of `icsreg.sklearn` take the name along to other processes. To a function that
    runs in another, pass ``icsreg.get(name)`` in its place.

    Parameters
    ----------
    name : str
        Letters, digits, "_", "-" and ".", read in lower case. "mean" is reserved.
    estimator : EstimatorLike
        An object with a method ``scatter``, or a function ``f(X, loc=None) -> (S, loc)``.
    replace : bool, default False
        Whether to take a name that is in use. A built-in estimator that came after the first
        release, such as smcd, can be replaced without this option.

    Raises
    ------
    PluginError
        If the name is taken or not valid, or this is no estimator.

    Examples
    --------
    >>> import icsreg
    >>> icsreg.register("cauchy", icsreg.get("t2", df=1))
    >>> icsreg.fit([1, 2, 4, 8, 30], "ICS:var:cauchy").method
    'ICS:var:cauchy'
    >>> icsreg.unregister("cauchy")
    """
    registry.register(name, estimator, replace)


def unregister(name: str) -> None:
    """Undo `register`. An estimator that it replaced gets its name back.

    Parameters
    ----------
    name : str
        A name that came from `register`.

    Examples
    --------
    >>> import icsreg
    >>> icsreg.register("t2", icsreg.get("t2", df=1), replace=True)
    >>> icsreg.unregister("t2")
    >>> icsreg.get("t2").df
    2
    """
    registry.unregister(name)
