"""Opens an earlier plan: a file that `pick` wrote, perhaps edited since, or a run."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError
from fmsjax.formats.hints import Hints, hints_of, moment_of
from fmsjax.formats.plan_checks import AS_WRITTEN, checksum, written_of
from fmsjax.formats.plan_columns import CREW, FORMAT, SETUP_BEGUN, TIMES
from fmsjax.formats.planner.form import as_one_cell
from fmsjax.formats.read import read_tables
from fmsjax.formats.text.cells import CellError, to_date, to_name, to_number
from fmsjax.formats.text.documents import parse_json
from fmsjax.formats.text.fields import reader_for
from fmsjax.formats.text.table import HEAD, Row, Table, from_text, key_of
from fmsjax.planning.pick import pick
from fmsjax.results.result import Result, check_format, rows_of
from fmsjax.results.rows import records
from fmsjax.run.loading import load
from fmsjax.shop.model import Visit, label_of
from fmsjax.shop.past import continued_setups

Record = dict[str, Any]  # a row: names as text, times as numbers or as dates, and its `place`
_NAMES = ("job", "operation", "machine", "origin", "destination", *CREW)
_NEEDED = {
    "operations": ("job", "operation", "machine", "start", "end"),
    "trips": ("vehicle", "job", "operation", "origin", "destination", "depart", "pickup", "drop"),
    "jobs": ("job", "completion"),
}
_OPTIONAL = (*CREW, SETUP_BEGUN, "mode", "turn", "check", AS_WRITTEN)
_OF_JOBS = ("due", "promised")


class OldPlan(NamedTuple):
    operations: list[Record]
    trips: list[Record]
    start: datetime | None
    day: float | None = None  # as far as its dates tell
    jobs: Sequence[Record] = ()


def open_plan(given: Any, options: Mapping[str, Any]) -> OldPlan:
    """An earlier plan from a result, a run folder, or a file that `pick` wrote."""
    hints = hints_of({k: options[k] for k in ("decimal", "dates", "codepage") if options.get(k)})
    path = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
    if path and os.path.isdir(path):  # noqa: PTH112 (Path's can raise)
        given = load(path)
    if isinstance(given, Result):
        return plan_in(given, pick(given, anyway=True))
    source, _, sheets, text = read_tables(given, "previous", hints)
    if sheets is None and text.lstrip().startswith("{"):
        return _from_document(parse_json(text, source), source, hints)
    if sheets is None:
        sheets = [from_text(text, source)]
        if path and (beside := path.with_stem(f"{path.stem}-vehicles")).exists():
            sheets.append(from_text(read_tables(beside, "previous", hints).text, str(beside)))
    summary = {
        row.at(0): row.at(1) for sheet in sheets if sheet.sheet == "Summary" for row in sheet.rows
    }
    return _from_tables(sheets, summary, source, hints)


def plan_in(result: Result, solution: int) -> OldPlan:
    """One schedule of a run, with the rows that its plan file would have."""
    shop = result.shop
    jobs = {job.name: job for job in shop.jobs}
    operations = rows_of(result.operations, solution).to_pylist()
    trips = rows_of(result.trips, solution).to_pylist() if result.trips else []
    for index in continued_setups(shop, records(result.operations, solution, Visit)):
        operations[index][SETUP_BEGUN] = 1
    for row in (*operations, *trips):
        row["operation"] = str(label_of(jobs[row["job"]], row["operation"]))
        row |= {key: as_one_cell(row[key]) for key in CREW if key in row}
        row |= {"place": "the previous run", "written": None}
    return OldPlan(operations, trips, shop.start)


def _from_document(document: Record, source: str, hints: Hints) -> OldPlan:
    def table(key: str) -> Table:
        lists = [document.get(key, [])] if key == "jobs" else document.get(key, {}).values()
        rows = [row for listed in lists for row in listed]
        header = list(dict.fromkeys(name for row in rows for name in row))
        lines = [header, *(list(map(row.get, header)) for row in rows)]
        return Table(source, [Row(n, line) for n, line in enumerate(lines)], key, verbatim=True)

    try:
        tables = [table("machines"), table("vehicles"), table("jobs")]
    except (AttributeError, TypeError):
        raise FmsjaxError(f"{source} is no plan; expected one that `fmsjax pick` wrote") from None
    return _from_tables(tables, document, source, hints)


def _from_tables(tables: list[Table], summary: Record, source: str, hints: Hints) -> OldPlan:
    check_format(Path(source), summary.get("format", FORMAT), FORMAT)

    def first(kind: str) -> list[Record]:
        return next(filter(None, (_records(table, kind, hints) for table in tables)), [])

    found = {kind: first(kind) for kind in TIMES}
    found["jobs"] = []
    with suppress(FmsjaxError):  # a replan does not need that sheet
        found["jobs"] = first("jobs")
    if not found["operations"]:
        raise FmsjaxError(
            f"{source} is no plan; expected one that `fmsjax pick` wrote, or a table with the "
            f"columns {', '.join(_NEEDED['operations'])}"
        )
    start = summary.get("start") and moment_of(summary["start"], f"{source}: start")
    zero, day = _clock_of(found["operations"])
    return OldPlan(found["operations"], found["trips"], start or zero, day, found["jobs"])


def _records(table: Table, kind: str, hints: Hints) -> list[Record]:
    times = TIMES.get(kind, ("completion",))
    names = {*_NEEDED[kind], *times, *(f"{time}_date" for time in times)}
    names |= {*(_OF_JOBS if kind == "jobs" else _OPTIONAL)}
    known = {key_of(name): name for name in names}
    for position, top in enumerate(table.rows[:HEAD]):  # noqa: B007
        columns = {
            known[key_of(top.cells[c])]: c
            for c in top.filled()[::-1]
            if key_of(top.cells[c]) in known
        }
        if all(name in columns or f"{name}_date" in columns for name in _NEEDED[kind]):
            break
    else:
        return []
    rows = table.rows[position + 1 :]
    cells = (
        row.at(column) for row in rows for name, column in columns.items() if name not in _NAMES
    )
    reader = reader_for(table, hints.decimal, hints.dates, cells)

    def parse(name: str, cell: Any) -> Any:
        if cell is None and (name not in _NEEDED[kind] or name in times):
            return None
        if name in (*_NAMES, "check", AS_WRITTEN):
            return to_name(cell, verbatim=True)
        if moment := to_date(cell, reader.habits):
            return moment
        if name.endswith("_date"):
            raise CellError("a date and a time, like 2026-03-02 14:30")
        return to_number(cell, reader.habits)

    found = []
    for row in rows:
        record = {n: reader.read(row, c, n, partial(parse, n)) for n, c in columns.items()}
        for name in {*times} & {*_NEEDED[kind]}:
            if record.get(name) is None and record.get(f"{name}_date") is None:
                raise table.fault(row, columns.get(name), name, "a time or a date")
        # A plan has its times twice. If the numbers are as they were written, the dates count.
        numbers = [record[time] for time in times if time in columns]
        is_plain = all(isinstance(number, int | float) for number in numbers)
        written = written_of(record.get(AS_WRITTEN) or record.get("check"))
        record["written"] = written
        record["by_date"] = is_plain and written is not None and written.times == checksum(numbers)
        found.append(record | {"place": table.place(row)})
    return found


def _clock_of(operations: list[Record]) -> tuple[datetime | None, float | None]:
    """Time zero and a day's length. A CSV file does not name them, but most of its rows agree."""
    given: list[Any] = [(row.get("start"), row.get("start_date")) for row in operations]
    pairs = sorted({(time, date) for time, date in given if isinstance(time, int | float) and date})
    votes: Counter[tuple[datetime, int]] = Counter()
    for seconds in (60, 3600, 86400, 1):  # in a time unit
        with suppress(OverflowError):
            zeros = [date - timedelta(seconds=round(time * seconds)) for time, date in pairs]
            votes.update((zero, 86400 // seconds) for zero in zeros)
    for clock, count in votes.most_common(1):
        if count > max(1, len(pairs) // 2):
            return clock
    return None, None
