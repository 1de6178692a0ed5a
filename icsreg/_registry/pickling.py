"""Carry the names from `register` to another process, as a scikit-learn worker needs them."""

import pickle
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import attrs

from icsreg._errors import UnknownEstimatorError
from icsreg._registry.names import words_in
from icsreg._registry.registry import LOCAL, registry

_visiting: ContextVar["PackedNames | None"] = ContextVar("visiting", default=None)


def _bare(name: str) -> str:
    return name.strip().lower().removeprefix(f"{LOCAL}/")


@attrs.frozen
class PackedNames:
    """The registered estimators of one process, each pickled on its own.

    So an estimator that cannot be pickled fails only where it is used.
    """

    origin: str
    pickles: dict[str, bytes | str]  # A string is the reason why pickling failed.

    @classmethod
    def of_this_process(cls, dumps: Callable[[Any], bytes]) -> Self:
        pickles: dict[str, bytes | str] = {}
        for entry in registry.local_entries():
            try:
                pickles[entry.name] = dumps(entry.estimator)
            except Exception as error:
                pickles[entry.name] = f"{type(error).__name__}: {error}"
        return cls(registry.token, pickles)

    @property
    def is_foreign(self) -> bool:
        return self.origin != registry.token

    def only(self, names: Collection[str]) -> Self:
        kept = {_bare(word) for name in names for word in words_in(name)}
        return attrs.evolve(self, pickles={k: v for k, v in self.pickles.items() if k in kept})

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _visiting.set(self)
        try:
            yield
        finally:
            _visiting.reset(token)


def visiting_estimator(name: str) -> tuple[str, Any] | None:
    """Return the bare name and the estimator, if the packed names in force include this one."""
    names = _visiting.get()
    if names is None or (packed := names.pickles.get(_bare(name))) is None:
        return None
    if isinstance(packed, str):
        raise UnknownEstimatorError(
            f"{name!r} was registered in another process, and could not be sent here ({packed}). "
            "Make it picklable, install it as a plugin, or work in one process."
        )
    return _bare(name), pickle.loads(packed)
