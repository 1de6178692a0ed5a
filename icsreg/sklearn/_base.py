"""What all the classes share: reading X, an estimator's options, and names in other processes."""

from __future__ import annotations

import contextlib
import pickle
from typing import Any, Self, get_args

import attrs
import numpy as np
from joblib import wrap_non_picklable_objects
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_is_fitted, check_random_state, validate_data

from icsreg._data import NanPolicy, Table, for_imputing, read_table
from icsreg._engine import ConfiguredEstimator, get, location_estimator
from icsreg._errors import DataError, OptionError, require_choice
from icsreg._registry import PackedNames
from icsreg.linalg import Matrix

_ESTIMATOR_PARAMETERS = ("s1", "s2", "loc", "estimator")


def read_for(model: Model, X: Any, nan_policy: NanPolicy = "raise", least_rows: int = 1) -> Table:
    """Read X into memory with icsreg's reader, which keeps its masks, names and precision."""

    def checked_by_scikit_learn() -> Any:
        options = {"ensure_min_samples": least_rows, "ensure_all_finite": nan_policy == "raise"}
        return check_array(X, dtype=np.float64, estimator=model, **options)

    require_choice("nan_policy", nan_policy, get_args(NanPolicy))
    try:
        table = read_table(X, "omit")
    except DataError:
        # scikit-learn's callers expect its own errors, and it takes numbers stored as text.
        table = read_table(checked_by_scikit_learn(), "omit")
    if nan_policy == "raise":
        table.require_complete(
            "Set nan_policy to 'impute' to use every row that has a value, or to 'omit'."
            if hasattr(model, "nan_policy")
            else "Fill them in, as with scikit-learn's SimpleImputer, or drop the rows."
        )
    n, p = table.all_rows.shape
    if n < least_rows or (p == 1 and np.ndim(X) < 2):
        checked_by_scikit_learn()
    table = attrs.evolve(table, all_rows=np.asarray(table.all_rows[:]), nan_policy=nan_policy)
    return for_imputing(table) if nan_policy == "impute" else table


class Model(BaseEstimator):
    """The base of icsreg's scikit-learn classes."""

    # If this model was unpickled from another process, these are the names registered there.
    _packed: PackedNames | None = None

    @property
    def _nan_policy(self) -> NanPolicy:
        return getattr(self, "nan_policy", "raise")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._nan_policy != "raise"
        return tags

    def _arguments(self) -> dict[str, Any]:
        """Return the parameters as keywords for the function that the class wraps."""
        arguments = self.get_params(deep=False)
        arguments.pop("store_rows", None)
        if self.random_state is None:  # In scikit-learn, that means NumPy's global state.
            arguments["random_state"] = check_random_state(None)
        return arguments

    def _training_table(self, X: Any) -> Table:
        table = read_for(self, X, self._nan_policy, least_rows=2)
        self._note_features(X, table, reset=True)
        self._column_names = table.names
        return table

    def _new_table(self, X: Any) -> Table:
        check_is_fitted(self)
        table = read_for(self, X, self._nan_policy)
        self._note_features(X, table, reset=False)
        # scikit-learn checks the order of names only if they are a frame's, and strings.
        given, fitted = table.names or (), self._column_names or ()
        if given != fitted and sorted(given) == sorted(fitted):
            order = [given.index(name) for name in fitted]
            rows = np.asarray(table.all_rows)[:, order]
            precision = np.broadcast_to(table.precision, len(order))[order]
            return attrs.evolve(table, all_rows=rows, names=fitted, precision=precision)
        return table

    def _new_rows(self, X: Any) -> Matrix:
        return np.asarray(self._new_table(X).all_rows)

    def _note_features(self, X: Any, table: Table, *, reset: bool) -> None:
        is_frame = hasattr(type(X), "columns")
        validate_data(self, X if is_frame else table.all_rows, reset=reset, skip_check_array=True)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters and, if `deep`, the options set on each estimator."""
        params: dict[str, Any] = super().get_params(deep)
        for name, value in list(params.items()):
            if deep and isinstance(value, ConfiguredEstimator):
                params |= {f"{name}__{option}": each for option, each in value.options.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One such as ``s2__support`` sets an option of that estimator."""
        current = self.get_params(deep=False) | params
        options: dict[str, dict[str, Any]] = {}
        for key in list(params):
            name, _, option = key.partition("__")
            is_estimator = name in _ESTIMATOR_PARAMETERS and name in current
            if option and is_estimator and not isinstance(current[name], BaseEstimator):
                options.setdefault(name, {})[option] = params.pop(key)
        with self._registered_names():
            for name, chosen in options.items():
                if name == "loc" and location_estimator(current[name]) is None:
                    raise OptionError("loc is no estimator, so it has no options. Set it to one.")
                params[name] = get(current[name], **chosen)
        super().set_params(**params)
        return self

    def _registered_names(self) -> contextlib.AbstractContextManager[None]:
        return self._packed.in_force() if self._packed else contextlib.nullcontext()

    def _named_estimators(self) -> list[str]:
        return [value for value in self.get_params(deep=False).values() if isinstance(value, str)]

    def __sklearn_clone__(self) -> Self:
        twin: Self = super().__sklearn_clone__()
        if self._packed:
            twin._packed = self._packed
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        packed = state.pop("_packed", None) or PackedNames.of_this_process(_pickled)
        # A search sends its candidates' names separately, so an unfitted model needs them all.
        if hasattr(self, "n_features_in_"):
            packed = packed.only(self._named_estimators())
        return state | {"_packed": packed} if packed.pickles else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_packed" in state and not state["_packed"].is_foreign:
            state = {key: value for key, value in state.items() if key != "_packed"}
        super().__setstate__(state)


def _pickled(estimator: Any) -> bytes:
    """Pickle as joblib does, which also takes a lambda or a function from a notebook."""
    return pickle.dumps(wrap_non_picklable_objects(estimator, keep_wrapper=False))
