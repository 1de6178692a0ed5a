"""What the estimators that are built on another one share: reading it, and taking its traits."""

from typing import Any

import attrs

import icsreg


def default_base(name: str, estimator: icsreg.Estimator) -> icsreg.ConfiguredEstimator:
    """Wrap a built-in as `icsreg.get` would, which cannot be called while this plugin loads."""
    fields = attrs.fields(icsreg.Traits)
    traits: dict[str, Any] = {f.name: getattr(estimator, f.name, f.default) for f in fields}
    return icsreg.ConfiguredEstimator(name, estimator, icsreg.Traits(**traits))


def as_base(estimator: Any) -> icsreg.ConfiguredEstimator:
    return icsreg.get(estimator)


class Combinator:
    """The traits that pass unchanged from the base to the estimator that is built on it."""

    __slots__ = ()

    base: icsreg.ConfiguredEstimator

    @property
    def equivariance(self) -> str:
        """The base's equivariance. If that is undeclared, so is this, and the engine tests it."""
        declared = self.base.traits.equivariance
        return str(self.base.estimator.equivariance) if declared == "affine" else declared

    @property
    def randomized(self) -> bool:
        return self.base.traits.randomized

    @property
    def min_columns(self) -> int:
        return self.base.traits.min_columns
