"""Remembers the last results, for functions that are asked about the same large record again."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

Argument = TypeVar("Argument")
Value = TypeVar("Value")
_KEPT = 2  # a search may still be ending when the next begins


def for_last(function: Callable[[Argument], Value]) -> Callable[[Argument], Value]:
    """It goes by identity, so the argument must not be changed in place."""
    last: list[tuple[Argument, Value]] = []

    @wraps(function)
    def remembered(argument: Argument) -> Value:
        for known, value in last:
            if known is argument:
                return value
        value = function(argument)
        last[:] = [(argument, value), *last[: _KEPT - 1]]
        return value

    return remembered
