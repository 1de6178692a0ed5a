"""One estimator on its own: `scatter` and `get`."""

from __future__ import annotations

import copy
import inspect
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from icsreg._data import NanPolicy, read_table, read_vectors
from icsreg._engine.imputation import workspace_for
from icsreg._engine.workspace import Location
from icsreg._errors import DataError
from icsreg._registry import (
    Configured,
    EstimatorLike,
    call_unchecked,
    described,
    guarded_spread,
    in_memory,
    is_affine,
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
    """Estimate a scatter matrix, about the estimator's own location or an imposed one.

    Parameters
    ----------
    X : array-like, data frame or Dask array of shape (n, p)
        Numbers, with a row for each observation.
    estimator : EstimatorLike, default "var"
        A name from `available`, an object or a function. `get` sets its options.
    loc : None, "mean", EstimatorLike or array-like of shape (p,)
        The location to impose: the mean, another estimator's or a point. With None, the
        estimator uses its own.
    nan_policy : {"raise", "omit", "impute"}, default "raise"
        Whether a missing or infinite value is an error, leaves its row out of the fit, or is
        imputed. "impute" draws it under the estimator's own fit until that settles, which for
        "var" gives the normal maximum likelihood estimate. The draws are fixed.

    Returns
    -------
    S : ndarray of shape (p, p)
        The scatter matrix, in the units of X.
    loc : ndarray of shape (p,)
        The location that it is taken about.

    Raises
    ------
    DataError
        If X has too few rows, or constant or linearly dependent columns. An estimator that is
        not affine equivariant may allow those.
    ExactFitError
        If too many rows lie on one flat for this estimator to exist.

    Examples
    --------
    >>> import icsreg
    >>> icsreg.scatter([1, 2, 3, 100], "mcd")
    (array([[0.66666667]]), array([2.]))
    >>> icsreg.scatter([1, 2, 3, 100], "mcd", loc=[0])
    (array([[4.66666667]]), array([0.]))
    """
    configured = resolve(estimator)
    require_readable(configured, X)
    space = workspace_for(X, nan_policy, whiten=False, any_rank=not is_affine(configured))
    return space.scatter(configured, space.common_location(loc)[0])


@attrs.frozen(repr=False, slots=False)
class ConfiguredEstimator(Configured):
    """An estimator with its options set, as `get` returns it.

    Its methods check their input and their result. Its options and traits read as attributes,
    and ``help()`` on it describes the estimator itself.

    Attributes
    ----------
    name : str
        Its name in a method such as "ICS:var:mcd".
    estimator : object
        The estimator inside.
    traits : Traits
        The traits that the estimator declares.
    options : dict
        The options that were given to `get`.
    is_spelled_out : bool
        Whether options were written into the name. Only then does a fit's `method` show them.

    Examples
    --------
    >>> import icsreg
    >>> wide = icsreg.get("mcd", support=0.75)
    >>> wide.support, wide.robustness
    (0.75, 'III')
    """

    def __attrs_post_init__(self) -> None:
        # So that help() describes this estimator, not the wrapper.
        if text := described(self.estimator).__doc__:
            object.__setattr__(self, "__doc__", inspect.cleandoc(text))

    def __sklearn_clone__(self) -> ConfiguredEstimator:
        """Copy it, since scikit-learn would take the inner estimator's `get_params` for its own."""
        return copy.deepcopy(self)

    def scatter(
        self, X: Any, loc: Location = None, *, nan_policy: NanPolicy = "raise"
    ) -> tuple[Matrix, Vector]:
        """Return (S, loc), as `icsreg.scatter` does with this estimator."""
        return scatter(X, self, loc, nan_policy=nan_policy)

    def unchecked_scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        """Call the estimator with its options, and check neither the arguments nor the result.

        This is for an estimator that is built on another, and passes on rows that are checked.
        """
        S, centre = call_unchecked(self, X, loc)
        return np.asarray(S, float), np.asarray(centre, float)

    def spread(self, Z: Any, loc: ArrayLike | None = None) -> Vector:
        """Estimate the scatter of each column on its own.

        Parameters
        ----------
        Z : array-like of shape (n, k)
            The columns to measure, such as k projections of the data.
        loc : float or array-like of shape (k,), optional
            The location to impose on each column.

        Returns
        -------
        ndarray of shape (k,)
            The spread of each column, on the scale of a variance.
        """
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
    """Look up an estimator, and set its options.

    Parameters
    ----------
    name : EstimatorLike
        A name from `available`, perhaps with options as in "mcd(support=0.75)", or an estimator
        itself, which is left as it is.
    **options
        Fields of an attrs class or a dataclass, parameters of a scikit-learn style object, or
        keywords of a function. ``help(icsreg.get(name))`` lists them.

    Returns
    -------
    ConfiguredEstimator
        The estimator with these options. Pass it wherever an estimator is expected.

    Examples
    --------
    >>> import icsreg
    >>> wide = icsreg.get("mcd", support=4)
    >>> wide
    mcd(support=4)
    >>> wide.scatter([1, 2, 3, 4, 100])
    (array([[1.25]]), array([2.5]))
    """
    found = resolve(name)
    if options:
        found = with_options(found, options)
    return ConfiguredEstimator(
        found.name,
        found.estimator,
        found.traits,
        found.options,
        is_spelled_out=found.is_spelled_out,
    )
