"""A shop as a workbook that reads back as it was, and an example to fill in."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.formats.canonical import to_native
from fmsjax.formats.planner.form import OPERATION_NOTE, as_one_cell
from fmsjax.formats.planner.keys import cells_of, roles_of
from fmsjax.formats.planner.settings import FLEET, FORMATS
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.shop.model import Job, Machine, Operation, Shop
from fmsjax.shop.skills import has_skills

Record = dict[str, Any]
_OF_JOBS = ("release", "due", "weight", "batch", "penalty")


def to_workbook(shop: Shop) -> bytes:
    """An .xlsx file that reads back as the same shop."""
    if shop.previous:
        raise FmsjaxError(
            "a workbook cannot hold a previous plan; write JSON, or leave out previous="
        )
    format = FORMATS[int(to_native(shop)["format"].rpartition("/")[2]) - 1]
    always: tuple[str, ...] = ("job", "operation", "machine", "time", "cost", "family", *_OF_JOBS)
    sheets = {"Orders": _table(list(_orders(shop)), always)}
    if any(header.startswith(OPERATION_NOTE) for header in sheets["Orders"][0]):
        format = FORMATS[2]
    always = ("speed", "input_buffer", "output_buffer")
    machines = [
        {"machine": machine.name}
        | {key: getattr(machine, key) for key in (*always, "calendar", "power", "idle_power")}
        | cells_of(machine)
        for machine in shop.machines
    ]
    sheets["Machines"] = _table(machines, always)
    settings: Record = {"format": format, "name": shop.name, "day": shop.day}
    settings |= {"objectives": ", ".join(shop.objectives) or None, "encoding": shop.encoding}
    settings |= {"start": shop.start} if shop.start else {}
    if transport := shop.transport:
        rows = zip(transport.stations, transport.travel, strict=True)
        sheets["Travel"] = [("from \\ to", *transport.stations), *((s, *row) for s, row in rows)]
        settings["load_unload"] = transport.stations[0]
        settings |= {
            key: getattr(transport, key) for key in FLEET if key != "power" or transport.power
        }
    lists: dict[str, list[Sequence[Any]]] = {
        "Setups": [("machine", "from", "to", "time")],
        "Resources": [("name", "count", "calendar", *["skills"] * has_skills(shop))],
        "Calendars": [("calendar", "period", "kind", "from", "to")],
        "Downtime": [("machine", "from", "to")],
    }
    for machine in shop.machines:
        for previous, times in [(None, machine.first_setup), *machine.setup.items()]:
            lists["Setups"] += [(machine.name, previous, *pair) for pair in times.items()]
        lists["Downtime"] += [(machine.name, *span) for span in machine.down]
    for resource in shop.resources:
        skills = [as_one_cell(resource.skills) or None] * has_skills(shop)
        lists["Resources"].append((resource.name, resource.count, resource.calendar, *skills))
    for name, calendar in shop.calendars.items():
        spans = [
            (kind, *span)
            for kind in ("open", "extra", "closed")
            for span in getattr(calendar, kind) or ()
        ]
        lists["Calendars"] += [(name, calendar.period, *span) for span in spans or [()]]
    sheets |= {title: rows for title, rows in lists.items() if len(rows) > 1}
    return write_sheets(sheets | {"Settings": [("setting", "value"), *settings.items()]}, format)


def template(today: datetime) -> bytes:
    """Its week begins on the next Monday."""
    monday = datetime(today.year, today.month, today.day) + timedelta(7 - today.weekday())

    def day(number: int, hour: int = 0) -> datetime:
        return monday + timedelta(number, hours=hour)

    two_shifts = "06:00-22:00 Mon-Fri"
    return write_sheets(
        {
            "Orders": [
                ("Order", "Part", "Quantity", "Due", "Priority", "Predecessors", "Customer"),
                ("WO-1", "Shaft", 40, day(3, 16), "High", None, "North"),
                ("WO-2", "Housing", 40, day(3, 16), "Normal", None, "North"),
                ("WO-3", "Gearbox", 40, day(4, 16), "High", "WO-1, WO-2", "North"),
                ("WO-4", "Housing", 60, day(7, 12), "Low", None, "South"),
                ("WO-5", "Shaft", 25, day(8, 12), "Normal", None, "South"),
            ],
            "Routings": [
                ("Part", "Op", "Op Description", "Work Center", "Setup (min)", "Run (min/pc)"),
                ("Shaft", 10, "Cut", "Saw", 10, 1.5),
                ("Shaft", 20, "Turn", "Lathe", 45, 9),
                ("Shaft", 30, "Harden", "Outside", None, "1 day"),
                ("Shaft", 40, "Inspect", "Bench", None, 2),
                ("Housing", 10, "Cut", "Saw", 10, 2),
                ("Housing", 20, "Mill", "Mill", 60, 18),
                ("Gearbox", 10, "Assemble", "Bench", 20, 8),
            ],
            "Machines": [
                ("Machine", "Work Center", "Shifts"),
                *(
                    (name, name.split()[0], two_shifts)
                    for name in ("Saw", "Lathe", "Mill 1", "Mill 2")
                ),
                ("Bench", "Bench", "Mon-Thu 07:00-12:00, 12:30-16:00; Fri 07:00-13:00"),
            ],
            "Resources": [("Name", "Count", "Shifts"), ("Setter", 1, "06:00-14:00 Mon-Fri")],
            "Holidays": [("Date", "Remark"), (day(11), "works outing")],
            "Downtime": [
                ("Machine", "From", "To", "Reason"),
                ("Lathe", day(1, 6), day(1, 10), "service"),
            ],
            "Settings": [
                ("Setting", "Value", "Remark"),
                ("start", monday, "time zero: nothing is planned before it"),
                ("time_per", "unit", "or lot, if a run time is for the whole quantity"),
                ("due_at", "end", "of the day, for a due date without a time; or start"),
            ],
        }
    )


def _orders(shop: Shop) -> Iterator[Record]:
    for job in shop.jobs:
        of_job = {key: getattr(job, key) for key in _OF_JOBS} | {"after": as_one_cell(job.after)}
        of_job |= _notes(job.notes) | cells_of(job)
        for number, op in enumerate(job.operations, 1):
            step = {"family": op.family, "label": op.label, "lag": op.lag}
            step |= _operation_notes(job, op)
            step |= {"operation_release": op.release, "breaks": op.breaks != "pause" and op.breaks}
            step |= cells_of(op)
            for mode in op.modes:
                row = {"job": job.name, "operation": number}
                row |= {key: getattr(mode, key) for key in ("machine", "time", "cost", "setup")}
                for key in ("needs", "setup_needs"):
                    row[key] = as_one_cell(
                        [f"{n}: {k}" for n, k in (getattr(mode, key) or {}).items()]
                    )
                yield row | step | of_job
                of_job = {}


def _operation_notes(job: Job, op: Operation) -> Record:
    """A note of the first operation would be read as its job's, unless another differs from it."""
    first, *others = (each.notes or {} for each in job.operations)

    def header(name: str) -> str:
        is_like_the_jobs = name in first and all(
            o.get(name, first[name]) == first[name] for o in others
        )
        return (
            OPERATION_NOTE + name
            if is_like_the_jobs or name in (job.notes or ())
            else f"note: {name}"
        )

    return {header(name): text for name, text in (op.notes or {}).items()}


def _notes(notes: Mapping[str, str] | None) -> Record:
    return {f"note: {header}": text for header, text in (notes or {}).items()}


def _table(records: Sequence[Record], always: Sequence[str]) -> list[Sequence[Any]]:
    """Other columns than those of `always` stand only if they hold anything. For a declared key,
    0 is something."""
    declared = {role for record in (Machine, Job, Operation) for role in roles_of(record)}
    always = list({*always, *(key for record in records for key in record.keys() & declared)})
    used = {key for record in records for key, value in record.items() if value} | {*always}
    header = [
        key for key in dict.fromkeys(key for record in records for key in record) if key in used
    ]
    rows = (
        [record.get(k) if k in always else record.get(k) or None for k in header]
        for record in records
    )
    return [header, *rows]
