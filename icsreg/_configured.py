"""Whatever stands for an estimator, as one kind of object with its options bound."""

import inspect
from collections.abc import Mapping
from typing import Any, Self

import attrs

from icsreg._errors import IcsregError, OptionError, require_options
from icsreg._protocol import EstimatorLike, Traits, traits_of
from icsreg._registry import registry


@attrs.frozen(repr=False)
class Configured:
    """An estimator, its name in the notation, and the options that the caller chose."""

    name: str
    estimator: Any
    traits: Traits
    options: Mapping[str, Any] = attrs.field(factory=dict, hash=False)

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self.options.items())
        return f"{self.name}({options})" if options else self.name

    def __getattr__(self, name: str) -> Any:
        """Traits and options read as they do on the estimator itself."""
        if name.startswith("_") or name in attrs.fields_dict(Configured):
            raise AttributeError(name)
        if name in self.options:
            return self.options[name]
        return getattr(self.traits if hasattr(self.traits, name) else self.estimator, name)

    @property
    def _evolves(self) -> bool:
        return attrs.has(type(self.estimator))

    @property
    def _function(self) -> Any:
        return getattr(self.estimator, "scatter", self.estimator)

    def _unchecked_scatter(self, X: Any, loc: Any) -> Any:
        keywords = {} if self._evolves else self.options
        return self._function(X, loc, **keywords)

    def _valid_options(self) -> list[str] | None:
        """None where any keyword will do."""
        if self._evolves:
            return [str(field.alias) for field in attrs.fields(type(self.estimator)) if field.init]
        parameters = list(inspect.signature(self._function).parameters.values())[2:]
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            return None
        return [parameter.name for parameter in parameters]

    def _with_options(self, options: Mapping[str, Any]) -> Self:
        valid = self._valid_options()
        if valid == [] and not self._evolves and hasattr(self.estimator, "scatter"):
            raise OptionError(
                f"get cannot set options on {self.name}, which is not an attrs class. Make the "
                "instance with them, and pass that."
            )
        if valid is not None:
            require_options(self.name, options, valid)
        try:
            estimator = attrs.evolve(self.estimator, **options) if self._evolves else self.estimator
        except IcsregError:
            raise
        except (TypeError, ValueError) as error:
            reason = error.args[0] if error.args else error
            raise OptionError(f"Bad option for {self.name}: {reason}") from error
        return type(self)(self.name, estimator, traits_of(estimator), {**self.options, **options})


def resolve(estimator: EstimatorLike | Configured) -> Configured:
    if isinstance(estimator, Configured):
        return estimator
    if isinstance(estimator, str):
        entry = registry.lookup(estimator)
        name = registry.short_name(entry)
        if isinstance(entry.estimator, Configured):
            return attrs.evolve(entry.estimator, name=name)
        return Configured(name, entry.estimator, entry.traits)
    traits = traits_of(estimator)
    for name, entry in registry.available().items():
        if entry.estimator is estimator:
            return Configured(name, estimator, traits)
    named = getattr(estimator, "func", estimator)  # past a functools.partial
    name = getattr(named, "__name__", type(named).__name__)
    return Configured(name.strip("<>").lower(), estimator, traits)
