"""A table of shifts: weekly or dated, with breaks, by name or by machine."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from fmsjax.errors import FmsjaxError, warn
from fmsjax.formats.planner.form import Form, note_text, to_truth
from fmsjax.formats.planner.owners import OWNERS, Owner, form_with, owners_of
from fmsjax.formats.planner.reading import Reading
from fmsjax.formats.planner.weeks import (
    WEEK,
    Spans,
    are_decimal_hours,
    clock_text,
    days_of,
    week_of,
    weekday_names,
)
from fmsjax.formats.text.cells import CellError, is_bare_date, to_date
from fmsjax.formats.text.table import Row, Table, key_of
from fmsjax.formats.text.units import DAY, MINUTE, words_of
from fmsjax.shop.calendars import without
from fmsjax.shop.dates import date_text
from fmsjax.shop.model import Calendar
from fmsjax.shop.ticks import exact, plain

_ROLES = ("from", "shifts", "name", "time", "days", "to", "date")
_BREAKS = {"break", "breaks", "lunch", "dinner", "meal", "pause", "mittagspause", "fruhstuck"}
_AROUND = {"before", "after", "pre", "post", "until", "no", "without", "incl", "with", "shift"}


class Shift(NamedTuple):
    weekly: Spans
    dated: Sequence[tuple[float, float]] = ()  # minutes from the Monday of the start's week

    def plus(self, other: "Shift") -> "Shift":
        return Shift([*self.weekly, *other.weekly], [*self.dated, *other.dated])


def calendar_of(reading: Reading, shift: Shift) -> Calendar:
    """Dated shifts add to weekly ones. Alone they repeat, since work must find time in the end."""
    zero = _minutes(reading, reading.hints.start)
    minute = reading.factor(MINUTE)
    if minute * DAY / MINUTE != exact(reading.day):
        raise CellError(f"no day={reading.day:g} beside it, as shifts need days of 24 hours")

    def times(spans: Sequence[tuple[Any, Any]]) -> tuple[tuple[float, float], ...]:
        return tuple((plain(begin * minute), plain(end * minute)) for begin, end in sorted(spans))

    dated = [(max(begin - zero, 0), end - zero) for begin, end in {*shift.dated} if end > zero]
    if shift.weekly:
        moved = [((begin - zero) % WEEK, end - begin) for begin, end in {*shift.weekly}]
        return Calendar(plain(WEEK * minute), times([(b, b + n) for b, n in moved]), times(dated))
    if not dated:
        raise CellError("some hours after start=")
    weeks = math.ceil(max(end for _, end in dated) / WEEK)
    reading.say(f"after its last shift, a dated roster repeats every {7 * weeks} days")
    return Calendar(plain(weeks * WEEK * minute), times(dated))


def _minutes(reading: Reading, moment: datetime | None) -> Fraction:
    start = reading.hints.start
    if start is None or moment is None:
        raise CellError("start= too, to say on which day time zero lies, like start=2026-03-02")
    monday = datetime.combine(start, datetime.min.time()) - timedelta(days=start.weekday())
    return Fraction(round((moment - monday).total_seconds()), MINUTE)


def named_shifts(reading: Reading, table: Table, owners: Sequence[Owner]) -> dict[Any, Shift]:
    """By the shift's name, or by the owner that its row names. Breaks are taken out of them."""
    form = form_with(reading, table, _ROLES, (*_ROLES[:4], *OWNERS))
    weekdays = {}
    for column in {*form.top.filled()} - {*form.columns.values()}:
        with suppress(CellError):
            weekdays[column] = days_of(key_of(form.top.cells[column]))
    role = form.first("name", "shifts") or ""
    clocks = [*form.cells(form.columns.get("from")), *form.cells(form.columns.get("to"))]
    is_decimal = are_decimal_hours(clocks)
    if is_decimal:
        form.say("hours are decimal, so 7.5 is 07:30 (07:50 is read as it stands)")
    monday = _number_of_monday(form)
    shifts: dict[Any, Shift] = {}
    breaks: list[tuple[list[Owner] | None, Shift]] = []
    for row, named in zip(form.rows, owners_of(form, owners), strict=True):
        try:
            shift = _shift_in(form, row, weekdays, is_decimal, monday)
        except CellError as expected:
            fault = f"{table.place(row)}: cannot read this shift; expected {expected}"
            raise FmsjaxError(fault) from None
        name = row.at(form.columns.get(role))
        if _is_break(row, name):
            breaks.append((named, shift))
            continue
        for key in list[Any](named or ()) or [note_text(name or "shifts")]:
            shifts[key] = shifts.get(key, Shift([])).plus(shift)
    for named, pause in breaks:
        form.say("a row that is named like a break is taken out of the shifts")
        shifts = {
            key: _without(shift, pause) if not named or key in named else shift
            for key, shift in shifts.items()
        }
    form.columns |= {f"day {column}": column for column in weekdays}
    form.announce()
    return shifts


def _is_break(row: Row, name: Any) -> bool:
    words = {*words_of(name or "")}
    is_marked = any(isinstance(cell, str) and key_of(cell) in _BREAKS for cell in row.cells)
    return is_marked or (bool(words & _BREAKS) and not words & _AROUND)


def _without(shift: Shift, pause: Shift) -> Shift:
    def every_week(last: float) -> list[tuple[float, float]]:
        weeks = range(-1, int(last // WEEK) + 1)
        return [(begin + n * WEEK, end + n * WEEK) for begin, end in pause.weekly for n in weeks]

    weekly = [(int(begin), int(end)) for begin, end in without(shift.weekly, every_week(WEEK))]
    last = max((end for _, end in shift.dated), default=0)
    return Shift(weekly, without(shift.dated, [*every_week(last), *pause.dated]))


def _number_of_monday(form: Form) -> int:
    cells = map(str, filter(lambda cell: cell is not None, form.cells(form.columns.get("days"))))
    numbered = (cell for cell in cells if re.fullmatch("(?![01]{7})[0-7][0-7 ,;-]*", cell))
    digits = {int(digit) for cell in numbered for digit in re.findall(r"\d", cell)}
    if (choice := form.reading.choice("monday")) is not None:
        return int(choice)
    monday = 0 if 0 in digits else 1
    if digits:
        line = (
            f"weekdays count from Monday as {monday} (monday={1 - monday} or monday=2 changes that)"
        )
        is_usual = min(digits) == monday and max(digits) >= monday + 4
        form.say(line) if is_usual else warn(f"{form.table.name}: {line}")
    return monday


def _shift_in(
    form: Form, row: Row, weekdays: dict[int, list[int]], is_decimal: bool, monday: int
) -> Shift:
    begin, end, hours, days, day = (
        row.at(form.columns.get(role)) for role in ("from", "to", "time", "days", "date")
    )
    name = row.at(form.columns.get(form.first("name", "shifts") or ""))
    text = str(hours or name)
    first, last = (_date_in(form, cell) for cell in (begin, end))
    if first and last and not (days or weekdays):
        last += timedelta(days=is_bare_date(end), minutes=last.minute == 59, seconds=-last.second)
        if last <= first:
            raise CellError(f"an end after {date_text(first)}")
        return Shift([], [(_minutes(form.reading, first), _minutes(form.reading, last))])  # type: ignore[list-item]
    if begin is not None:
        text = f"{clock_text(begin, is_decimal)}-{clock_text(end, is_decimal)}"
    if dated := _date_in(form, day) or _date_in(form, days):
        midnight = int(_minutes(form.reading, dated))
        return Shift([], [(midnight + a, midnight + b) for a, b in week_of(f"{text} mon")])
    if not weekdays:
        week = week_of(f"{text} {'' if days is None else weekday_names(days, monday)}")
        if days is None and len({span[0] // 1440 for span in week}) == 7:
            form.say("a shift without days runs every day (a column `days` limits it)")
        return Shift(week)
    spans = []
    for column, numbers in weekdays.items():
        cell = row.at(column)
        is_hours = isinstance(cell, str) and any(map(str.isdigit, cell[1:]))
        if is_hours or (
            cell is not None and key_of(cell) not in ("off", "closed") and to_truth(cell)
        ):
            week = week_of(cell if is_hours else text)
            spans += [span for span in week if span[0] // 1440 in numbers]
    return Shift(spans)


def _date_in(form: Form, cell: Any) -> datetime | None:
    """A spreadsheet keeps a mere time of day on a date before 1971."""
    found = (
        to_date(cell, form.habits) if not re.fullmatch(r"[0-7]([ ,;-]+[0-7])*", str(cell)) else None
    )
    return found if found and found.year > 1970 else None
