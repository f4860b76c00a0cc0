"""Keys that are declared once, as fields of the records in `model`.

Validation, the native format and a planner's tables all follow from such a declaration.
"""

from dataclasses import field, fields
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple


class Kind(Enum):
    """What a key's value is."""

    MOMENT = auto()  # a point in time, which a file may give as a date
    DURATION = auto()
    AMOUNT = auto()  # a number above 0
    WEIGHT = auto()  # a number of 0 or more
    FLAG = auto()
    NAMES = auto()
    PIN = auto()


class Key(NamedTuple):
    name: str
    kind: Kind
    default: Any
    column: str  # its role in a planner's table


def key(kind: Kind, default: Any = None, column: str | None = None) -> Any:
    """Declares a field as a key. Its column has its name, unless another is given."""
    return field(default=default, metadata={"kind": kind, "column": column})


@cache
def keys_of(record: type) -> tuple[Key, ...]:
    """The keys that a type of record declares."""
    return tuple(
        Key(each.name, each.metadata["kind"], each.default, each.metadata["column"] or each.name)
        for each in fields(record)
        if each.metadata
    )


def given_keys(record: Any) -> list[tuple[Key, Any]]:
    """Those of a record's keys that differ from their defaults, with their values."""
    given = []
    for each in keys_of(record.__class__):
        value = getattr(record, each.name)
        if value is each.default:
            continue
        is_default = type(value) is list and each.default == tuple(value)
        if not is_default and (type(value) is bool or value != each.default):
            given.append((each, value))
    return given
