"""Copies of users' records that share nothing mutable with them, and hold no NumPy values."""

import operator
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar, cast

from fmsjax.shop.model import (
    BegunSetup,
    Calendar,
    Crew,
    Job,
    Machine,
    Mode,
    Operation,
    Pin,
    Plan,
    Resource,
    Shop,
    Transport,
    Trip,
    Visit,
)

Value = TypeVar("Value")
_PLAIN = {int, float, str, bool, type(None)}
_RECORDS = (
    Mode,
    Operation,
    Job,
    Machine,
    Transport,
    Calendar,
    Resource,
    Pin,
    Crew,
    BegunSetup,
    Plan,
    Shop,
)
_FIELDS_OF = {record: operator.attrgetter(*record.__slots__) for record in _RECORDS}
_DEEPEST = 9  # a shop is shallower, so anything below is a fault for `validate` to name


def detached(value: Value) -> Value:
    """An equal value: lists stay lists, and what cannot change is not copied."""
    return cast(Value, _copy(value, _DEEPEST))


def _copy(value: Any, depth: int) -> Any:
    if type(value) in _PLAIN or not depth:
        return value
    if type(value) is tuple:
        return _same_or(value, value, depth, tuple)
    if type(value) in (Visit, Trip):
        return _same_or(value, value, depth, value._make)
    for record, fields_of in _FIELDS_OF.items():
        if isinstance(value, record):
            return _same_or(value, fields_of(value), depth, lambda parts, kind=record: kind(*parts))
    if isinstance(value, Mapping):
        return {_copy(key, 1): _copy(item, depth - 1) for key, item in value.items()}
    if hasattr(value, "tolist"):  # an array or a scalar of NumPy, JAX or pandas
        if str(getattr(value, "dtype", "")) in ("float16", "float32"):
            value = value.__array__().astype(str).astype(float)  # so that 0.1 stays 0.1
        return _copy(value.tolist(), depth)
    if isinstance(value, Collection) and not isinstance(value, str | bytes):
        return [_copy(item, depth - 1) for item in value]
    return value


def _same_or(value: Any, parts: Sequence[Any], depth: int, build: Any) -> Any:
    if _PLAIN.issuperset(map(type, parts)):
        return value
    copies = [part if type(part) in _PLAIN else _copy(part, depth - 1) for part in parts]
    return value if all(map(operator.is_, copies, parts)) else build(copies)
