"""One estimator on its own: `scatter` and `get`."""

import inspect
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from icsreg._data import NanPolicy, read_table, read_vectors
from icsreg._engine.workspace import Location, Workspace
from icsreg._errors import DataError
from icsreg._estimators import (
    Configured,
    EstimatorLike,
    guarded_spread,
    in_memory,
    require_readable,
    resolve,
    with_options,
)
from icsreg.linalg import Matrix, Vector


def scatter(
    X: Any,
    estimator: EstimatorLike = "var",
    loc: Location = None,
    *,
    nan_policy: NanPolicy = "raise",
) -> tuple[Matrix, Vector]:
    """The scatter matrix of X, and the location that it is taken about.

    `loc` is None (the estimator's own), "mean", another estimator (its location) or a vector.
    """
    configured = resolve(estimator)
    require_readable(configured, X)
    space = Workspace(X, nan_policy, whiten=False)
    return space.scatter(configured, space.common_location(loc)[0])


@attrs.frozen(repr=False, slots=False)
class ConfiguredEstimator(Configured):
    """An estimator whose methods check their input and their result."""

    def __attrs_post_init__(self) -> None:
        described = getattr(self.estimator, "func", self.estimator)  # past a functools.partial
        if text := described.__doc__:  # so that help() describes this estimator, not the wrapper
            object.__setattr__(self, "__doc__", inspect.cleandoc(text))

    def scatter(
        self, X: Any, loc: Location = None, *, nan_policy: NanPolicy = "raise"
    ) -> tuple[Matrix, Vector]:
        """As `icsreg.scatter`."""
        return scatter(X, self, loc, nan_policy=nan_policy)

    def spread(self, Z: Any, loc: ArrayLike | None = None) -> Vector:
        """The p = 1 scatter of each column of Z, about one location each if `loc` is given."""
        table = read_table(Z)
        columns = in_memory(table.all_rows, "spread")
        n, k = columns.shape
        if n < 2:
            raise DataError(f"Z has {n} rows, and a spread needs at least 2.")
        if np.isscalar(loc):
            loc = np.full(k, loc)
        centres = None if loc is None else read_vectors(loc, "loc", k, table.names)
        if (constant := np.flatnonzero(np.ptp(columns, axis=0) == 0)).size:
            raise DataError(f"Column {constant[0]} of Z is constant, so it has no spread. Drop it.")
        return guarded_spread(self, columns, centres)


def get(name: EstimatorLike, /, **options: Any) -> ConfiguredEstimator:
    """An estimator with its options set: an attrs class's fields, or a function's keywords."""
    found = resolve(name)
    if options:
        found = with_options(found, options)
    return ConfiguredEstimator(found.name, found.estimator, found.traits, found.options)
