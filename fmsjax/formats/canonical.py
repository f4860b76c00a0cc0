"""Writes a shop in the native format, and in one form wherever it came from."""

import json
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass, replace
from functools import cache
from typing import Any

from fmsjax.formats.native import FORMATS
from fmsjax.shop.keys import Key, Kind, is_default, keys_of
from fmsjax.shop.model import Machine, Mode, Operation, Shop, Transport
from fmsjax.shop.objectives import UNRESERVED

# Stored runs know their shop by a digest of this text, so its order must stay. That is the order
# of each record's fields, but for these.
_FIRST = {Operation: ("label", "notes"), Transport: ("vehicles",)}
_LAST = ("needs", "family", "modes", "operations")
_EMPTY: tuple[Any, ...] = (None, {}, [])


def to_native(shop: Shop, labels: bool = True) -> dict[str, Any]:
    """Without `labels`, only what bears on a schedule."""
    versions = {1}  # of the keys that are used

    def entry_of(record: Any) -> dict[str, Any]:
        entry = {}
        shows_defaults = not isinstance(record, Mode)  # of its first keys
        for key in _keys_in_order(record.__class__):
            value = getattr(record, key.name)
            if is_default(key, value) and not (shows_defaults and key.since == 1):
                continue
            value = list(map(entry_of, value)) if key.kind is Kind.RECORDS else _plain(value)
            if (value not in _EMPTY or key.since > 1) and (labels or not key.is_label):
                entry[key.name] = value
                versions.add(key.since)
        return entry

    def given(since: int, **fields: Any) -> dict[str, Any]:
        used = {key: _plain(value) for key, value in fields.items() if value not in _EMPTY}
        versions.add(since if used else 1)
        return used

    document = given(1, name=shop.name, day=shop.day, encoding=shop.encoding)
    document |= given(1, objectives=list(shop.objectives))
    document |= given(
        2,
        start=shop.start.isoformat() if labels and shop.start else None,
        calendars={name: entry_of(calendar) for name, calendar in shop.calendars.items()},
        resources=list(map(entry_of, shop.resources)),
    )
    document["machines"] = list(map(entry_of, shop.machines))
    document["jobs"] = list(map(entry_of, shop.jobs))
    if shop.transport:
        document["transport"] = entry_of(shop.transport)
    if plan := shop.previous:
        rows = {"operations": _plain(plan.operations), "trips": _plain(plan.trips)}
        rows |= given(3, crews=_plain(plan.crews), begun_setups=_plain(plan.begun_setups))
        document |= given(2, previous=given(2, now=plan.now) | rows)
    if set(shop.objectives) & set(UNRESERVED):
        versions.add(3)
    return {"format": FORMATS[max(versions) - 1], **document}


@cache
def _keys_in_order(record: type) -> list[Key]:
    keys = {key.name: key for key in keys_of(record)}
    first = [keys.pop(name) for name in _FIRST.get(record, ())]
    last = [keys.pop(name) for name in _LAST if name in keys]
    return [*first, *keys.values(), *last]


def to_json(shop: Shop, labels: bool = True) -> str:
    """A line per machine, job and calendar, and per part of the transport."""

    def text(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    def entry(key: str, value: Any) -> str:
        if key in ("machines", "jobs", "resources"):
            return "[\n    " + ",\n    ".join(map(text, value)) + "\n  ]"
        if isinstance(value, dict):
            lines = (f"{text(name)}: {text(item)}" for name, item in value.items())
            return "{\n    " + ",\n    ".join(lines) + "\n  }"
        return text(value)

    lines = (f'  "{key}": {entry(key, value)}' for key, value in to_native(shop, labels).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def canonical(shop: Shop) -> Shop:
    """The same shop with its modes, stations and setups in one order, and no setups of 0."""
    rank = {machine.name: index for index, machine in enumerate(shop.machines)}

    def ordered(op: Operation) -> Operation:
        if len(op.modes) == 1:
            return op
        modes = sorted(op.modes, key=lambda mode: (rank[mode.machine], mode.time, mode.cost))
        return op if modes == list(op.modes) else replace(op, modes=tuple(modes))

    def nonzero(times: Mapping[str, Any]) -> dict[str, Any]:
        return {family: times[family] for family in sorted(times) if times[family]}

    def lean(machine: Machine) -> Machine:
        setup = nonzero({family: nonzero(row) for family, row in machine.setup.items()})
        return replace(machine, first_setup=nonzero(machine.first_setup), setup=setup)

    transport = shop.transport
    if transport:
        home, *names = transport.stations
        stations = (home, *rank, *sorted(name for name in names if name not in rank))
        position = {name: index for index, name in enumerate(transport.stations)}
        order = [position[name] for name in stations]
        travel = tuple(tuple(transport.travel[a][b] for b in order) for a in order)
        central = None if transport.central_buffer == home else transport.central_buffer
        transport = replace(transport, stations=stations, travel=travel, central_buffer=central)
    jobs = tuple(shop.jobs)
    if shop.previous is None:  # which names modes by their number
        jobs = tuple(replace(job, operations=tuple(map(ordered, job.operations))) for job in jobs)
    return replace(shop, machines=tuple(map(lean, shop.machines)), jobs=jobs, transport=transport)


def _plain(value: Any) -> Any:
    if type(value) is float:
        return int(value) if value.is_integer() else value
    if value is None or type(value) is int or isinstance(value, str | bool):
        return value
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if is_dataclass(value) and not isinstance(value, type):
        return {key: _plain(item) for key, item in asdict(value).items() if item is not None}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "__len__"):
        return [_plain(item) for item in value]
    return int(value) if value == int(value) else float(value)
