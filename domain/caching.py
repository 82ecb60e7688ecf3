"""Caches for pure functions of a frozen model.

An event leaves most cases as they were, and the fold hands out the same objects for those. So what
is derived from a case is kept on it, and a re-plan works out only what has changed.
"""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from domain.values import Model

M = TypeVar("M", bound=Model)
P = ParamSpec("P")
R = TypeVar("R")


_MEMO = vars(Model)["_memo"]


def memoize(
    kept: int = 1,
) -> Callable[[Callable[Concatenate[M, P], R]], Callable[Concatenate[M, P], R]]:
    """Return a decorator that keeps a function's latest results on its first argument.

    The other arguments are positional, must not change later, and are compared but not hashed.
    Results go when the model does. Unlike a `cached_property`, they do not pass to an edited copy.
    """
    memo_of = _MEMO.__get__

    def decorate(function: Callable[..., R]) -> Callable[..., R]:
        @functools.wraps(function)
        def call(model: Model, /, *arguments: object) -> R:
            memo: dict[object, tuple[tuple[object, R], ...]]
            try:
                memo = memo_of(model)
            except AttributeError:
                _MEMO.__set__(model, memo := {})
            latest = memo.get(function, ())
            for known, result in latest:
                if known == arguments:
                    return result
            result = function(model, *arguments)
            memo[function] = ((arguments, result), *latest[: kept - 1])
            return result

        return call

    return decorate
