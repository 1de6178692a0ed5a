"""The parts of a pass over the rows that differ for a Dask array chunked by rows."""

import functools
import importlib
import sys
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from icsreg._errors import DataError

# The name of the attribute that records where an error arose. An attribute stays on the error when
# a worker sends it back.
_ORIGIN = "_icsreg_origin"


class DaskArray(Protocol):
    """The part of `dask.array.Array` that icsreg uses, since Dask is optional."""

    shape: tuple[int, ...]
    chunks: tuple[tuple[int, ...], ...]

    def __getitem__(self, rows: Any, /) -> Any: ...
    def compute(self) -> Any: ...
    def to_delayed(self) -> Any: ...
    def map_blocks(self, func: Callable[..., Any], **options: Any) -> Any: ...


def is_dask(X: object) -> TypeGuard[DaskArray]:
    """Tell whether X is a Dask array, and refuse the experimental kind that no pass can read."""
    module: Any = sys.modules.get("dask.array")
    # While another thread is importing Dask, the module may not have its class yet.
    if not hasattr(module, "Array") or not isinstance(X, (module.Array, module.core.Array)):
        return False
    if not hasattr(X, "to_delayed"):
        raise DataError(
            "X was made under Dask's experimental setting array.query-planning, so icsreg cannot "
            "read its chunks. Switch that off before importing dask.array, or pass X.compute()."
        )
    return True


def is_foreign(error: BaseException) -> bool:
    """Tell whether an error came from the array's graph or its cluster, and not from a pass."""
    return getattr(error, _ORIGIN, None) == "graph"


def _compute(calls: list[tuple[Any, ...]]) -> list[Any]:
    dask = importlib.import_module("dask")
    try:
        return list(dask.compute(*(dask.delayed(func)(*args) for func, *args in calls)))
    except Exception as error:
        vars(error).setdefault(_ORIGIN, "graph")
        raise


def _for_workers(func: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap `func` to run under the caller's `numpy.errstate`, and to mark its own errors."""
    return functools.partial(_run, func, np.geterr())


def _run(func: Callable[[Any], Any], errstate: Any, chunk: Any) -> Any:
    try:
        with np.errstate(**errstate):
            return func(chunk)
    except Exception as error:
        vars(error)[_ORIGIN] = "pass"
        raise


def on_chunks(X: DaskArray, func: Callable[[Any], Any]) -> list[Any]:
    """Return `func` of each chunk that has rows, computed on the user's scheduler."""
    chunks = zip(X.to_delayed().ravel(), X.chunks[0], strict=True)
    return _compute([(_for_workers(func), chunk) for chunk, size in chunks if size])


def map_chunks(X: DaskArray, func: Callable[[Any], Any], width: int) -> Any:
    return X.map_blocks(
        _for_workers(func), chunks=(X.chunks[0], (width,)), meta=np.empty((0, width))
    )


def filter_chunks(X: DaskArray, keep: Callable[[Any], Any], sizes: Sequence[int]) -> Any:
    """Return a lazy array of the rows that pass `keep`. `sizes` counts them in each chunk."""
    p = X.shape[1]
    chunks = (tuple(sizes), (p,))
    return X.map_blocks(
        _for_workers(functools.partial(_filter, keep)), chunks=chunks, meta=np.empty((0, p))
    )


def _filter(keep: Callable[[Any], Any], chunk: Any) -> Any:
    return chunk[keep(chunk)] if len(chunk) else chunk


def take(X: DaskArray, positions: NDArray[np.intp]) -> NDArray[np.float64]:
    """Fetch the rows at these positions, in this order, reading each chunk at most once."""
    order = np.argsort(positions)
    starts = np.cumsum((0, *X.chunks[0]))
    groups = np.split(positions[order], np.searchsorted(positions[order], starts[1:-1]))
    chunks = zip(X.to_delayed().ravel(), groups, starts[:-1], strict=True)
    parts = _compute([(np.take, chunk, rows - at, 0) for chunk, rows, at in chunks if len(rows)])
    out = np.empty((len(positions), X.shape[1]))
    out[order] = np.concatenate(parts)
    return out
