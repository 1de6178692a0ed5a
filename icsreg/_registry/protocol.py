"""What an estimator is: the protocol, its optional traits and the plugin hook."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, cast, runtime_checkable

import attrs
import pluggy

from icsreg._errors import PluginError
from icsreg.linalg import Matrix, Vector

hookspec = pluggy.HookspecMarker("icsreg")
hookimpl = pluggy.HookimplMarker("icsreg")
"""Mark a plugin's hook `icsreg_estimators`, which returns its estimators by name.

An entry point in the group "icsreg" names the module that holds the hook.

Examples
--------
>>> import icsreg
>>> @icsreg.hookimpl
... def icsreg_estimators():
...     return {"cauchy": icsreg.get("t2", df=1)}
"""


@runtime_checkable
class Estimator(Protocol):
    """A scatter matrix, about its own location or an imposed one.

    Any object with such a method `scatter` is an estimator, and so is a function of the same
    two arguments. It need not inherit from this class. It may declare these traits as attributes:

    ``robustness``, default None
        The class of Tyler, Critchley, Dümbgen and Oja (2009): "I" is not robust, "II" has bounded
        influence, and "III" has a high breakdown point.
    ``shape_only``, default False
        S is equivariant only up to a factor. PP refuses it, and ICS rescales it until the median
        squared distance is that of normal data.
    ``location_free``, default False
        S ignores `loc`. With none given, the location returned is the mean.
    ``randomized``, default False
        A seeded search, whose answer may depend on the order of the rows.
    ``chunked``, default False
        It touches X only through ``X.shape`` and `icsreg.linalg`, so X may be a Dask array or a
        lazy view of a file.
    ``equivariance``, default "affine"
        With "scale" the estimator is equivariant only under shifts and changes of units, and with
        "orthogonal" only under shifts and rotations. It is then given the caller's own columns, and
        in `scatter` they may outnumber the rows.
    ``free_only``, default False
        It cannot be taken about an imposed location, and asking for that is an error.
    ``min_columns``, default 1
        The fewest columns that it takes. Above 1, PP refuses it.
    ``breakdown``, default None
        Its breakdown point on a long table, as a share of the rows. The suite spoils just under
        that share. In class III with none declared, it spoils a quarter.
    ``consistent_at_normal``, default False
        On a large normal sample, S is the covariance. For a shape, it is a multiple of that.
    ``spread(Z, loc=None)``, default a loop over `scatter`
        PP's fast path. For an (n, k) array, and None or a (k,) vector, it returns a (k,) array:
        each column's own S.
    ``calibration``, default None
        A table from `icsreg.calibration_table`, which spares `screen` its simulations. It is not
        used once `get` has set an option.

    See Also
    --------
    icsreg.testing.check_estimator : Proves that an estimator keeps this contract.

    Examples
    --------
    >>> import icsreg
    >>> class Plain:
    ...     robustness = "I"
    ...
    ...     def scatter(self, X, loc=None):
    ...         loc = X.mean(axis=0) if loc is None else loc
    ...         return (X - loc).T @ (X - loc) / len(X), loc
    >>> icsreg.scatter([1, 3], Plain())
    (array([[1.]]), array([2.]))
    """

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        """Estimate the scatter matrix, and the location unless one is imposed.

        Parameters
        ----------
        X : ndarray of shape (n, p)
            Finite, read-only float64, with n > p. It may be in whitened coordinates. Neither of
            those holds for an estimator that declares another `equivariance`.
        loc : ndarray of shape (p,) or None
            The location to impose. Both arguments are passed by position.

        Returns
        -------
        S : ndarray of shape (p, p)
            Symmetric and positive definite. About a given `loc` it is the estimator's optimum
            there, not the free estimate shifted afterwards.
        loc : ndarray of shape (p,)
            A given one comes back unchanged.
        """


EstimatorLike: TypeAlias = (
    str | Estimator | Callable[[Matrix, Vector | None], tuple[Matrix, Vector]]
)
"""What stands for an estimator: a registered name, an `Estimator`, or a function f(X, loc)."""


@hookspec
def icsreg_estimators() -> Mapping[str, EstimatorLike]:
    """Return the plugin's estimators by name."""
    raise NotImplementedError


def _one_of(*choices: object) -> Callable[[object, Any, object], None]:
    def validate(_: object, field: Any, value: object) -> None:
        if not isinstance(value, str | None) or value not in choices:
            valid = f"{', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}"
            raise PluginError(f"{field.name} must be {valid}, not {value!r}.")

    return validate


@attrs.frozen(kw_only=True)
class Traits:
    """What an estimator declares about itself. `Estimator` gives the meaning of each trait.

    Attributes
    ----------
    robustness : {"I", "II", "III"} or None
        The robustness class.
    shape_only, location_free, randomized, chunked, free_only : bool
        False unless declared.
    equivariance : {"affine", "scale", "orthogonal"}
        The group of maps under which the estimator is equivariant.
    min_columns : int
        The least number of columns that the estimator takes.
    breakdown : float or None
        Its breakdown point, if it declares one.
    consistent_at_normal : bool
        Whether it declares that S recovers the covariance of normal rows.

    Examples
    --------
    >>> import icsreg
    >>> icsreg.get("tyler").traits.shape_only
    True
    """

    robustness: str | None = attrs.field(default=None, validator=_one_of(None, "I", "II", "III"))
    shape_only: bool = attrs.field(default=False, converter=bool)
    location_free: bool = attrs.field(default=False, converter=bool)
    randomized: bool = attrs.field(default=False, converter=bool)
    chunked: bool = attrs.field(default=False, converter=bool)
    equivariance: str = attrs.field(
        default="affine", validator=_one_of("affine", "scale", "orthogonal")
    )
    free_only: bool = attrs.field(default=False, converter=bool)
    min_columns: int = attrs.field(default=1)
    breakdown: float | None = attrs.field(default=None)
    consistent_at_normal: bool = attrs.field(default=False, converter=bool)

    @min_columns.validator
    def _is_a_count(self, _: object, value: object) -> None:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
            raise PluginError(f"min_columns must be a whole number of at least 1, not {value!r}.")

    @breakdown.validator
    def _is_a_share(self, _: object, value: object) -> None:
        if value is not None and not is_breakdown_point(value):
            raise PluginError(f"breakdown must be a share of the rows, as in 0.25, not {value!r}.")


def is_breakdown_point(value: object) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and 0 <= cast(float, value) < 1


def described(estimator: object) -> Any:
    """Return the object with the name and docstring: for a `functools.partial`, its function."""
    return getattr(estimator, "func", estimator)


def declared(estimator: object, name: str, default: Any = None) -> Any:
    """Return an attribute of the estimator or, for a `functools.partial`, of its function."""
    while isinstance(estimator, functools.partial) and not hasattr(estimator, name):
        estimator = estimator.func
    return getattr(estimator, name, default)


def traits_of(estimator: object) -> Traits:
    """Check that this is an estimator, and read what it declares."""
    if isinstance(estimator, type):
        raise PluginError(f"{estimator.__name__} is a class. Pass {estimator.__name__}() instead.")
    if not callable(getattr(estimator, "scatter", estimator)):
        raise PluginError(
            f"An object of type {type(estimator).__name__} is not an estimator. Pass a function "
            "f(X, loc=None), or an object with such a method called scatter."
        )
    fields = attrs.fields(Traits)
    values = {each.name: declared(estimator, each.name, each.default) for each in fields}
    # A plugin that uses this name for something else must still load. The suite warns of it.
    if not is_breakdown_point(values["breakdown"]):
        values["breakdown"] = None
    return Traits(**values)
