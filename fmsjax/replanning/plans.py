"""Opens an earlier plan: a file that `pick` wrote, perhaps edited since, or a run."""

import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from fmsjax.analysis.pick import pick
from fmsjax.errors import FmsjaxError
from fmsjax.formats.hints import Hints, hints_of, moment_of
from fmsjax.formats.read import read_tables
from fmsjax.formats.text.cells import CellError, to_date, to_name, to_number
from fmsjax.formats.text.documents import parse_json
from fmsjax.formats.text.fields import reader_for
from fmsjax.formats.text.table import HEAD, Row, Table, from_text, key_of
from fmsjax.results.result import Result, check_format, load
from fmsjax.views.plan import CREW, FORMAT, TIMES, checksum, plan_of

Record = dict[str, Any]  # a row: names as text, times as numbers or as dates, and its `place`
_NAMES = ("job", "operation", "machine", "origin", "destination", *CREW)
_NEEDED = {
    "operations": ("job", "operation", "machine", "start", "end"),
    "trips": ("vehicle", "job", "operation", "origin", "destination", "depart", "pickup", "drop"),
}


class OldPlan(NamedTuple):
    operations: list[Record]
    trips: list[Record]
    start: datetime | None


def open_plan(given: Any, options: Mapping[str, Any]) -> OldPlan:
    hints = hints_of({k: options[k] for k in ("decimal", "dates", "codepage") if options.get(k)})
    path = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
    if path and os.path.isdir(path):  # noqa: PTH112 (Path's can raise)
        given = load(path)
    if isinstance(given, Result):
        return _from_document(plan_of(given, pick(given, anyway=True)), "the previous run", hints)
    source, _, sheets, text = read_tables(given, "previous", hints)
    if sheets is None and text.lstrip().startswith("{"):
        return _from_document(parse_json(text, source), source, hints)
    if sheets is None:
        sheets = [from_text(text, source)]
        if path and (beside := path.with_stem(f"{path.stem}-vehicles")).exists():
            sheets.append(from_text(read_tables(beside, "previous", hints).text, str(beside)))
    summary = {row.at(0): row.at(1) for own in sheets if own.sheet == "Summary" for row in own.rows}
    return _from_tables(sheets, summary, source, hints)


def _from_document(document: Record, source: str, hints: Hints) -> OldPlan:
    def table(key: str) -> Table:
        records = [record for rows in document.get(key, {}).values() for record in rows]
        header = list(dict.fromkeys(name for record in records for name in record))
        lines = [header, *(list(map(record.get, header)) for record in records)]
        return Table(source, [Row(n, line) for n, line in enumerate(lines)], key, verbatim=True)

    try:
        tables = [table("machines"), table("vehicles")]
    except (AttributeError, TypeError):
        raise FmsjaxError(f"{source} is no plan; expected one that `fmsjax pick` wrote") from None
    return _from_tables(tables, document, source, hints)


def _from_tables(tables: list[Table], summary: Record, source: str, hints: Hints) -> OldPlan:
    check_format(Path(source), summary.get("format", FORMAT), FORMAT)
    found = {
        kind: next(filter(None, (_records(table, kind, hints) for table in tables)), [])
        for kind in _NEEDED
    }
    if not found["operations"]:
        raise FmsjaxError(
            f"{source} is no plan; expected one that `fmsjax pick` wrote, or a table with the "
            f"columns {', '.join(_NEEDED['operations'])}"
        )
    start = summary.get("start") and moment_of(summary["start"], f"{source}: start")
    return OldPlan(found["operations"], found["trips"], start or _time_zero(found["operations"]))


def _records(table: Table, kind: str, hints: Hints) -> list[Record]:
    times = TIMES[kind]
    names = {*_NEEDED[kind], *times, *(f"{time}_date" for time in times), "mode", "turn", "check"}
    names |= {*CREW}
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
        if name in (*_NAMES, "check"):
            return to_name(cell, verbatim=True)
        if moment := to_date(cell, reader.habits):
            return moment
        if name.endswith("_date"):
            raise CellError("a date and a time, like 2026-03-02 14:30")
        return to_number(cell, reader.habits)

    records = []
    for row in rows:
        record = {n: reader.read(row, c, n, partial(parse, n)) for n, c in columns.items()}
        for name in {*times} & {*_NEEDED[kind]}:
            if record.get(name) is None and record.get(f"{name}_date") is None:
                raise table.fault(row, columns.get(name), name, "a time or a date")
        # A plan has its times twice. If the numbers are as they were written, the dates count.
        numbers = [record.get(time) for time in times]
        is_plain = all(isinstance(number, int | float) for number in numbers)
        record["by_date"] = is_plain and record.get("check") == checksum(numbers)
        records.append(record | {"place": table.place(row)})
    return records


def _time_zero(operations: list[Record]) -> datetime | None:
    """A CSV file does not name it, but most of its rows agree on it."""
    pairs: list[Any] = [(own.get("start"), own.get("start_date")) for own in operations]
    pairs = sorted({(n, d) for n, d in pairs if isinstance(n, int | float) and d})
    votes: Counter[datetime] = Counter()
    for seconds in (60, 3600, 86400, 1):  # in a time unit
        with suppress(OverflowError):
            zeros = Counter(moment - timedelta(seconds=round(n * seconds)) for n, moment in pairs)
            votes |= zeros
    best = votes.most_common(1)
    return best[0][0] if best and best[0][1] > max(1, len(pairs) // 2) else None
