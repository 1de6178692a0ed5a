"""What an estimator is: the protocol, its optional traits and the plugin hook."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, runtime_checkable

import attrs
import pluggy

from icsreg._errors import PluginError
from icsreg.linalg import Matrix, Vector

hookspec = pluggy.HookspecMarker("icsreg")
hookimpl = pluggy.HookimplMarker("icsreg")


@runtime_checkable
class Estimator(Protocol):
    """An affine equivariant scatter matrix, about its own location or an imposed one."""

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        """Return (S, loc). A given `loc` comes back unchanged."""


EstimatorLike: TypeAlias = (
    str | Estimator | Callable[[Matrix, Vector | None], tuple[Matrix, Vector]]
)


@hookspec
def icsreg_estimators() -> Mapping[str, EstimatorLike]:
    """Return the plugin's estimators by name."""
    raise NotImplementedError


@attrs.frozen(kw_only=True)
class Traits:
    """What an estimator declares about itself."""

    robustness: str | None = attrs.field(
        default=None, validator=attrs.validators.in_([None, "I", "II", "III"])
    )
    shape_only: bool = attrs.field(default=False, converter=bool)
    location_free: bool = attrs.field(default=False, converter=bool)
    randomized: bool = attrs.field(default=False, converter=bool)
    chunked: bool = attrs.field(default=False, converter=bool)


def traits_of(estimator: object) -> Traits:
    """Check that this is an estimator, and read what it declares."""
    if isinstance(estimator, type):
        raise PluginError(f"{estimator.__name__} is a class. Pass {estimator.__name__}() instead.")
    if not callable(getattr(estimator, "scatter", estimator)):
        raise PluginError(
            f"An object of type {type(estimator).__name__} is not an estimator. Pass a function "
            "f(X, loc=None), or an object with such a method called scatter."
        )
    declared: dict[str, Any] = {
        field.name: getattr(estimator, field.name, field.default) for field in attrs.fields(Traits)
    }
    try:
        return Traits(**declared)
    except ValueError:
        raise PluginError(
            f"robustness must be None, 'I', 'II' or 'III', not {declared['robustness']!r}."
        ) from None
