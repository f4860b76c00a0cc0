"""Reads the native instance format from plain values."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from fmsjax.errors import shown, unknown
from fmsjax.formats.text.cells import CellError, Habits, to_date
from fmsjax.formats.text.documents import Plain
from fmsjax.shop import limits
from fmsjax.shop.checks import Path, ShopError, check_number, check_whole
from fmsjax.shop.dates import time_at
from fmsjax.shop.keys import NEEDED, NO_LIMIT, Key, Kind, keys_of
from fmsjax.shop.model import (
    LOAD_UNLOAD,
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
from fmsjax.shop.ticks import exact, plain
from fmsjax.shop.validate import validate

# Each version only adds keys. A shop is written in the earliest version that has all that it uses.
FORMATS = ("fmsjax-instance/1", "fmsjax-instance/2", "fmsjax-instance/3")
_DECIMAL = re.compile(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

Parse = Callable[[Any, Path], Any]


def from_native(document: Any, name: str = "shop") -> Shop:
    """A valid shop, or a ShopError whose path leads to the fault."""
    if isinstance(document, dict) and document.get("format") not in (None, *FORMATS):
        raise ShopError(
            f"format is {shown(document['format'])}; expected {' or '.join(FORMATS)} "
            "(a later format needs a later fmsjax)",
            ("format",),
        )
    fields = _record(_without_dates(document), (), _SHOP, ("machines", "jobs"))
    fields.pop("format", None)
    fields["machines"] = _numbered(fields["machines"], Machine, "M")
    fields["jobs"] = _numbered(fields["jobs"], Job, "J")
    if "transport" in fields:
        fields["transport"] = _transport(fields["transport"], fields["machines"])
    return validate(Shop(**{"name": name, **fields}))


def check_text_size(text: str, source: str) -> None:
    """Counts keys, which refuses a shop that is too large long before it is parsed."""
    if len(text) > 8 * limits.OPERATIONS:
        modes, lists = (
            text.count(f"{key}:") + text.count(f'{key}":') for key in ("machine", "modes")
        )
        limits.check_size(source, lists or modes, modes)


def _where(path: Path) -> str:
    words = (f" {part + 1}" if isinstance(part, int) else f", {part}" for part in path)
    return "".join(words)[2:] or "the instance"


def _record(value: Any, path: Path, keys: Mapping[str, Parse], needed: Sequence[str] = ()) -> Any:
    if not isinstance(value, dict):
        expected = f"a mapping with keys from: {', '.join(keys)}"
        raise ShopError(f"{_where(path)} is {shown(value)}; expected {expected}", path)
    for key in value:
        if key not in keys:
            raise ShopError(f"{_where(path)}: {unknown('key', key, keys)}", (*path, key))
    for key in needed:
        if value.get(key) is None:
            raise ShopError(f"{_where(path)} has no `{key}`; expected one", path)
    return {key: keys[key](item, (*path, key)) for key, item in value.items() if item is not None}


def _list_of(parse: Parse, most: int = limits.OPERATIONS) -> Parse:
    def parse_list(value: Any, path: Path) -> tuple[Any, ...]:
        if not isinstance(value, list):
            raise ShopError(f"{_where(path)} is {shown(value)}; expected a list", path)
        check_whole(len(value), f"the length of {path[-1]}", 0, most, path)
        return tuple([parse(item, (*path, index)) for index, item in enumerate(value)])

    return parse_list


def _by_name(parse: Parse, kind: str = "family") -> Parse:
    def parse_table(value: Any, path: Path) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise ShopError(f"{_where(path)} is {shown(value)}; expected a mapping by {kind}", path)
        return {family: parse(item, (*path, family)) for family, item in value.items()}

    return parse_table


def _text(value: Any, path: Path) -> str:
    if not isinstance(value, str) and type(value) is not int:
        raise ShopError(f"{_where(path)} is {shown(value)}; expected a name", path)
    return str(value)


def _number(value: Any, _: Path) -> Any:
    """What is not a number is left for `validate`, which names the job or machine."""
    if type(value) is Plain and _DECIMAL.fullmatch(value):
        value = float(value)
    return int(value) if type(value) is float and abs(value) < 2**53 and value % 1 == 0 else value


def _truth(value: Any, _: Path) -> Any:
    return _TRUTHS.get(value.lower(), value) if type(value) is Plain else value


def _date(value: Any, path: Path) -> datetime:
    try:
        if (moment := to_date(value, Habits())) is None:
            raise CellError("a date, like 2026-03-01T06:00")
    except CellError as expected:
        raise ShopError(f"{_where(path)} is {shown(value)}; expected {expected}", path) from None
    return moment


def _without_dates(document: Any) -> Any:
    """With `start`, a moment may be a date. What has the wrong shape is left for `_record`."""
    if not isinstance(document, dict) or document.get("start") is None:
        return document
    start = _date(document["start"], ("start",))
    day = _number(document.get("day") or 1440, ())
    check_number(day, "day", ("day",), above=True)

    def counted(value: Any, path: Path, kind: Kind) -> Any:
        if isinstance(value, list):
            return [counted(item, (*path, index), kind) for index, item in enumerate(value)]
        if not isinstance(_number(value, path), str):
            return value
        time = time_at(_date(value, path), start, day)
        return max(time, 0) if kind is Kind.RELEASE else time

    def items(parent: dict[str, Any], key: str, path: Path) -> Iterator[tuple[Any, Path]]:
        group = parent.get(key)
        pairs = enumerate(group) if isinstance(group, list) else ()
        pairs = group.items() if isinstance(group, dict) else pairs  # type: ignore[assignment]
        return ((item, (*path, key, name)) for name, item in pairs if isinstance(item, dict))

    records = [
        record for key in ("calendars", "machines", "jobs") for record in items(document, key, ())
    ]
    records += [record for job, path in records for record in items(job, "operations", path)]
    pins = [(record.get("pin"), (*path, "pin")) for record, path in records]
    records += [(pin, path) for pin, path in pins if isinstance(pin, dict)]
    for record, path in records:
        for key in record.keys() & _DATED.keys():
            record[key] = counted(record[key], (*path, key), _DATED[key])
    return document


def _operation(value: Any, path: Path) -> Operation:
    is_short = not isinstance(value, dict) or "modes" not in value
    fields = _record(value, path, _OPERATION, ("machine", "time") if is_short else ("modes",))
    mode_fields = {key: fields.pop(key) for key in _MODE if key in fields}
    if mode_fields and not is_short:
        raise ShopError(
            f"{_where(path)} has `modes` and a mode's own keys; expected one form", path
        )
    return Operation((Mode(**mode_fields),), **fields) if is_short else Operation(**fields)


def _needs(value: Any, path: Path) -> dict[str, Any] | None:
    return _by_name(_number, "resource")(value, path) or None


def _rows_of(record: Any) -> Parse:
    """A list of lists, each with the record's fields in their order."""
    parsers = [_text if kind is str else _number for kind in record.__annotations__.values()]

    def row(value: Any, path: Path) -> Any:
        if not isinstance(value, list) or len(value) != len(parsers):
            expected = f"a list of: {', '.join(record._fields)}"
            raise ShopError(f"{_where(path)} is {shown(value)}; expected {expected}", path)
        return record(*(parse(cell, path) for parse, cell in zip(parsers, value, strict=True)))

    return _list_of(row, 3 * limits.OPERATIONS)


def _whole(record: type) -> Parse:
    """For a record that a file gives just as it is declared."""
    parsers = _parsers(record)
    needed = [key.name for key in keys_of(record) if key.default is NEEDED]
    return lambda value, path: record(**_record(value, path, parsers, needed))


def _machines(value: Any, path: Path) -> Any:
    if type(count := _number(value, path)) is int:
        check_whole(count, "machines", 1, limits.MACHINES, path)
        return [{}] * count

    def machine(item: Any, path: Path) -> Any:
        return _record({"name": item} if isinstance(item, str | int) else item, path, _MACHINE)

    return _list_of(machine)(value, path)


def _numbered(records: Sequence[dict[str, Any]], kind: type[Any], letter: str) -> tuple[Any, ...]:
    return tuple(kind(**{"name": f"{letter}{n}", **fields}) for n, fields in enumerate(records, 1))


def _transport(fields: dict[str, Any], machines: Sequence[Machine]) -> Transport:
    path: Path = ("transport",)
    if fields.keys() & {"travel", "distance", "speed"} not in ({"travel"}, {"distance", "speed"}):
        raise ShopError("transport: expected either `travel`, or `distance` and `speed`", path)
    if "distance" in fields:
        speed = fields.pop("speed")
        distance = fields.pop("distance")
        check_number(speed, "transport: speed", (*path, "speed"), 1e-15, above=True)
        for index, row in enumerate(distance):
            for length in row:
                check_number(length, "transport: a distance", (*path, "distance", index))
        fields["travel"] = tuple(
            tuple(plain(exact(length) / exact(speed)) for length in row) for row in distance
        )
    return Transport(**{"stations": (LOAD_UNLOAD, *(m.name for m in machines)), **fields})


def _parsers(record: type, of_its_records: Parse | None = None) -> dict[str, Parse]:
    """By key. `of_its_records` reads one of the records that it holds, if it holds any."""
    return {key.name: _parser(key, of_its_records) for key in keys_of(record)}


def _parser(key: Key, of_its_records: Parse | None) -> Parse:
    longest = limits.OPERATIONS if key.most == NO_LIMIT else key.most
    match key.kind:
        case Kind.FLAG:
            return _truth
        case Kind.NAME | Kind.CHOICE:
            return _text
        case Kind.NAMES:
            return _list_of(_text, longest)
        case Kind.NOTES:
            return _by_name(_text, "heading")
        case Kind.NEEDS:
            return _needs
        case Kind.SPANS | Kind.SHIFTS | Kind.MATRIX:
            return _list_of(_list_of(_number), longest)
        case Kind.SETUPS:
            return _by_name(_number)
        case Kind.CHANGEOVERS:
            return _by_name(_by_name(_number))
        case Kind.PIN:
            return _whole(Pin)
        case Kind.RECORDS:
            assert of_its_records
            return _list_of(of_its_records, longest)
    return _number


_DATED = {
    key.name: key.kind
    for record in (Calendar, Machine, Job, Operation, Pin)
    for key in keys_of(record)
    if key.kind in (Kind.MOMENT, Kind.RELEASE, Kind.SPANS)
}
_MODE = _parsers(Mode)
_OPERATION = _MODE | _parsers(Operation, _whole(Mode))  # one with a single mode may hold its keys
_JOB = _parsers(Job, _operation)
_MACHINE = _parsers(Machine)
_TRANSPORT = _parsers(Transport) | {"distance": _list_of(_list_of(_number)), "speed": _number}
_PLAN = {
    "now": _number,
    "operations": _rows_of(Visit),
    "trips": _rows_of(Trip),
    "crews": _list_of(_whole(Crew)),
    "begun_setups": _list_of(_whole(BegunSetup)),
}
_SHOP: dict[str, Parse] = {
    "format": _text,
    "name": _text,
    "day": _number,
    "encoding": _text,
    "objectives": _list_of(_text),
    "start": _date,
    "calendars": _by_name(_whole(Calendar), "name"),
    "resources": _list_of(_whole(Resource), limits.RESOURCES),
    "previous": lambda value, path: Plan(**_record(value, path, _PLAN, ("operations",))),
    "machines": _machines,
    "jobs": _list_of(lambda value, path: _record(value, path, _JOB, ("operations",))),
    "transport": lambda value, path: _record(value, path, _TRANSPORT),
}
