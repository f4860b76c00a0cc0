"""Holds the value of each of a record's keys to its kind and its limit."""

from functools import cache
from typing import Any

from fmsjax.errors import shown
from fmsjax.shop import limits
from fmsjax.shop.checks import (
    Path,
    ShopError,
    check_list,
    check_mapping,
    check_name,
    check_number,
    check_whole,
    number_fault,
)
from fmsjax.shop.keys import Key, Kind, keys_of
from fmsjax.shop.model import Pin

_NUMBERS = (Kind.DURATION, Kind.WEIGHT, Kind.AMOUNT, Kind.MOMENT, Kind.RELEASE)
_CHECKED_IN_CONTEXT = (Kind.CHOICE, Kind.RECORDS, Kind.MATRIX)  # these depend on the whole shop


def check_keys(record: Any, place: str, path: Path) -> None:
    """Raises an error that names the record's first fault. `place` says which record it is."""
    for name, default, is_number, key in _checked_keys(record.__class__):
        value = getattr(record, name)
        if value is default:
            continue
        # Most values are such numbers, and wording an error for each would take most of the time.
        if is_number and type(value) in (int, float) and 0 < value <= limits.NUMBER:
            continue
        _check_value(key, value, f"{place}: {name}", (*path, name))


@cache
def _checked_keys(record: type) -> list[tuple[str, Any, bool, Key]]:
    keys = (key for key in keys_of(record) if key.kind not in _CHECKED_IN_CONTEXT)
    return [(key.name, key.default, key.kind in _NUMBERS, key) for key in keys]


def _check_value(key: Key, value: Any, what: str, path: Path) -> None:
    match key.kind:
        case Kind.NAME:
            check_name(value, what, path)
        case Kind.MOMENT:
            check_number(value, what, path, -limits.NUMBER)
        case Kind.RELEASE | Kind.DURATION | Kind.WEIGHT | Kind.AMOUNT:
            check_number(value, what, path, above=key.kind is Kind.AMOUNT)
        case Kind.COUNT:
            check_whole(value, what, key.least, key.most, path)
        case Kind.FLAG if not isinstance(value, bool):
            raise ShopError(f"{what} is {shown(value)}; expected true or false", path)
        case Kind.NAMES:
            check_list(value, object, what, path)
            for index, name in enumerate(value):
                check_name(name, f"{what}: a name", (*path, index))
        case Kind.NOTES:
            check_mapping(value, what, path, "heading")
            for text in (*value, *value.values()):
                check_name(text, f"{what}: a note", path)
        case Kind.NEEDS:
            check_mapping(value, what, path, "resource")
            check_whole(len(value), f"{what}: their number", 0, key.most, path)
            for name, units in value.items():
                check_whole(units, f"{what} of {shown(name)}", 0, path=path)
        case Kind.SPANS | Kind.SHIFTS:
            _check_spans(value, what, key.most, path)
        case Kind.SETUPS:
            _check_setups(value, what, path)
        case Kind.CHANGEOVERS:
            check_mapping(value, what, path)
            for previous, times in value.items():
                check_name(previous, f"{what}: a family", path)
                _check_setups(times, f"{what} from {shown(previous)} to", (*path, previous))
        case Kind.PIN if not isinstance(value, Pin):
            raise ShopError(f"{what} is {shown(value)}; expected a Pin", path)
        case Kind.PIN:
            check_keys(value, what, path)


def _check_setups(times: Any, what: str, path: Path) -> None:
    check_mapping(times, what, path)
    for family, time in times.items():
        if not isinstance(family, str) or number_fault(time):
            check_name(family, f"{what} a family", path)
            check_number(time, f"{what} {shown(family)}", (*path, family))


def _check_spans(spans: Any, what: str, most: int, path: Path) -> None:
    check_list(spans, object, what, path)
    check_whole(len(spans), f"{what}: the number of intervals", 0, most, path)
    for index, span in enumerate(spans):
        here = (*path, index)
        if not isinstance(span, list | tuple) or len(span) != 2:
            raise ShopError(f"{what} holds {shown(span)}; expected pairs like [[0, 480]]", here)
        for time in span:
            check_number(time, f"{what}: a time", here, -limits.NUMBER)
        if span[1] < span[0]:
            raise ShopError(f"{what} holds {list(span)}, which ends before it starts", here)
