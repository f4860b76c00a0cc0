"""Calendars from a planner's shifts, holidays, overtime and downtime."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from fmsjax.errors import FmsjaxError, listing, shown, warn
from fmsjax.formats.planner.form import DASHES, Form, listed
from fmsjax.formats.planner.owners import OWNERS, Owner, find_owners, form_with, owners_of
from fmsjax.formats.planner.plant import Plant
from fmsjax.formats.planner.reading import Names, Reading
from fmsjax.formats.planner.rosters import Shift, calendar_of, named_shifts
from fmsjax.formats.planner.weeks import week_of
from fmsjax.formats.text.cells import CellError, to_name
from fmsjax.formats.text.table import Table, key_of
from fmsjax.formats.text.units import DAY, MINUTE
from fmsjax.shop.calendars import Hours, open_spans, open_until, without
from fmsjax.shop.dates import moment_text
from fmsjax.shop.model import Calendar, Shop, Span
from fmsjax.shop.ticks import exact, plain

_LONGEST_NIGHT = 2 / 3  # of a day; a longer stretch across midnight is no single shift
_ABSENCES = re.compile("absences?|vacations?|leaves?|timeoff|urlaub")


def with_calendars(
    shop: Shop, reading: Reading, plant: Plant, tables: Mapping[str, Table], usual: str | None
) -> Shop:
    """`usual` are the shifts of all that have none of their own."""
    owners = [("machine", m.name) for m in shop.machines] + [
        ("resource", r.name) for r in shop.resources
    ]
    calendars = dict(shop.calendars) | _listed_calendars(reading, tables.get("calendars"))
    named = named_shifts(reading, tables["shifts"], owners) if "shifts" in tables else {}
    closed, extra, down = (
        _spans(reading, tables.get(kind), kind, owners)
        for kind in ("holidays", "overtime", "downtime")
    )

    def calendar_named(text: str) -> str:
        if (name := Names(calendars).find(text)) is None:
            known = Names(entry for entry in named if isinstance(entry, str))
            parts = [known.find(part) for part in listed(text, r"[,;+&/]| and ")]
            parts = [known.find(text)] if known.find(text) else parts
            shift = _together(named[part] for part in parts) if all(parts) else Shift(week_of(text))
            calendars[name := text] = calendar_of(reading, shift)
        return name

    chosen: dict[Owner, str | None] = {}
    has_column = any(
        "shifts" in form.columns for (k, _), (form, _) in plant.shifts.items() if k == "machine"
    )
    if usual is None and not has_column and (every := [n for n in named if isinstance(n, str)]):
        named[usual := ", ".join(every)] = _together(named[name] for name in every)
    for owner, record in zip(owners, (*shop.machines, *shop.resources), strict=True):
        form, index = plant.shifts.get(owner, (None, 0))
        cell = form and form.rows[index].at(form.columns.get("shifts"))
        try:
            if cell is not None and cell not in DASHES:
                chosen[owner] = calendar_named(to_name(cell, verbatim=True))
            elif owner in named:
                calendars[name := f"shifts of {owner[1]}"] = calendar_of(reading, named[owner])
                chosen[owner] = name
            else:
                is_usual = usual is not None and owner[0] == "machine"
                chosen[owner] = calendar_named(str(usual)) if is_usual else record.calendar  # type: ignore[attr-defined]
        except CellError as expected:
            if form and cell is not None:
                raise form.fault(index, "shifts", str(expected)) from None
            raise FmsjaxError(f"shifts is {shown(usual)}; expected a file, or {expected}") from None

    used = set(chosen.values())
    always = [
        name for (kind, name), choice in chosen.items() if kind == "machine" and choice is None
    ]
    if always and used != {None} and "calendars" not in tables:
        reading.say(f"without shifts, and so always open: {listing(always)} (shifts= sets theirs)")
    usual_hours = {owner: calendars[name] for owner, name in chosen.items() if name}
    _check_downtime(reading, tables.get("downtime"), down, usual_hours, extra)
    variants: dict[Any, str] = {}
    for owner, base in chosen.items():
        if owner in closed or (owner in extra and base):
            key = (base, tuple(closed.get(owner, ())), tuple(extra.get(owner, ())))
            if key not in variants:
                name = f"{base or 'always'} ({len(variants) + 1})"
                variants[key] = name
                hours = calendars[base] if base else Calendar()
                holidays = without((_by_shifts(reading, hours, span) for span in key[1]), key[2])
                calendars[name] = replace(
                    hours, closed=(*hours.closed, *holidays), extra=(*hours.extra, *key[2])
                )
            chosen[owner] = variants[key]
    for kind, name in down.keys() - {owner for owner in owners if owner[0] == "machine"}:
        base = chosen[kind, name]
        calendar = calendars[base] if base else Calendar()  # a resource may have no shifts
        title = f"{base or 'always'} ({name})"
        chosen[kind, name] = title
        calendars[title] = replace(calendar, closed=(*calendar.closed, *down[kind, name]))
    kept = {*chosen.values(), *(() if closed or extra else calendars)}
    return replace(
        shop,
        machines=tuple(
            replace(
                m,
                calendar=chosen["machine", m.name],
                down=(*m.down, *down.get(("machine", m.name), ())),
            )
            for m in shop.machines
        ),
        resources=tuple(replace(r, calendar=chosen["resource", r.name]) for r in shop.resources),
        calendars={name: calendar for name, calendar in calendars.items() if name in kept},
    )


def _together(shifts: Iterable[Shift]) -> Shift:
    return reduce(Shift.plus, shifts, Shift([]))


def _is_midnight(reading: Reading, time: float) -> bool:
    start = reading.hints.start
    if start is None:
        return False
    return not (time - reading.time_of(datetime.combine(start, datetime.min.time()))) % reading.day


def _by_shifts(reading: Reading, calendar: Calendar, holiday: Span) -> Span:
    """A night shift belongs to the day on which it begins, so whole days off end with it."""
    period = calendar.period
    if not (period and all(_is_midnight(reading, time) for time in holiday)):
        return holiday

    def moved(time: float) -> float:
        rests = [
            end - begin - (time - begin) % period
            for begin, end in calendar.open or ()
            if 0 < (time - begin) % period < end - begin <= _LONGEST_NIGHT * reading.day
        ]
        if rests:
            reading.say(
                "a night shift is off if it begins on a holiday, and else is worked in full"
            )
        return time + max(rests, default=0)

    return list(map(moved, holiday))


def _check_downtime(
    reading: Reading,
    table: Table | None,
    down: Mapping[Owner, list[tuple[float, float]]],
    usual_hours: Mapping[Owner, Calendar],
    extra: Mapping[Owner, list[tuple[float, float]]],
) -> None:
    """Some hours in which nobody works anyway may be meant for the afternoon."""
    if table is None or table.verbatim:
        return
    is_felt: dict[tuple[float, float], bool] = {}
    for owner, spans in down.items():
        hours = usual_hours.get(owner, Calendar())
        hours = replace(hours, extra=(*hours.extra, *extra.get(owner, ())))
        short = [span for span in spans if 0 < span[1] - span[0] < reading.day and span[0] >= 0]
        until = max((end for _, end in short), default=0)
        opened = open_spans(Shop((), (), calendars={"": hours}), Hours(("",), ()), until)
        for span in short:
            is_felt[span] = is_felt.get(span, False) or bool(
                np.diff(open_until(opened, np.array(span)))
            )
    start = reading.hints.start
    for begin, _ in [span for span, felt in is_felt.items() if not felt][:1]:
        moment = moment_text(Shop((), (), day=reading.day, start=start), begin)
        warn(
            f"{table.name}: the downtime from {moment} lies outside all shifts, and so changes "
            "nothing. If it is meant for the afternoon, write it on the 24-hour clock"
        )


def _spans(
    reading: Reading, table: Table | None, kind: str, owners: Sequence[Owner]
) -> dict[Owner, list[tuple[float, float]]]:
    """A row without an owner holds for all. A date alone is its whole day, also as the end."""
    if table is None:
        return {}
    form = form_with(reading, table, ("from", "to", "date", "time", "name"), ("from", "date"))
    if len(dates := form.rivals.get("date", ())) > 1:  # `Holiday` beside `Date` is its name
        form.rivals["note"] = [*form.rivals.get("note", ()), *dates[1:]]
    find_owners(form, owners)
    if not form.first(*OWNERS) and _ABSENCES.fullmatch(key_of(table.sheet)):
        raise FmsjaxError(
            f"{table.name} names no person of the shop; expected a column with their names, or "
            "the title `Holidays` if all are away"
        )
    days = form.moments("date")
    lengths = form.durations("time")
    begins = form.moments("from")
    ends = form.moments("to", ends_day=True, beside="from")
    spans: dict[Owner, list[tuple[float, float]]] = {}
    for index, named in enumerate(owners_of(form, owners)):
        span = _span(form, index, days[index], begins[index], ends[index], lengths[index])
        if kind == "downtime" and named is None:
            form.say("a row that names no machine stops them all (columns.machine= names a column)")
        for owner in named or owners:
            spans.setdefault(owner, []).append(span)
    form.announce()
    return spans


def _span(
    form: Form,
    index: int,
    day: float | None,
    begin: float | None,
    end: float | None,
    length: float | None,
) -> tuple[float, float]:
    reading = form.reading
    role = form.first("from", "date") or ""
    if (
        day is not None
        and begin is None
        and length
        and length % reading.day
        and _is_midnight(reading, day)
    ):
        expected = (
            "a time of day too, in a column `from`: the hours may begin at 00:00, or with a shift"
        )
        raise form.fault(index, "date", expected)
    if day is not None:  # `from` and `to` are then times of that day
        begin = day + (begin or 0)
        end = None if end is None else day + end + reading.day * (day + end <= begin)
    if begin is None:
        raise form.fault(index, role, "a date or a time")
    if end is None and length is None and not _is_midnight(reading, begin):
        raise form.fault(index, "to", "when it ends")
    end = begin + (length or reading.day) if end is None else end
    if end < begin:
        raise form.fault(index, "to", "no earlier than `from`")
    if reading.hints.start:  # 23:59 is the end of the day
        for seconds in (MINUTE, 1):
            midnight = plain(exact(end) + Fraction(seconds, DAY) * exact(reading.day))
            end = midnight if _is_midnight(reading, midnight) else end
    return begin, end


def _listed_calendars(reading: Reading, table: Table | None) -> dict[str, Calendar]:
    """As the native format has them: a row per interval."""
    if table is None:
        return {}
    form = form_with(reading, table, ("shifts", "period", "kind", "from", "to"), ["kind"])
    calendars: dict[str, Calendar] = {}
    columns = (
        form.names("shifts", "calendar", needed=True),
        form.numbers("period"),
        form.names("kind"),
    )
    spans = zip(form.moments("from"), form.moments("to", ends_day=True), strict=True)
    for index, (name, period, kind, span) in enumerate(zip(*columns, spans, strict=True)):
        calendar = calendars.get(name, Calendar())
        if kind not in (None, "open", "extra", "closed"):
            raise form.fault(index, "kind", "open, extra or closed")
        more = {kind: (*(getattr(calendar, kind) or ()), span)} if kind else {}
        calendars[name] = replace(calendar, period=period or calendar.period, **more)
    return calendars
