"""The protocol, and how an estimator is found, given its options and called safely."""

from icsreg._estimators.configured import (
    Configured,
    call_unchecked,
    fast_spread,
    is_immutable,
    resolve,
    same_estimator,
    with_options,
)
from icsreg._estimators.guard import (
    NumericalFailure,
    guarded_scatter,
    guarded_spread,
    in_memory,
    is_affine,
    require_in_memory,
    require_positive_definite,
    require_readable,
    symmetric,
    unpack,
)
from icsreg._estimators.pickling import PackedNames
from icsreg._estimators.protocol import (
    Estimator,
    EstimatorLike,
    Traits,
    declared,
    described,
    hookimpl,
    traits_of,
)
from icsreg._estimators.registry import (
    RegistryEntry,
    available,
    broken_plugins,
    register,
    unregister,
)
from icsreg._estimators.settings import calibration_of, settings_of

__all__ = [
    "Configured",
    "Estimator",
    "EstimatorLike",
    "NumericalFailure",
    "PackedNames",
    "RegistryEntry",
    "Traits",
    "available",
    "broken_plugins",
    "calibration_of",
    "call_unchecked",
    "declared",
    "described",
    "fast_spread",
    "guarded_scatter",
    "guarded_spread",
    "hookimpl",
    "in_memory",
    "is_affine",
    "is_immutable",
    "register",
    "require_in_memory",
    "require_positive_definite",
    "require_readable",
    "resolve",
    "same_estimator",
    "settings_of",
    "symmetric",
    "traits_of",
    "unpack",
    "unregister",
    "with_options",
]
