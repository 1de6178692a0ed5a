"""A cache of results about one table, shared by the estimators that are fitted to it.

The protocol hands an estimator a plain array, so the memo cannot be an argument of the
`covariance`, `robust_frame` or `gap_rule` that the estimator calls. The engine opens `sharing`
around the estimator instead, and those functions ask `remembered`.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")

Memo: TypeAlias = dict[str, Any]

_current: ContextVar[tuple[object, Memo] | None] = ContextVar("icsreg_memo", default=None)


class sharing:
    """Within this context, `memo` caches results for the object X itself, which is read-only."""

    def __init__(self, memo: Memo, X: object) -> None:
        self._shared = X, memo

    def __enter__(self) -> None:
        self._token = _current.set(self._shared)

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)


def remembered(name: str, compute: Callable[[Any], T], X: object) -> T:
    """Return `compute(X)`, computed at most once if X has a memo.

    The result is shared, so a caller must copy it before passing it to code that may change it.
    """
    described, memo = _current.get() or (None, {})
    if X is not described:
        return compute(X)
    if name not in memo:
        memo[name] = compute(X)
    result: T = memo[name]
    return result
