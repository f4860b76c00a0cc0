"""A whole shop in one workbook: orders, and sheets for machines, travel, setups and settings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from fmsjax.errors import FmsjaxError, shown, unknown, warn
from fmsjax.formats.planner.matrices import matching, with_setups, with_travel
from fmsjax.formats.planner.orders import header_of, read_orders
from fmsjax.formats.text.cells import CellError, to_date
from fmsjax.formats.text.fields import Hints, Reader, reader_for, select_one
from fmsjax.formats.text.sheets import read_sheets, write_sheets
from fmsjax.formats.text.table import Row, Table, body, find_header, key_of, read_header, synonyms
from fmsjax.shop.model import Machine, Shop

FORMAT = "fmsjax-workbook/1"
_TRAVEL = re.compile(r"(travel|layout|transport)(times?|matrix)?")
_SETUP = re.compile(
    r"(?i)\s*(?:set-?ups?|changeovers?)(?:[ _]?(?:times?|matrix))?(?:[ _:\-]+(.+))?"
)
_MACHINES = synonyms(machine="name", speed="", input_buffer="", output_buffer="")
_TRANSPORT_SETTINGS = ("vehicles", "return_to_station", "central_buffer")
_SETTINGS = ("format", "name", "day", "start", "objectives", "encoding", "load_unload")


def read_workbook(data: bytes, source: str, name: str, hints: Hints, select: Any) -> Shop:
    sheets = read_sheets(data, source, FORMAT)
    if not sheets:
        raise FmsjaxError(f"{source} is empty")
    own = _named(sheets, "settings")
    settings = _read_settings(own, hints) if own else {}
    hints = replace(
        hints, day=hints.day or settings.get("day"), start=hints.start or settings.get("start")
    )
    candidates = [sheet for sheet in sheets if header_of(sheet) is not None] or sheets[:1]
    orders = candidates[select_one([str(sheet.sheet) for sheet in candidates], select, source)]
    shop = read_orders(orders, hints)
    if machines := _named(sheets, "machines"):
        shop = _with_machines(shop, machines, hints)
    if travel := travel_sheet([sheet for sheet in sheets if sheet is not orders]):
        shop = with_travel(shop, travel, hints, settings.get("load_unload"))
    setups = [sheet for sheet in sheets if is_setup_sheet(sheet) and sheet is not orders]
    shop = with_setup_sheets(shop, setups, hints)
    used = [own, machines, travel, *setups, *candidates]
    if unused := [sheet.sheet for sheet in sheets if not any(sheet is other for other in used)]:
        warn(f"{source}: sheets not used: {', '.join(map(shown, unused))}")

    fleet = {key: settings[key] for key in _TRANSPORT_SETTINGS if key in settings}
    if shop.transport:
        fleet = {"central_buffer": None, **fleet} if orders.verbatim else fleet
        shop = replace(shop, transport=replace(shop.transport, **fleet))
    elif fleet:
        raise FmsjaxError(
            f"{source}: the settings give {min(fleet)}; expected a sheet `Travel` too"
        )
    defaults = {key: settings[key] for key in ("objectives", "encoding") if key in settings}
    return replace(shop, name=settings.get("name", name), **defaults)


def travel_sheet(sheets: Sequence[Table]) -> Table | None:
    found = [sheet for sheet in sheets if _TRAVEL.fullmatch(key_of(sheet.sheet))]
    if len(found) > 1:
        raise FmsjaxError(
            f"{found[0].name} and {shown(found[1].sheet)} both give travel; expected one"
        )
    return found[0] if found else None


def is_setup_sheet(sheet: Table) -> bool:
    return bool(_SETUP.fullmatch(str(sheet.sheet)))


def with_setup_sheets(shop: Shop, sheets: Sequence[Table], hints: Hints) -> Shop:
    """`Setups` holds for every machine, and `Setup M1` overrides it for one."""
    names = [machine.name for machine in shop.machines]
    owners = [found[1] if (found := _SETUP.fullmatch(str(s.sheet))) else None for s in sheets]
    for sheet, owner in sorted(zip(sheets, owners, strict=True), key=lambda pair: bool(pair[1])):
        shop = with_setups(shop, sheet, hints, owner and matching(owner.strip(), names))
    return shop


def to_workbook(shop: Shop) -> bytes:
    sheets: dict[str, Any] = {"Orders": _order_rows(shop)}
    sheets["Machines"] = [("machine", "speed", "input_buffer", "output_buffer")] + [
        (m.name, m.speed, m.input_buffer, m.output_buffer) for m in shop.machines
    ]
    settings: dict[str, Any] = {"format": FORMAT, "name": shop.name, "day": shop.day}
    settings |= {"objectives": ", ".join(shop.objectives) or None, "encoding": shop.encoding}
    if transport := shop.transport:
        rows = zip(transport.stations, transport.travel, strict=True)
        sheets["Travel"] = [("from \\ to", *transport.stations), *((s, *row) for s, row in rows)]
        settings["load_unload"] = transport.stations[0]
        settings |= {key: getattr(transport, key) for key in _TRANSPORT_SETTINGS}
    setups = [
        (machine.name, previous, family, time)
        for machine in shop.machines
        for previous, times in [(None, machine.first_setup), *machine.setup.items()]
        for family, time in times.items()
    ]
    if setups:
        sheets["Setups"] = [("machine", "from", "to", "time"), *setups]
    return write_sheets(sheets | {"Settings": [("setting", "value"), *settings.items()]}, FORMAT)


def _order_rows(shop: Shop) -> Iterator[Sequence[Any]]:
    values = ("release", "due", "weight", "batch", "penalty")
    yield ("job", "operation", "machine", "time", "cost", "family", *values)
    for job in shop.jobs:
        own = [getattr(job, key) for key in values]
        for number, op in enumerate(job.operations, 1):
            for mode in op.modes:
                yield (job.name, number, mode.machine, mode.time, mode.cost, op.family, *own)
                own = []


def _named(sheets: Sequence[Table], key: str) -> Table | None:
    return next((s for s in sheets if key_of(s.sheet) == key and header_of(s) is None), None)


def _with_machines(shop: Shop, table: Table, hints: Hints) -> Shop:
    if (index := find_header(table, _MACHINES, lambda found: "machine" in found)) is None:
        raise FmsjaxError(f"{table.name} has no `machine` column; expected one")
    header, reader = read_header(table, index, _MACHINES), reader_for(table, hints)
    machines: dict[str, Machine] = {}
    for row in body(table, header):
        name = reader.name(row, header.columns["machine"], "machine")
        if name in machines:
            raise table.fault(row, header.columns["machine"], "machine", "each machine once")
        values: dict[str, Any] = {
            key: reader.number(row, c, key, above=True)
            if key == "speed"
            else reader.whole(row, c, key)
            for key, c in header.columns.items()
            if key != "machine" and row.at(c) is not None
        }
        machines[name] = Machine(name, **values)
    for machine in shop.machines:
        if machine.name not in machines:
            raise FmsjaxError(
                f"{table.name}: the orders use an {unknown('machine', machine.name, machines)}"
            )
    return replace(shop, machines=tuple(machines.values()))


def _read_settings(table: Table, hints: Hints) -> dict[str, Any]:
    reader, settings = reader_for(table, hints), {}
    known = synonyms(**dict.fromkeys((*_SETTINGS, *_TRANSPORT_SETTINGS), ""))
    for row in table.rows:
        first, *rest = row.filled()
        label = key_of(row.cells[first])
        if label in ("setting", "key") or not rest:
            continue
        if label not in known:
            raise FmsjaxError(
                f"{table.place(row)}: {unknown('setting', row.cells[first], known.values())}"
            )
        settings[known[label]] = _setting(reader, row, rest[0], known[label])
    return settings


def _setting(reader: Reader, row: Row, column: int, key: str) -> Any:
    def truth(cell: Any) -> bool:
        if key_of(cell) not in ("true", "yes", "1", "false", "no", "0"):
            raise CellError("true or false")
        return key_of(cell) in ("true", "yes", "1")

    def moment(cell: Any) -> Any:
        if (found := to_date(cell, reader.habits)) is None:
            raise CellError("a date, like 2026-03-01")
        return found

    match key:
        case "format" if row.cells[column] != FORMAT:
            raise reader.table.fault(
                row, column, key, f"{FORMAT}; a later one needs a later fmsjax"
            )
        case "day":
            return reader.number(row, column, key, above=True)
        case "vehicles":
            return reader.whole(row, column, key, 1)
        case "start" | "return_to_station":
            return reader.read(row, column, key, moment if key == "start" else truth)
        case "objectives":
            return tuple(re.findall(r"[^\s,;\[\]]+", reader.name(row, column, key)))
        case _:
            return reader.name(row, column, key)
