"""A shop as a workbook that reads back as it was, and an example to fill in."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from fmsjax.errors import FmsjaxError
from fmsjax.formats.canonical import to_native
from fmsjax.formats.planner.form import OPERATION_NOTE
from fmsjax.formats.planner.keys import cells_of, usual_roles
from fmsjax.formats.planner.settings import FLEET, FORMATS
from fmsjax.formats.text.sheets import write_sheets
from fmsjax.shop.model import Job, Machine, Mode, Operation, Resource, Shop, Transport

Record = dict[str, Any]


def to_workbook(shop: Shop) -> bytes:
    """An .xlsx file that reads back as the same shop."""
    if shop.previous:
        raise FmsjaxError(
            "a workbook cannot hold a previous plan; write JSON, or leave out previous="
        )
    format = FORMATS[int(to_native(shop)["format"].rpartition("/")[2]) - 1]
    sheets = {"Orders": _table(list(_orders(shop)), usual_roles(Job, Operation, Mode))}
    if any(header.startswith(OPERATION_NOTE) for header in sheets["Orders"][0]):
        format = FORMATS[2]
    sheets["Machines"] = _table(list(map(cells_of, shop.machines)), usual_roles(Machine))
    settings: Record = {"format": format, "name": shop.name, "day": shop.day}
    settings |= {"objectives": ", ".join(shop.objectives) or None, "encoding": shop.encoding}
    settings |= {"start": shop.start} if shop.start else {}
    if transport := shop.transport:
        rows = zip(transport.stations, transport.travel, strict=True)
        sheets["Travel"] = [("from \\ to", *transport.stations), *((s, *row) for s, row in rows)]
        settings["load_unload"] = transport.stations[0]
        fleet = cells_of(transport)
        usual = usual_roles(Transport)
        settings |= {key: fleet[key] for key in FLEET if key in usual or fleet[key] is not None}
    lists: dict[str, list[Sequence[Any]]] = {
        "Setups": [("machine", "from", "to", "time")],
        "Resources": _table(list(map(cells_of, shop.resources)), usual_roles(Resource)),
        "Calendars": [("calendar", "period", "kind", "from", "to")],
        "Downtime": [("machine", "from", "to")],
    }
    for machine in shop.machines:
        for previous, times in [(None, machine.first_setup), *machine.setup.items()]:
            lists["Setups"] += [(machine.name, previous, *pair) for pair in times.items()]
        lists["Downtime"] += [(machine.name, *span) for span in machine.down]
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
        of_job = cells_of(job) | _notes(job.notes)
        for number, op in enumerate(job.operations, 1):
            step = cells_of(op) | _operation_notes(job, op)
            for mode in op.modes:
                yield {"job": job.name, "operation": number} | cells_of(mode) | step | of_job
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


def _table(records: Sequence[Record], usual: Collection[str]) -> list[Sequence[Any]]:
    """Other columns than the `usual` ones stand only if they hold anything."""
    used = {key for record in records for key, value in record.items() if value is not None}
    keys = dict.fromkeys(key for record in records for key in record)
    header = [key for key in keys if key in used or key in usual]
    return [header, *([record.get(key) for key in header] for record in records)]
