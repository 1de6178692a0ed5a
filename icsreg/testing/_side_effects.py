"""The properties that keep one call from touching the next, or anything else."""

import contextlib
import copy
import functools
import pickle
import random
from collections.abc import Callable

import numpy as np

from icsreg._registry import fast_spread, read_only
from icsreg.linalg import Matrix, Vector
from icsreg.testing._comparison import EXACT, condition, difference
from icsreg.testing._subject import Subject, UnsoundError, require


def input_not_modified(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """Neither scatter nor spread changes X or loc in place, or needs them to be writable."""
    spread = fast_spread(scatter.estimator)
    methods: list[Callable[[Matrix, Vector | None], object]] = [scatter.raw]
    if spread:
        methods.append(functools.partial(scatter.call, spread))
    for method in methods:
        for imposed in scatter.imposed(loc):
            rows, point = X.copy(), copy.copy(imposed)
            method(rows, point)
            require(np.array_equal(rows, X), "it modified X")
            require(point is None or np.array_equal(point, loc), "it modified loc")
            try:
                method(read_only(rows), read_only(point))
            except UnsoundError as error:
                raise AssertionError(f"on read-only arrays it fails with {error}") from None


def repeated_calls_agree(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """The same call gives the same result, so a search needs a fixed seed."""
    for imposed in scatter.imposed(loc):
        error = change_on_repeating(scatter, X, imposed)
        require(error <= EXACT, f"two calls differ by {error:.2g}")


def change_on_repeating(scatter: Subject, X: Matrix, loc: Vector | None) -> float:
    """Return how far a new call is from the first one with these arguments."""
    first, again = scatter(X, loc), scatter.anew(X.copy(), copy.copy(loc))
    if all(map(np.array_equal, first, again)):
        return 0
    # The comparison itself rounds, and more so the nearer that the matrix is to singular.
    return difference(scatter, X, first, again) / condition(first[0])


def no_state_kept(scatter: Subject, X: Matrix) -> None:
    """scatter(X) gives the same result whatever table the estimator has seen before."""
    n, p = X.shape
    first = scatter.fresh().anew(X.copy())
    for shape in ((n, p), (n + 7, p), (n + 7, p + 1)):
        used = scatter.fresh()
        other = 5 + 3 * np.random.default_rng(1).standard_normal(shape)
        for imposed in scatter.imposed(other[:2].mean(axis=0)):
            with contextlib.suppress(Exception):  # Other properties judge that call.
                used.raw(other.copy(), imposed)
        try:
            error = difference(scatter, X, first, used.anew(X.copy()))
        except UnsoundError as failure:
            raise AssertionError(f"after a table of shape {shape} it fails: {failure}") from None
        require(
            error <= EXACT * condition(first[0]), f"after another table it differs by {error:.2g}"
        )


def result_not_reused(scatter: Subject, X: Matrix, loc: Vector) -> None:
    """A later call leaves an earlier result as it was."""
    for imposed in scatter.imposed(loc):
        scatter(X, imposed)  # Other properties judge what it returns.
        result = scatter.raw(X.copy(), copy.copy(imposed))
        kept = copy.deepcopy(result)
        scatter.raw(2 * X + 1, None if imposed is None else 2 * imposed + 1)
        for name, before, after in zip(("matrix", "location"), kept, result, strict=True):
            require(np.array_equal(before, after), f"the next call overwrote the {name}")


def global_random_state_kept(scatter: Subject, X: Matrix) -> None:
    """scatter neither seeds nor draws from the global generators of NumPy and Python."""
    # ruff: noqa: NPY002
    numpy_state, python_state = np.random.get_state(), random.getstate()
    try:
        # An estimator that has been called before must not find its own seed in place.
        np.random.random()
        random.random()
        before = pickle.dumps(np.random.get_state()), random.getstate()
        scatter.raw(X.copy(), None)
        require(
            pickle.dumps(np.random.get_state()) == before[0], "it changed NumPy's global generator"
        )
        require(random.getstate() == before[1], "it changed the state of the module random")
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)
