"""Passes over the rows of a table in blocks, whether it is in memory, in a file or in Dask."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, TypeGuard, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from icsreg.linalg import _dask
from icsreg.linalg._dask import is_dask
from icsreg.linalg._kernels import kernel
from icsreg.linalg._random import Seed, generator
from icsreg.linalg._threads import thread_map

Matrix: TypeAlias = NDArray[np.float64]
Vector: TypeAlias = NDArray[np.float64]
T = TypeVar("T")

_BLOCK_CELLS = 96_000  # The number of cells in a block. It fits the level 2 cache.
# The least number of rows in a block. On a wide table, fewer would leave BLAS too little to do.
_LEAST_BLOCK_ROWS = 1_000
# The least number of cells in a thread's task. Fewer do not repay waking a thread.
_TASK_CELLS = 1_000_000


class Rows(Protocol):
    """A table that the functions here can read: an array, a Dask array or a lazy view of a file.

    A ``chunked`` estimator may be given any of them, so it reads only `shape` directly, and reaches
    the rows through these functions.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import Rows, reduce_rows
    >>> def mean(X: Rows) -> np.ndarray:
    ...     return reduce_rows(X, lambda block: block.sum(axis=0)) / X.shape[0]
    >>> mean(np.eye(2))
    array([0.5, 0.5])
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """(n, p)"""

    def __getitem__(self, rows: slice | NDArray[np.intp], /) -> Any: ...


@attrs.frozen(eq=False)
class LazyRows:
    """The rows of a memory map, converted only as they are read."""

    source: Rows
    convert: Callable[[Matrix], Matrix]
    shape: tuple[int, int]

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Matrix:
        return self.convert(np.asarray(self.source[rows], dtype=float))


@attrs.frozen(eq=False)
class _SelectedRows:
    """Some rows of a table, fetched only as they are read."""

    source: Rows
    positions: NDArray[np.intp]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.positions), self.source.shape[1]

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Matrix:
        return take_rows(self.source, self.positions[rows])


def _block_rows(p: int) -> int:
    return max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS // p)


def _tasks(X: Rows) -> list[list[slice]]:
    """Split the rows into blocks, grouped for the threads, in a way that only the shape decides."""
    n, p = X.shape
    size = _block_rows(p)
    blocks = [slice(start, start + size) for start in range(0, max(n, 1), size)]
    count = max(1, min(n * p // _TASK_CELLS, len(blocks)))
    return [blocks[i * len(blocks) // count : (i + 1) * len(blocks) // count] for i in range(count)]


def _is_one_block(X: Rows) -> TypeGuard[Matrix]:
    return type(X) is np.ndarray and (X.size <= _BLOCK_CELLS or len(X) <= _LEAST_BLOCK_ROWS)


def _add(left: Any, right: Any) -> Any:
    return tuple(map(_add, left, right)) if isinstance(left, tuple) else left + right


def reduce_rows(X: Rows, func: Callable[[Matrix], T]) -> T:
    """Sum a function of blocks of rows, in order.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    func : callable
        Maps an (m, p) array to a number, an array, a list or a tuple of those. It may run on
        several threads or on Dask workers, and must not change its block.

    Returns
    -------
    object
        The sum. Tuples add entry by entry, and lists are joined.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import reduce_rows
    >>> reduce_rows(np.ones((100_000, 2)), lambda block: (len(block), block.sum(axis=0)))
    (100000, array([100000., 100000.]))
    """

    if _is_one_block(X):
        return func(X.astype(float, copy=False))

    def fold(blocks: list[slice]) -> Any:
        return functools.reduce(_add, (func(np.asarray(X[rows], dtype=float)) for rows in blocks))

    if is_dask(X):
        parts = _dask.on_chunks(X, functools.partial(reduce_rows, func=func))
    else:
        parts = thread_map(fold, _tasks(X))
    total: T = functools.reduce(_add, parts)
    return total


def map_rows(X: Rows, func: Callable[[Matrix], Matrix], width: int) -> Matrix:
    """Stack `func(block)`, a new array of `width` columns. The result is lazy for a Dask array."""
    if _is_one_block(X):
        return np.ascontiguousarray(func(X.astype(float, copy=False)), float)
    return fill_rows(X, functools.partial(_copy_result, func), width)


def _copy_result(func: Callable[[Matrix], Matrix], block: Matrix, out: Matrix) -> None:
    out[:] = func(block)


def fill_rows(X: Rows, fill: Callable[[Matrix, Matrix], object], width: int) -> Matrix:
    """Do as `map_rows`, but save a copy: `fill(block, out)` writes the block's part in place."""
    if is_dask(X):
        on_chunk = functools.partial(fill_rows, fill=fill, width=width)
        lazy: Matrix = _dask.map_chunks(X, on_chunk, width)
        return lazy
    out = np.empty((X.shape[0], width))
    if _is_one_block(X):
        fill(X.astype(float, copy=False), out)
        return out

    def fill_blocks(blocks: list[slice]) -> None:
        for rows in blocks:
            fill(np.asarray(X[rows], dtype=float), out[rows])

    thread_map(fill_blocks, _tasks(X))
    return out


def find_rows(X: Rows, test: Callable[[Matrix], NDArray[np.bool_]]) -> NDArray[np.intp]:
    """Return the positions of the rows that pass `test`."""
    if _is_one_block(X):
        return test(X.astype(float, copy=False)).nonzero()[0]
    parts = reduce_rows(X, lambda block: [(len(block), test(block).nonzero()[0])])
    starts = np.cumsum([0] + [size for size, _ in parts[:-1]])
    return np.concatenate([start + found for start, (_, found) in zip(starts, parts, strict=True)])


@kernel()
def all_finite(block: Matrix) -> bool:
    return bool(np.isfinite(block).all())


def filter_rows(X: Rows, keep: Callable[[Matrix], NDArray[np.bool_]], *, copy: bool = True) -> Rows:
    """Keep the rows that pass a test.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    keep : callable
        Maps an (m, p) block to m truth values. It may be called again on the same rows.
    copy : bool, default True
        With False, a long table's rows are fetched only as they are read. That saves memory, and
        time if they are read only a few times.

    Returns
    -------
    Rows
        X itself if all pass. Otherwise a copy or a lazy view. A Dask array always stays lazy.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import filter_rows
    >>> filter_rows(np.eye(2), lambda block: block[:, 0] > 0)
    array([[1., 0.]])
    """
    if copy or is_dask(X) or _is_one_block(X):
        return without_rows(X, find_rows(X, lambda block: ~keep(block)), keep)
    positions = find_rows(X, keep)
    return X if len(positions) == X.shape[0] else _SelectedRows(X, positions)


def without_rows(
    X: Rows, dropped: NDArray[np.intp], keep: Callable[[Matrix], NDArray[np.bool_]]
) -> Rows:
    """Do as `filter_rows`, given the rising positions of the rows that fail."""
    if not len(dropped):
        return X
    if not is_dask(X):
        return take_rows(X, np.delete(np.arange(X.shape[0]), dropped))
    sizes = np.array(X.chunks[0])
    sizes -= np.diff(np.searchsorted(dropped, np.cumsum([0, *sizes])))
    lazy: Rows = _dask.filter_chunks(X, keep, sizes.tolist())
    return lazy


def take_rows(X: Rows, positions: NDArray[np.intp]) -> Matrix:
    if is_dask(X):
        return _dask.take(X, positions)
    if type(X) is np.ndarray and X.flags.c_contiguous:
        return np.asarray(X.take(positions, axis=0), dtype=float)  # This is faster than indexing.
    return np.asarray(X[positions], dtype=float)


def sample_rows(X: Rows, size: int, *, random_state: Seed = 0) -> Matrix:
    """Draw distinct rows in random order, so that any leading part is a sample too.

    Parameters
    ----------
    X : Rows
        The data, as the protocol gives them.
    size : int
        The number of rows to draw. If X has fewer, all are drawn.
    random_state : int, Generator, RandomState or None, default 0
        The seed.

    Returns
    -------
    ndarray of shape (min(size, n), p)
        In memory.

    Examples
    --------
    >>> import numpy as np
    >>> from icsreg.linalg import sample_rows
    >>> sample_rows(np.ones((1_000, 3)), 10).shape
    (10, 3)
    """
    n = X.shape[0]
    return take_rows(X, generator(random_state).choice(n, min(size, n), replace=False))
