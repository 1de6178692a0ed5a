"""A copy of an estimator that shares no state with it, as far as that state can be reached."""

import copy
import types
from typing import Any

import attrs
import numpy as np

from icsreg._registry import Configured


def untouched_copy(estimator: Configured) -> Configured:
    inner = estimator.estimator
    try:
        twin = _function(inner) if isinstance(inner, types.FunctionType) else copy.deepcopy(inner)
    except Exception:  # Something like a lock cannot be copied, so the state is out of reach.
        return estimator
    return attrs.evolve(estimator, estimator=twin)


def _function(function: types.FunctionType) -> types.FunctionType:
    """Copy a function with its defaults, attributes, closure, and the globals that it names."""

    def own(value: Any) -> Any:
        if value is function:
            return twin
        return copy.deepcopy(value) if isinstance(value, dict | list | set | np.ndarray) else value

    namespace = dict(function.__globals__)
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    twin = types.FunctionType(function.__code__, namespace, function.__name__, None, cells)
    for name in namespace.keys() & set(function.__code__.co_names):
        namespace[name] = own(namespace[name])
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = own(original.cell_contents)
    twin.__defaults__ = tuple(map(own, function.__defaults__ or ())) or None
    twin.__kwdefaults__ = own(function.__kwdefaults__)
    vars(twin).update(own(vars(function)))
    return twin
