"""What is known about one table, shared by the estimators that are given it in turn."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")

Memo: TypeAlias = dict[str, Any]

_current: ContextVar[tuple[object, Memo] | None] = ContextVar("icsreg_memo", default=None)


def call_with_memo(X: object, memo: Memo, func: Callable[..., T], *arguments: Any) -> T:
    """While `func` runs, `memo` describes the very object X, which nothing can write to."""
    token = _current.set((X, memo))
    try:
        return func(*arguments)
    finally:
        _current.reset(token)


def remembered(name: str, compute: Callable[[Any], T], X: object) -> T:
    """`compute(X)`, at most once if X has a memo. The result is shared, so hand out copies."""
    described, memo = _current.get() or (None, {})
    if X is not described:
        return compute(X)
    if name not in memo:
        memo[name] = compute(X)
    result: T = memo[name]
    return result
