"""A planner's table of orders: a row per operation and machine, or a row per job with a route."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from typing import Any

from fmsjax.errors import FmsjaxError, shown, warn
from fmsjax.formats.text.cells import CellError, to_date, to_name, to_number
from fmsjax.formats.text.fields import Hints, Reader, reader_for
from fmsjax.formats.text.table import (
    Row,
    Table,
    body,
    find_header,
    labels_in,
    read_header,
    synonyms,
)
from fmsjax.shop import limits
from fmsjax.shop.model import Job, Machine, Mode, Operation, Shop
from fmsjax.shop.ticks import exact

COLUMNS = synonyms(
    job="job_id job_no job_nr job_name job_number order order_id order_no order_nr order_number "
    "work_order part part_id part_no part_number part_name auftrag",
    operation="op op_no op_nr op_id operation_no operation_id operation_number step step_no seq "
    "sequence arbeitsgang",
    machine="machine_id machine_no machine_name machine_number resource workcenter workcentre "
    "workstation station equipment maschine",
    time="processing_time process_time proc_time duration run_time cycle_time time_per_unit "
    "unit_time operation_time minutes time_min time_minutes dauer zeit",
    route="routing processing_sequence machining_sequence operations",
    due="due_date due_time deadline due_by delivery_date termin",
    due_days="due_in_days deadline_days days_due",
    release="release_date release_time ready ready_time arrival arrival_time earliest_start",
    batch="batch_size lot_size quantity qty units menge",
    weight="job_weight priority importance",
    penalty="penalty_cost late_penalty penalty_per_day",
    cost="deterioration_cost mode_cost machine_cost",
    family="setup_family setup_group product_family part_family",
) | {"processingsequencemachinenoprocessingtime": "route"}
_JOB_VALUES = ("due", "due_days", "release", "batch", "weight", "penalty")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600}
_SECONDS |= {"hour": 3600, "d": 86400, "day": 86400}
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_STEP = re.compile(r"[{(\[]([^{}()\[\],;]+)[,;]([^{}()\[\]]+)[})\]][\s,;>\-\u2013\u2192]*")


@dataclass
class _Draft:
    values: dict[str, tuple[float, Row]] = field(default_factory=dict)  # with where each stood
    modes: dict[float, list[Mode]] = field(default_factory=dict)  # by operation number
    families: dict[float, tuple[str, Row]] = field(default_factory=dict)


def header_of(table: Table) -> int | None:
    def is_complete(names: set[str]) -> bool:
        return "job" in names and ("route" in names or {"machine", "time"} <= names)

    return find_header(table, COLUMNS, is_complete)


def read_orders(table: Table, hints: Hints) -> Shop:
    if (index := header_of(table)) is None:
        raise _no_header(table)
    header = read_header(table, index, COLUMNS)
    columns, top = header.columns, table.rows[index]
    if "route" in columns and (clash := {"machine", "time", "cost", "operation"} & columns.keys()):
        raise FmsjaxError(f"{table.place(top)}: has `route` and `{min(clash)}`; expected one form")
    rows = list(body(table, header))
    if not rows:
        raise FmsjaxError(f"{table.place(top)}: no row follows the header; expected the orders")
    numeric = [columns[name] for name in ("time", "cost", *_JOB_VALUES) if name in columns]
    reader = reader_for(table, hints, (row.at(column) for row in rows for column in numeric))
    units = {name: _unit(top.at(columns.get(name))) for name in ("time", "route", "due", "release")}
    time_unit = units["time"] or units["route"]
    day = hints.day or 86400 // (time_unit or 60)

    def job_value(name: str, cell: Any) -> float:
        if name not in ("due", "due_days", "release"):
            return to_number(cell, reader.habits, above=name == "batch")
        unit = 86400 if name == "due_days" else units[name]
        factor = (
            exact(day) if unit == 86400 else Fraction(unit or 1, (unit and time_unit) or unit or 1)
        )
        return _moment(name, cell, reader, hints, factor, day)

    drafts: dict[str, _Draft] = {}
    for row, job in zip(rows, _job_names(reader, rows, columns["job"]), strict=True):
        if "route" in columns and job in drafts:
            raise table.fault(row, columns["job"], "job", "each job on one row, with its route")
        draft = drafts.setdefault(job, _Draft())
        for name in _JOB_VALUES:
            if row.at(columns.get(name)) is not None:
                value = reader.read(row, columns[name], name, lambda c, n=name: job_value(n, c))  # type: ignore[misc]
                what = f"{name} of job {shown(job)}"
                _agree(
                    table, draft.values, name.removesuffix("_days"), value, row, columns[name], what
                )
        _add_steps(reader, row, columns, draft, job)
    jobs = tuple(_job(name, draft) for name, draft in drafts.items())
    used = (mode.machine for job in jobs for op in job.operations for mode in op.modes)
    return Shop(tuple(map(Machine, in_natural_order(used))), jobs, day=day)


def in_natural_order(names: Iterable[str]) -> list[str]:
    """By number if the names differ only in a number, else as they first appear."""
    distinct = list(dict.fromkeys(names))
    if are_numbered(distinct):
        return sorted(distinct, key=lambda name: int(re.sub(r"\D", "", name)))
    return distinct


def are_numbered(names: Sequence[str]) -> bool:
    found = [re.fullmatch(r"(\D*)\d{1,9}", name) for name in names]
    return all(found) and len({match[1] for match in found if match}) == 1


def _no_header(table: Table) -> FmsjaxError:
    if not table.rows:
        return FmsjaxError(f"{table.name} is empty")
    row = max(table.rows[:60], key=lambda row: len(labels_in(row.cells, COLUMNS)))
    names = labels_in(row.cells, COLUMNS)
    found = shown(" | ".join(str(row.cells[column]) for column in row.filled()[:12]))
    missing = " or ".join(f"`{name}`" for name in ("job", "machine", "time") if name not in names)
    return FmsjaxError(
        f"{table.place(row)}: {found} has no {missing} column; expected a header with job, machine "
        "and time, or with job and route" + ("" if names else ", or another known format")
    )


def _unit(label: Any) -> int | None:
    """The seconds in the unit that a header gives in brackets."""
    found = re.search(r"[(\[]\s*(?:in )?([a-z]+?)s?\.?\s*[)\]]", str(label).lower())
    return _SECONDS.get(found[1]) if found else None


def _moment(
    name: str, cell: Any, reader: Reader, hints: Hints, factor: Fraction, day: float
) -> float:
    if (moment := to_date(cell, reader.habits)) is None:
        value = exact(to_number(cell, reader.habits, 0 if name == "release" else -limits.NUMBER))
        if hints.start and -366 < value - (hints.start - _SPREADSHEET_EPOCH).days < 3660:
            warn(
                f"{reader.table.name}: some values of {name} look like dates that a spreadsheet "
                "saved as numbers; they count as plain times, unless you format them as dates"
            )
        value *= factor
    elif hints.start is None:
        raise CellError("a number, or start= to count dates from, like start=2026-03-01")
    else:
        value = Fraction(round((moment - hints.start).total_seconds()), 86400) * exact(day)
        if value < 0 and name == "release":
            warn(f"{reader.table.name}: releases before start= count as released at the start")
            return 0
    return int(value) if value.denominator == 1 else float(value)


def _job_names(reader: Reader, rows: Sequence[Row], column: int) -> Iterator[str]:
    """A table that names every job once, as merged cells do, may leave the later rows blank."""
    cells = [row.at(column) for row in rows]
    named = [cell for cell in cells if cell is not None]
    continued = sum(a is not None and b is None for a, b in pairwise(cells))
    is_outline = cells[0] is not None and len(set(named)) == len(named) and continued > 1
    for row, cell in zip(rows, cells, strict=True):
        if cell is not None or not is_outline:
            name = reader.name(row, column, "job")
        yield name


def _agree(
    table: Table, seen: dict[Any, Any], key: Any, value: Any, row: Row, column: int, what: str
) -> None:
    earlier, earlier_row = seen.setdefault(key, (value, row))
    if earlier != value:
        kind = "line" if table.sheet is None else "row"
        raise table.fault(
            row, column, what, f"{shown(earlier)}, as {kind} {earlier_row.number} gives"
        )


def _add_steps(reader: Reader, row: Row, columns: dict[str, int], draft: _Draft, job: str) -> None:
    if "route" in columns:
        route = reader.read(row, columns["route"], "route", lambda cell: _route(cell, reader))
        steps: list[tuple[float, Mode]] = list(enumerate(route))
    else:
        has_cost = row.at(columns.get("cost")) is not None
        mode = Mode(
            reader.name(row, columns["machine"], "machine"),
            reader.number(row, columns["time"], "time"),
            reader.number(row, columns["cost"], "cost") if has_cost else 0,
        )
        number: float = len(draft.modes)
        if "operation" in columns:
            number = reader.read(row, columns["operation"], "operation", lambda c: _step(c, reader))
        steps = [(number, mode)]
    for number, mode in steps:
        draft.modes.setdefault(number, []).append(mode)
        if row.at(column := columns.get("family")) is not None:
            family, what = reader.name(row, column, "family"), f"family of job {shown(job)}"
            _agree(reader.table, draft.families, number, family, row, columns["family"], what)


def _step(cell: Any, reader: Reader) -> float:
    if isinstance(cell, str):
        cell = re.sub(r"(?i)^(o|op|operation|step)[ .\-_]*(?=\d)", "", cell)
    return to_number(cell, reader.habits)


def _route(cell: Any, reader: Reader) -> list[Mode]:
    if not isinstance(cell, str) or _STEP.sub("", cell):
        raise CellError("pairs of machine and time, like {6, 1}, {7, 2}")
    pairs = [(machine.strip(), time.strip()) for machine, time in _STEP.findall(cell)]
    try:
        return [Mode(to_name(m or None), to_number(time, reader.habits)) for m, time in pairs]
    except CellError as expected:
        raise CellError(f"in each pair a machine, and as its time {expected}") from None


def _job(name: str, draft: _Draft) -> Job:
    operations = tuple(
        Operation(tuple(draft.modes[number]), draft.families.get(number, (None,))[0])
        for number in sorted(draft.modes)
    )
    return Job(name, operations, **{key: value for key, (value, _) in draft.values.items()})
