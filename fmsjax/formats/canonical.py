"""Writes a shop in the native format, and in one form wherever it came from."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass, replace
from typing import Any

from fmsjax.formats.native import FORMATS
from fmsjax.shop.keys import given_keys
from fmsjax.shop.model import Machine, Mode, Operation, Shop
from fmsjax.shop.objectives import UNRESERVED

# The keys of version 1 are written even where they hold their defaults.
_JOB = ("name", "release", "due", "weight", "batch", "penalty")
_MACHINE = ("name", "speed", "input_buffer", "output_buffer", "first_setup", "setup")
_RESOURCE = ("name", "count", "calendar")
_TRANSPORT = ("vehicles", "stations", "travel", "return_to_station", "central_buffer")


def to_native(shop: Shop, labels: bool = True) -> dict[str, Any]:
    """Without `labels`, only what bears on a schedule."""
    versions = {1}  # of the keys that are used

    def given(**fields: Any) -> dict[str, Any]:
        return {key: _plain(value) for key, value in fields.items() if value not in (None, {}, [])}

    def newer(**fields: Any) -> dict[str, Any]:
        used = {key: _plain(value) for key, value in fields.items() if value}
        versions.add(2 if used else 1)
        return used

    def declared(record: Any) -> dict[str, Any]:
        used = {key.name: _plain(value) for key, value in given_keys(record)}
        versions.add(3 if used else 1)
        return used

    def mode(given_mode: Mode) -> dict[str, Any]:
        entry = given(
            machine=given_mode.machine, time=given_mode.time, cost=given_mode.cost or None
        )
        if given_mode.setup or given_mode.needs or given_mode.setup_needs:
            entry |= newer(
                setup=given_mode.setup, setup_needs=given_mode.setup_needs, needs=given_mode.needs
            )
        return entry

    def operation(op: Operation) -> dict[str, Any]:
        entry = newer(label=labels and op.label, notes=labels and op.notes)
        entry |= newer(lag=op.lag, release=op.release, breaks=op.breaks != "pause" and op.breaks)
        return entry | declared(op) | given(family=op.family) | {"modes": list(map(mode, op.modes))}

    def fields_of(record: Any, keys: Sequence[str], later: Sequence[str] = ()) -> dict[str, Any]:
        entry = given(**{key: _plain(getattr(record, key)) for key in keys})
        return entry | newer(**{key: getattr(record, key) for key in later}) | declared(record)

    document = given(name=shop.name, day=shop.day, encoding=shop.encoding)
    document |= given(objectives=list(shop.objectives))
    document |= newer(
        start=labels and shop.start and shop.start.isoformat(),
        calendars={
            name: fields_of(calendar, calendar.__slots__)
            for name, calendar in shop.calendars.items()
        },
        resources=[fields_of(resource, _RESOURCE) for resource in shop.resources],
    )
    document["machines"] = [
        fields_of(machine, _MACHINE, ("calendar", "down", "power", "idle_power"))
        for machine in shop.machines
    ]
    document["jobs"] = [
        fields_of(job, _JOB, ("after", "notes") if labels else ("after",))
        | {"operations": list(map(operation, job.operations))}
        for job in shop.jobs
    ]
    if shop.transport:
        document["transport"] = fields_of(shop.transport, _TRANSPORT, ("power",))
    if plan := shop.previous:
        rows = {"operations": _plain(plan.operations), "trips": _plain(plan.trips)}
        rows |= given(crews=_plain(plan.crews), begun_setups=_plain(plan.begun_setups))
        document |= newer(previous=given(now=plan.now) | rows)
    if (plan and (plan.crews or plan.begun_setups)) or set(shop.objectives) & set(UNRESERVED):
        versions.add(3)
    return {"format": FORMATS[max(versions) - 1], **document}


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
