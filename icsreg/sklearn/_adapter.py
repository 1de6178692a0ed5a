"""A scikit-learn covariance estimator as a scatter."""

from __future__ import annotations

import copy
import warnings
from typing import Any, Self

import attrs
import numpy as np
from sklearn.base import clone
from sklearn.covariance import MinCovDet

from icsreg._errors import ExactFitError, OptionError, require_options
from icsreg._registry import Estimator, Traits
from icsreg.linalg import Matrix, Vector, robust_frame

# The shape of the table on which a class shows whether it heeds `assume_centered`.
_TRIAL_SHAPE = (40, 3)
# The shift of that table, in standard deviations. It changes a scatter about zero beyond all doubt.
_TRIAL_SHIFT = (100, 100, 0)
_UNMOVED = 0.5  # A matrix that changes by less than this share has not seen that shift.


def _fit(model: Any, X: Matrix) -> tuple[Matrix, Vector]:
    if isinstance(model, MinCovDet):
        return _fit_subset_search(model, X)
    model.fit(X)
    return model.covariance_, getattr(model, "location_", X.mean(axis=0))


def _fit_subset_search(model: MinCovDet, X: Matrix) -> tuple[Matrix, Vector]:
    """Fit `MinCovDet` to whitened rows, and map its estimate back.

    That changes nothing in theory. But it has absolute thresholds and a pseudo-inverse, which
    fail in small or unequal units.
    """
    frame = robust_frame(X, np.zeros(X.shape[1]) if model.assume_centered else None)
    try:
        model.fit(frame.columns(X).T)
        return frame.refine(model.covariance_, model.location_).estimate()
    except ValueError as error:
        if isinstance(error, TypeError):  # scikit-learn raises both types for a bad parameter.
            raise
        raise ExactFitError(
            f"The rows that {type(model).__name__} keeps lie on a hyperplane. Add rows, or raise "
            "support_fraction."
        ) from error


def _takes_a_location(estimator: Any) -> bool:
    """Whether ``assume_centered=True`` gives a scatter about zero, as far as a trial shows."""
    if "assume_centered" not in estimator.get_params() or isinstance(estimator, MinCovDet):
        return False
    X = np.random.default_rng(0).standard_normal(_TRIAL_SHAPE)
    try:
        about_zero = clone(estimator).set_params(assume_centered=True)
        with warnings.catch_warnings(action="ignore"):
            near, far = (clone(about_zero).fit(rows).covariance_ for rows in (X, X + _TRIAL_SHIFT))
    except Exception:  # It may be made for other tables. Each fit still checks its location.
        return True
    return bool(np.linalg.norm(far - near) > _UNMOVED * np.linalg.norm(near))


class _Adapted:
    def __init__(self, estimator: Any, traits: dict[str, Any]) -> None:
        self._estimator = clone(estimator)
        self.__name__ = type(estimator).__name__
        self.__doc__ = type(estimator).__doc__
        self._is_location_free = bool(traits.get("location_free"))
        vars(self).update(traits)

    def scatter(self, X: Matrix, loc: Vector | None = None) -> tuple[Matrix, Vector]:
        model = clone(self._estimator)
        if loc is None:
            return _fit(model, np.array(X))  # It gets a copy, since X is read-only.
        S, centre = _fit(model.set_params(assume_centered=True), X - loc)
        if hasattr(model, "location_") and centre.any() and not self._is_location_free:
            raise OptionError(
                f"{self.__name__} found a location of its own despite assume_centered=True, so it "
                "cannot be taken about an imposed one. Pass no loc, and free_only=True to "
                "from_covariance."
            )
        return S, loc

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self._estimator.get_params(deep))

    def set_params(self, **params: Any) -> Self:
        self._estimator.set_params(**params)
        return self

    def __sklearn_clone__(self) -> _Adapted:
        return copy.deepcopy(self)


def from_covariance(estimator: Any, **traits: Any) -> Estimator:
    """Make a scikit-learn covariance estimator a scatter.

    An imposed location is subtracted, and the estimator is fitted with ``assume_centered=True``.
    One that lacks that parameter, or ignores it on a small trial table, is ``free_only``. So is
    `MinCovDet`, which would still choose its subset about its own location. It is fitted to
    whitened rows, so that it works in any units. Check the result with
    `icsreg.testing.check_estimator`.

    Parameters
    ----------
    estimator : scikit-learn estimator
        Its `fit` sets ``covariance_`` and ``location_``. It is cloned, and never fitted itself.
    **traits
        The traits to declare, as in `icsreg.Estimator`. For shrinkage towards the identity, pass
        ``equivariance="orthogonal"``.

    Returns
    -------
    icsreg.Estimator
        `icsreg.get` sets its options, which are the estimator's parameters.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.covariance import LedoitWolf
    >>> import icsreg
    >>> shrunk = icsreg.sklearn.from_covariance(LedoitWolf(), equivariance="orthogonal")
    >>> X = np.random.default_rng(0).standard_normal((10, 30))
    >>> icsreg.scatter(X, shrunk)[0].shape
    (30, 30)
    """
    if isinstance(estimator, type) or not all(hasattr(estimator, m) for m in ("fit", "get_params")):
        raise OptionError(
            f"{estimator!r} is no scikit-learn estimator. Pass an instance, such as LedoitWolf()."
        )
    require_options("from_covariance", traits, list(attrs.fields_dict(Traits)))
    declared = Traits(**traits)  # A bad trait raises now, and not at first use.
    can_centre = "assume_centered" in estimator.get_params()
    if not (can_centre and declared.location_free):
        can_centre = _takes_a_location(estimator)
    insists = not traits.get("free_only", True)
    if insists and not can_centre and not isinstance(estimator, MinCovDet):
        raise OptionError(
            f"{type(estimator).__name__} lacks or ignores the parameter assume_centered, so it "
            "cannot be taken about an imposed location. Leave out free_only=False."
        )
    return _Adapted(estimator, {"free_only": not can_centre, **traits})
