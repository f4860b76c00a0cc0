"""The ways in which a table lays out its operations, brought to one: an entry per mode."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, listing
from fmsjax.formats.planner.form import DASHES, Form, listed
from fmsjax.formats.planner.sense import check_clock_times, check_machine_columns
from fmsjax.formats.text.cells import CellError, to_name, to_number
from fmsjax.formats.text.table import HEAD, Row, Table
from fmsjax.formats.text.units import HOUR, is_time, unit_in, without_basis, words_of
from fmsjax.shop.limits import check_size
from fmsjax.shop.ticks import exact, plain

_NOT_HERE = (*DASHES, "x", "X", "n/a", "N/A")
_MACHINE_LABEL = re.compile(r"(m|mc|machine|maschine)[ _-]?\d+", re.IGNORECASE)
_PAIR = re.compile(r"[{(\[]([^{}()\[\],;]+)[,;]([^{}()\[\]]+)[})\]][\s,;>\-\u2013\u2192]*")
_NAMED = re.compile(
    r"([^\[\]():|]+?) ?(?:\[([^\[\]]+)\]|\(([^()]+)\)|[: ] ?(\d[^|/]*))\s*([|/]|$)\s*"
)
_ARROW = re.compile(r"\s*(?:[-=]*>|\u2192|;|,(?![^\[(]*[\])])(?!\d)|(?<=[\])])\s*[-\u2013])\s*")


class Entry(NamedTuple):
    row: int  # its index
    step: int | None  # its place among the row's operations, if the row has several
    machine: str
    time: float


def entries_of(form: Form) -> list[Entry]:
    """Each machine and time that the table names, whichever layout it has."""
    if "route" in form.columns:
        if clash := {"machine", "time", "cost", "operation"} & form.columns.keys():
            place = form.table.place(form.top)
            raise FmsjaxError(f"{place}: has `route` and `{min(clash)}`; expected one form")
        text = "".join(map(str, form.cells(form.columns["route"])))
        check_size(form.table.name, sum(map(text.count, "{[(")) - sum(map(text.count, "|/")))
        routes = form.values("route", lambda cell: _route(form, cell), needed=True)
        return [Entry(index, *step) for index, route in enumerate(routes) for step in route]
    if form.first("time", "rate"):
        others = form.values("alternatives", partial(_alternatives, form))
        rows = enumerate(zip(_machines(form), _times(form), others, strict=True))
        return [
            Entry(index, None, name, time)
            for index, (machine, time, more) in rows
            if time != "-"
            for name in (machine, *(more or ()))
        ]
    return _by_columns(form)


def machine_columns(form: Form) -> list[tuple[int | None, int]]:
    """In a wide table, the column that names a machine (None if the header does) and its time."""
    used = {column for rivals in form.rivals.values() for _, column in rivals}
    top = form.top
    others = [column for column in top.filled() if column not in used]
    numbered = {(*words_of(re.sub(r"(\d+)", r" \1", str(top.cells[c]))),)[:2]: c for c in others}
    if pairs := [
        (column, numbered["time", *words[1:]])
        for words, column in numbered.items()
        if words[:1] == ("machine",) and ("time", *words[1:]) in numbered
    ]:
        return list(pairs)
    sample = form.table.rows[form.position + 1 :][:200]

    def holds_times(column: int) -> bool:
        cells = [row.at(column) for row in sample if row.at(column) not in (None, *_NOT_HERE)]
        return 2 * sum(map(is_time, cells)) >= len(cells)

    return [(None, column) for column in others if holds_times(column)]


def transposed(table: Table, position: int) -> Table | None:
    """A row per machine and a column per job, turned round; None if it holds more than times."""
    top, *rows = table.rows[position:]
    left, *columns = top.filled()
    cells = [row.at(column) for row in rows for column in columns]
    if len(columns) < 2 or not all(c is None or c in _NOT_HERE or is_time(c) for c in cells):
        return None
    lines = [Row(top.number, ["job", *(row.at(left) for row in rows)])]
    lines += [
        Row(top.number + number, [top.cells[column], *(row.at(column) for row in rows)])
        for number, column in enumerate(columns, 1)
    ]
    return replace(table, rows=lines)


def with_corner(table: Table) -> Table | None:
    """A matrix whose corner is empty, with that named; None if the table is no such matrix."""
    for position, (top, below) in enumerate(pairwise(table.rows[:HEAD])):
        left = below.filled()[0]
        is_labelled = isinstance(below.cells[left], str) and top.filled()[0] == left + 1
        is_labelled &= below.cells[left] != top.at(left + 1)  # that would be a table of distances
        if is_labelled and len(top.filled()) > 1 and any(map(is_time, below.cells[left + 1 :])):
            is_machine = _MACHINE_LABEL.fullmatch(below.cells[left])
            is_turned = is_machine and not _MACHINE_LABEL.fullmatch(str(top.cells[left + 1]))
            cells = [*top.cells[:left], "machine" if is_turned else "job", *top.cells[left + 1 :]]
            return replace(table, rows=[Row(top.number, cells), *table.rows[position + 1 :]])
    return None


def _alternatives(form: Form, cell: Any) -> list[str]:
    names = [] if cell in _NOT_HERE else listed(cell, r"[,;|\n]| or ")
    return [form.name(name, "machine") for name in names]


def _machines(form: Form) -> Sequence[str]:
    if not form.first("machine", "center"):
        form.say("there is no machine column, so all runs on one (columns.machine= names one)")
        return ["M1"] * len(form.rows)
    both = {"machine", "center"} <= form.columns.keys()
    names = form.names(form.first("machine", "center") or "", "machine")
    if both:
        names = [
            name or other
            for name, other in zip(names, form.names("center", "machine"), strict=True)
        ]
    if None in names:
        raise form.fault(
            names.index(None), form.first("machine", "center") or "", "a name", "machine"
        )
    return names


def _times(form: Form) -> list[Any]:
    """A dash where the row's machine cannot do it."""
    if "time" not in form.columns:
        length = form.reading.factor(unit_in(form.label("rate")) or HOUR)
        return form.values(
            "rate", lambda c: plain(length / exact(to_number(c, form.habits, above=True))), True
        )

    def unit_of(cell: Any) -> int:
        if (unit := unit_in(cell)) is None:
            raise CellError("a unit of time, like min or h")
        words = words_of(cell)
        if "per" in words and not unit_in(" ".join(words[: words.index("per")])):
            raise CellError("a unit of time, not of a rate; columns.rate= names a column of rates")
        return unit

    def time(cell: Any, unit: int | None) -> float | str:
        return "-" if cell in _NOT_HERE else form.duration(without_basis(cell), unit, label)

    check_clock_times(form)
    label = form.label("time")
    usual = form.unit("time")
    if "fixed_time" in form.columns and "unit" not in form.columns:  # one of the two will do
        running = form.values("time", lambda cell: time(cell, usual))
        for index, pair in enumerate(zip(running, form.durations("fixed_time"), strict=True)):
            if pair == (None, None):
                raise form.fault(index, "time", "a time, or a fixed time")
        return [0 if each is None else each for each in running]
    if "unit" not in form.columns:
        return form.values("time", lambda cell: time(cell, usual), needed=True)
    units = form.values("unit", unit_of)
    times = {
        time_unit: form.values("time", partial(time, unit=time_unit or usual), True)
        for time_unit in {*units}
    }
    return [times[unit][index] for index, unit in enumerate(units)]


def _route(form: Form, cell: Any) -> list[tuple[int, str, float]]:
    if not isinstance(cell, str):
        raise CellError("machines with their times, like Saw[4] -> Mill[6]")
    if not _PAIR.sub("", cell):
        steps = [(step, name, time) for step, (name, time) in enumerate(_PAIR.findall(cell))]
    else:
        parts = _ARROW.split(cell)
        if any(len(part) > 2000 or not part or _NAMED.sub("", part) for part in parts):
            raise CellError("machines with their times, like Saw[4] -> Mill[6], or {6, 1}, {7, 2}")
        found = ((step, match) for step, part in enumerate(parts) for match in _NAMED.findall(part))
        steps = [(step, match[0], "".join(match[1:4])) for step, match in found]
    unit = form.reading.hints.units.get("time") or form.unit("route")
    try:
        return [
            (step, form.name(name.strip() or None, "machine"), form.duration(time.strip(), unit))
            for step, name, time in steps
        ]
    except CellError as expected:
        raise CellError(f"in each pair a machine, and as its time {expected}") from None


def _by_columns(form: Form) -> list[Entry]:
    pairs = machine_columns(form)
    choice = form.reading.choice("wide")
    are_alternatives = choice == "alternatives" or (not choice and "operation" in form.columns)
    modes = sum(len(row.cells) - row.cells.count(None) for row in form.rows)
    modes -= len(form.rows) * (len(form.top.cells) - len(pairs))
    check_size(form.table.name, 0 if are_alternatives else modes, modes)
    labels = [form.top.cells[column] for _, column in pairs]
    entries = []

    def time_of(cell: Any, unit: int | None) -> float | None:
        return None if cell in _NOT_HERE else form.duration(cell, unit)

    columns = []
    for step, (named, column) in enumerate(pairs):
        name, _, remark = to_name(labels[step]).partition(" (")
        unit = unit_in(remark)
        names = [form.name(name if unit else labels[step], "machine")] * len(form.rows)
        if named is not None:
            names = form.values("machine", lambda cell: form.name(cell, "machine"), column=named)
        unit = unit or form.reading.hints.units.get("time")
        times = form.values("time", partial(time_of, unit=unit), column=column)
        columns.append(times)
        for index, (machine, time) in enumerate(zip(names, times, strict=True)):
            if named is not None and (machine is None) != (time is None):
                empty = named if machine is None else column
                raise form.table.fault(form.rows[index], empty, "this cell", "a machine and a time")
            if time is not None:
                entries.append(Entry(index, None if are_alternatives else step, machine, time))
    if pairs[0][0] is None:
        check_machine_columns(form, labels, columns)
    form.columns |= {
        f"column {column + 1}": column for pair in pairs for column in pair if column is not None
    }
    reading = "alternatives (wide=route makes them a route)"
    if not are_alternatives:
        reading = "a route, from left to right (wide=alternatives lets any one of them do the job)"
    form.say(f"the columns {listing(labels)} are machines, read as {reading}")
    return sorted(entries, key=lambda entry: entry.row)
