"""The keys of a shop's records, each declared once as a field in `model`.

Validation, the limits, the native format and the workbook all follow from that declaration.
"""

from dataclasses import MISSING, field, fields
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

NEEDED = MISSING  # in place of a default
PLANT_RULES = 3  # the version of the formats that brought loads, waits, pins and the like
NO_LIMIT = 2**62


class Kind(Enum):
    """What a key's value is."""

    MOMENT = auto()  # a point in time, which a file may give as a date
    RELEASE = auto()  # one that is not before time zero
    DURATION = auto()
    AMOUNT = auto()  # a number above 0
    WEIGHT = auto()  # a number of 0 or more
    COUNT = auto()  # a whole number
    FLAG = auto()
    NAME = auto()
    CHOICE = auto()  # a name out of some list, such as the shop's machines
    NAMES = auto()
    NOTES = auto()  # text by heading
    NEEDS = auto()  # units by resource or skill
    SPANS = auto()  # pairs of moments
    SHIFTS = auto()  # pairs of times within a period
    SETUPS = auto()  # times by family
    CHANGEOVERS = auto()  # times by the previous family, and then the next
    MATRIX = auto()
    PIN = auto()
    RECORDS = auto()  # a list of them


class Key(NamedTuple):
    name: str
    kind: Kind
    default: Any
    since: int  # the version of the formats in which its record got it
    column: str  # its role in a planner's table
    least: int  # of a count
    most: int  # of a count, or the length of a list
    is_label: bool  # it changes no schedule, so records compare equal without it


def key(
    kind: Kind,
    default: Any = None,
    *,
    since: int = 1,
    column: str | None = None,
    least: int = 0,
    most: int = NO_LIMIT,
    is_label: bool = False,
) -> Any:
    """Declares a field as a `Key`. Its column has its name, unless another is given."""
    declared = {"key": Key("", kind, default, since, column or "", least, most, is_label)}
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=declared)
    is_hashed = False if kind is Kind.NEEDS else None
    return field(default=default, compare=not is_label, hash=is_hashed, metadata=declared)


@cache
def keys_of(record: type, since: int = 1) -> tuple[Key, ...]:
    """The keys of a type of record, from that version of the formats on."""
    declared = ((each.name, each.metadata["key"]) for each in fields(record))
    return tuple(
        each._replace(name=name, column=each.column or name)
        for name, each in declared
        if each.since >= since
    )


def is_default(key: Key, value: Any) -> bool:
    """An empty list or mapping counts as a default too."""
    if value is key.default:
        return True
    return not value if isinstance(value, list | tuple | dict) else bool(value == key.default)


def has_plant_rules(record: Any) -> bool:
    """Whether the record uses a key of the rules 12 to 18."""
    keys = keys_of(record.__class__, PLANT_RULES)
    return not all(is_default(key, getattr(record, key.name)) for key in keys)
