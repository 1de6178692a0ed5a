"""Turn a name, a function or an object into one kind of estimator, with its options bound."""

import copy
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from icsreg._errors import IcsregError, OptionError, require_options
from icsreg._registry.names import as_name, read_name, write_name
from icsreg._registry.pickling import visiting_estimator
from icsreg._registry.protocol import EstimatorLike, Traits, described, traits_of
from icsreg._registry.registry import registry
from icsreg.linalg import Matrix, Rows, Vector


@attrs.frozen(repr=False)
class Configured:
    """An estimator, its name in the notation, and the options that the caller chose."""

    name: str
    estimator: Any
    traits: Traits
    options: Mapping[str, Any] = attrs.field(factory=dict, hash=False)
    # Whether the caller wrote options into the name. Only then does a fit's method show them.
    is_spelled_out: bool = attrs.field(default=False, eq=False, kw_only=True)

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

    def __dir__(self) -> list[str]:
        borrowed = [name for name in dir(self.estimator) if not name.startswith("_")]
        return sorted({*super().__dir__(), *borrowed, *attrs.fields_dict(Traits), *self.options})


def _fields(estimator: Any) -> list[str] | None:
    """List the options that the object holds itself. Return None if they are a call's keywords."""
    if attrs.has(type(estimator)):
        return [str(field.alias) for field in attrs.fields(type(estimator)) if field.init]
    keywords = _keywords(estimator)
    if keywords is None or keywords:
        return None
    if dataclasses.is_dataclass(estimator):
        return [field.name for field in dataclasses.fields(estimator) if field.init]
    if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
        return list(estimator.get_params())
    return None


def _call_keywords(configured: Configured) -> Mapping[str, Any]:
    """Return the options that each call must pass, since the estimator does not hold them."""
    if configured.options and _fields(configured.estimator) is None:
        return configured.options
    return {}


def is_same_value(one: Any, other: Any) -> bool:
    """Compare two values of an option. The count 1 is neither the share 1.0 nor True."""
    if one is other:
        return True
    are_plain = all(isinstance(each, int | float | str | tuple) for each in (one, other))
    if not are_plain or isinstance(one, bool) != isinstance(other, bool):
        return False
    return bool(one == other) and (type(one) is type(other) or one != 1)


def _changed(estimator: Any, options: Mapping[str, Any]) -> Any:
    """Return a copy of an object that holds its options, with these options set."""
    unset = object()
    if all(is_same_value(value, getattr(estimator, key, unset)) for key, value in options.items()):
        return estimator
    if attrs.has(type(estimator)):
        return attrs.evolve(estimator, **options)
    if dataclasses.is_dataclass(type(estimator)):
        return dataclasses.replace(estimator, **options)
    twin = copy.deepcopy(estimator)
    twin.set_params(**options)
    getattr(twin, "__dict__", {}).pop("calibration", None)  # It was made for the old options.
    return twin


def _scatter_function(estimator: Any) -> Any:
    return getattr(estimator, "scatter", estimator)


def call_unchecked(configured: Configured, X: Rows, loc: Vector | None) -> Any:
    return _scatter_function(configured.estimator)(X, loc, **_call_keywords(configured))


def fast_spread(configured: Configured) -> Callable[[Matrix, Vector | None], Any] | None:
    """Return the estimator's `spread`, unless it has none or that would not see the options."""
    if _call_keywords(configured):
        return None
    return getattr(configured.estimator, "spread", None)


def _keywords(estimator: Any) -> list[str] | None:
    """List the parameters that follow X and loc. Return None if any keyword is accepted."""
    parameters = list(inspect.signature(_scatter_function(estimator)).parameters.values())[2:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [parameter.name for parameter in parameters]


def with_options(configured: Configured, options: Mapping[str, Any]) -> Configured:
    name, estimator = configured.name, configured.estimator
    fields = _fields(estimator)
    valid = _keywords(estimator) if fields is None else fields
    if valid == [] and fields is None and hasattr(estimator, "scatter"):
        raise OptionError(
            f"get cannot set options on {name}, which is no attrs class or dataclass, and has no "
            "set_params. Make the instance with them, and pass that."
        )
    if valid is not None:
        require_options(name, options, valid)
    try:
        if fields is not None:
            estimator = _changed(estimator, options)
    except IcsregError:
        raise
    except (TypeError, ValueError) as error:
        reason = error.args[0] if error.args else error
        raise OptionError(f"Bad option for {name}: {reason}") from error
    return Configured(
        name,
        estimator,
        traits_of(estimator),
        {**configured.options, **options},
        is_spelled_out=configured.is_spelled_out,
    )


def _named(name: str) -> Configured:
    if visitor := visiting_estimator(name):
        name, estimator = visitor
        traits = traits_of(estimator)
    else:
        name, entry = registry.find(name)
        estimator, traits = entry.estimator, entry.traits
    if isinstance(estimator, Configured):
        return attrs.evolve(estimator, name=name)
    return Configured(name, estimator, traits)


def split_name(text: str) -> tuple[str, dict[str, Any]]:
    """Split text such as "mcd(support=0.75)" into the name and its options."""
    return read_name(text, _named)


def notation_of(configured: Configured) -> str:
    """Write the name with the options that it does not imply, if all of them can be written."""
    try:
        return _with_written_options(configured)
    except ValueError:
        return configured.name


def name_in_method(configured: Configured) -> str:
    """Name an estimator in a method, with its options if the caller's name for it had some."""
    return notation_of(configured) if configured.is_spelled_out else configured.name


def _with_written_options(configured: Configured) -> str:
    try:
        implied = _named(configured.name).options if configured.options else {}
    except IcsregError:
        implied = {}
    options = {
        key: as_name(_with_written_options(value)) if isinstance(value, Configured) else value
        for key, value in configured.options.items()
        if not (key in implied and is_same_value(value, implied[key]))
    }
    return write_name(configured.name, options)


def resolve(estimator: EstimatorLike | Configured) -> Configured:
    if isinstance(estimator, Configured):
        return estimator
    if isinstance(estimator, str):
        name, options = split_name(estimator)
        if not options:
            return _named(name)
        return attrs.evolve(with_options(_named(name), options), is_spelled_out=True)
    traits = traits_of(estimator)
    for name, entry in registry.available().items():
        if entry.estimator is estimator:
            return Configured(name, estimator, traits)
    named = described(estimator)
    name = getattr(named, "__name__", type(named).__name__)
    return Configured(name.strip("<>").lower(), estimator, traits)


def same_estimator(one: Configured, other: Configured) -> bool:
    """Tell whether two estimators compute the same thing, whatever their names."""
    try:
        return bool((one.estimator, one.options) == (other.estimator, other.options))
    except ValueError:  # Options that are arrays have no single truth value.
        return one is other


def is_known_by_name(configured: Configured) -> bool:
    """Tell whether its name, as a method writes it, gives this estimator."""
    try:
        return same_estimator(resolve(name_in_method(configured)), configured)
    except IcsregError:
        return False


def is_immutable(value: Any) -> bool:
    """Whether an estimator is frozen, down to every value that it holds.

    A function is not, since it may read variables outside itself.
    """
    if value is None or isinstance(value, int | float | str | np.number | np.bool_):
        return True
    if isinstance(value, Configured):
        return is_immutable((value.estimator, *value.options.values()))
    if isinstance(value, tuple | frozenset):
        return all(map(is_immutable, value))
    return _is_frozen(value) and all(is_immutable(getattr(value, name)) for name in _held(value))


def _is_frozen(value: Any) -> bool:
    """Whether it is an instance of a frozen dataclass or attrs class, and not of a subclass."""
    cls = type(value)
    if "__dataclass_params__" in vars(cls):
        return bool(cls.__dataclass_params__.frozen)
    # attrs gives all frozen classes one __setattr__, and has no public way to ask for that.
    return "__attrs_attrs__" in vars(cls) and vars(cls).get("__setattr__") is Configured.__setattr__


def _held(value: Any) -> list[str]:
    fields = attrs.fields(type(value)) if attrs.has(type(value)) else dataclasses.fields(value)
    return [field.name for field in fields]
