"""Calendars from a planner's shifts, holidays, overtime and downtime."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from fmsjax.errors import FmsjaxError, listing, shown
from fmsjax.formats.planner.form import DASHES, Form, form_of, listed, note_text, to_truth
from fmsjax.formats.planner.plant import Plant
from fmsjax.formats.planner.reading import Names, Reading
from fmsjax.formats.planner.weeks import WEEK, Spans, clock_text, days_of, week_of
from fmsjax.formats.text.cells import CellError, to_name
from fmsjax.formats.text.table import Table, key_of
from fmsjax.formats.text.units import DAY, MINUTE
from fmsjax.shop.model import Calendar, Shop
from fmsjax.shop.ticks import exact, plain

_OWNERS = ("machine", "center")
Owner = tuple[str, str]  # machine or resource, and its name


def with_calendars(
    shop: Shop, reading: Reading, plant: Plant, tables: Mapping[str, Table], usual: str | None
) -> Shop:
    """`usual` are the shifts of all that have none of their own."""
    owners = [("machine", m.name) for m in shop.machines] + [
        ("resource", r.name) for r in shop.resources
    ]
    calendars = dict(shop.calendars) | _listed_calendars(reading, tables.get("calendars"))
    named = _named_shifts(reading, tables["shifts"], owners) if "shifts" in tables else {}
    closed, extra, down = (
        _spans(reading, tables.get(kind), owners) for kind in ("holidays", "overtime", "downtime")
    )

    def calendar_of(text: str) -> str:
        if (name := Names(calendars).find(text)) is None:
            known = Names(own for own in named if isinstance(own, str))
            parts = [known.find(part) for part in listed(text, r"[,;+&/]| and ")]
            parts = [known.find(text)] if known.find(text) else parts
            spans = (
                [span for part in parts for span in named[part]] if all(parts) else week_of(text)
            )
            calendars[name := text] = _weekly(reading, spans)
        return name

    chosen: dict[Owner, str | None] = {}
    has_column = any(
        "shifts" in form.columns for (k, _), (form, _) in plant.shifts.items() if k == "machine"
    )
    if usual is None and not has_column and (every := [n for n in named if isinstance(n, str)]):
        named[usual := ", ".join(every)] = [span for name in every for span in named[name]]
    for owner, record in zip(owners, (*shop.machines, *shop.resources), strict=True):
        form, index = plant.shifts.get(owner, (None, 0))
        cell = form and form.rows[index].at(form.columns.get("shifts"))
        try:
            if cell is not None and cell not in DASHES:
                chosen[owner] = calendar_of(to_name(cell, verbatim=True))
            elif owner in named:
                calendars[name := f"shifts of {owner[1]}"] = _weekly(reading, named[owner])
                chosen[owner] = name
            else:
                is_usual = usual is not None and owner[0] == "machine"
                chosen[owner] = calendar_of(str(usual)) if is_usual else record.calendar  # type: ignore[attr-defined]
        except CellError as expected:
            if form and cell is not None:
                raise form.fault(index, "shifts", str(expected)) from None
            raise FmsjaxError(f"shifts is {shown(usual)}; expected a file, or {expected}") from None

    used = set(chosen.values())
    always = [name for (kind, name), own in chosen.items() if kind == "machine" and own is None]
    if always and used != {None} and "calendars" not in tables:
        reading.say(f"without shifts, and so always open: {listing(always)} (shifts= sets theirs)")
    variants: dict[Any, str] = {}
    for owner, base in chosen.items():
        if owner in closed or (owner in extra and base):
            key = (base, tuple(closed.get(owner, ())), tuple(extra.get(owner, ())))
            if key not in variants:
                variants[key] = name = f"{base or 'always'} ({len(variants) + 1})"
                own = calendars[base] if base else Calendar()
                calendars[name] = replace(
                    own, closed=(*own.closed, *key[1]), extra=(*own.extra, *key[2])
                )
            chosen[owner] = variants[key]
    for kind, name in down.keys() - {owner for owner in owners if owner[0] == "machine"}:
        own = (
            calendars[base] if (base := chosen[kind, name]) else Calendar()
        )  # a resource's absence
        chosen[kind, name] = title = f"{base or 'always'} ({name})"
        calendars[title] = replace(own, closed=(*own.closed, *down[kind, name]))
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
        calendars={name: own for name, own in calendars.items() if name in kept},
    )


def _weekly(reading: Reading, spans: Spans) -> Calendar:
    if (start := reading.hints.start) is None:
        raise CellError("start= too, to say on which day time zero lies, like start=2026-03-02")
    minute = reading.factor(MINUTE)
    if minute * DAY / MINUTE != exact(reading.day):
        raise CellError(f"no day={reading.day:g} beside it, as shifts need days of 24 hours")
    zero = 1440 * start.weekday() + 60 * start.hour + start.minute + Fraction(start.second, 60)
    moved = sorted(((begin - zero) % WEEK, end - begin) for begin, end in set(spans))
    return Calendar(
        plain(WEEK * minute), tuple((plain(b * minute), plain((b + n) * minute)) for b, n in moved)
    )


def _owners_of(form: Form, owners: Sequence[Owner]) -> list[list[Owner] | None]:
    """Per row, the machines and resources that it names, by name or by work centre."""
    groups = {name: [(kind, name)] for kind, name in reversed(owners)}
    groups |= {name: [("machine", m) for m in own] for name, own in form.reading.centers.items()}
    known = Names(groups)

    def parse(cell: Any) -> list[Owner] | None:
        text = to_name(cell, form.table.verbatim)
        if not known.find(text) and (key_of(text) == "all" or text == "*"):
            return None
        names = [known.find(own) for own in ([text] if known.find(text) else listed(text))]
        if not all(names):
            raise CellError(f"some of {listing(groups, 24)}")
        return [owner for name in names for owner in groups[str(name)]]

    return form.values(form.first(*_OWNERS) or "", parse)


def _form(reading: Reading, table: Table, roles: Sequence[str], needed: Sequence[str]) -> Form:
    form = form_of(reading, table, (*_OWNERS, *roles), lambda found: found & {*needed})
    if form is None:
        raise FmsjaxError(f"{table.name} has no `{needed[0]}` column; expected one")
    return form


def _named_shifts(reading: Reading, table: Table, owners: Sequence[Owner]) -> dict[Any, Spans]:
    """By the shift's name, or by the owner that its row names."""
    roles = ("from", "shifts", "name", "time", "days", "to")
    form = _form(reading, table, roles, (*roles[:4], *_OWNERS))
    weekdays = {}
    for column in {*form.top.filled()} - {*form.columns.values()}:
        with suppress(CellError):
            weekdays[column] = days_of(key_of(form.top.cells[column]))
    shifts: dict[Any, Spans] = {}
    role = form.first("name", "shifts") or ""
    for row, own in zip(form.rows, _owners_of(form, owners), strict=True):
        begin, end, hours, days, name = (
            row.at(form.columns.get(r)) for r in ("from", "to", "time", "days", role)
        )
        text = f"{clock_text(begin)}-{clock_text(end)}" if begin is not None else hours or name
        try:
            spans = [] if weekdays else week_of(f"{text} {days or ''}")
            for column, numbers in weekdays.items():
                cell = row.at(column)
                is_hours = isinstance(cell, str) and any(map(str.isdigit, cell[1:]))
                if is_hours or (
                    cell is not None and key_of(cell) not in ("off", "closed") and to_truth(cell)
                ):
                    spans += [
                        s
                        for s in week_of(cell if is_hours else str(text))
                        if s[0] // 1440 in numbers
                    ]
        except CellError as expected:
            raise FmsjaxError(
                f"{table.place(row)}: cannot read this shift; expected {expected}"
            ) from None
        if not (weekdays or days) and len({begin // 1440 for begin, _ in spans}) == 7:
            form.say("a shift without days runs every day (a column `days` limits it)")
        for key in list[Any](own or ()) or [note_text(name or "shifts")]:
            shifts.setdefault(key, []).extend(spans)
    form.columns |= {f"day {column}": column for column in weekdays}
    form.announce()
    return shifts


def _spans(
    reading: Reading, table: Table | None, owners: Sequence[Owner]
) -> dict[Owner, list[tuple[float, float]]]:
    """A row without an owner holds for all. A date alone is its whole day, also as the end."""
    if table is None:
        return {}
    form = _form(reading, table, ("from", "to", "date", "time", "name"), ("from", "date"))
    if len(dates := form.rivals.get("date", ())) > 1:  # `Holiday` beside `Date` is its name
        form.rivals["note"] = [*form.rivals.get("note", ()), *dates[1:]]
    days, lengths = form.moments("date"), form.durations("time")
    columns = (form.moments("from"), form.moments("to", ends_day=True), _owners_of(form, owners))
    spans: dict[Owner, list[tuple[float, float]]] = {}
    for index, (begin, end, own) in enumerate(zip(*columns, strict=True)):
        if (day := days[index]) is not None:  # `from` and `to` are then times of that day
            begin, end = day + (begin or 0), None if end is None else day + end
            end = end + reading.day if end is not None and end <= begin else end
        if begin is None:
            raise form.fault(index, form.first("from", "date") or "", "a date or a time")
        if end is None and lengths[index] is None:
            start = reading.hints.start
            into_day = start and reading.time_of(start.replace(hour=0, minute=0, second=0))
            if into_day is None or (begin - into_day) % reading.day:
                raise form.fault(index, "to", "when it ends")
        end = begin + (lengths[index] or reading.day) if end is None else end
        if end < begin:
            raise form.fault(index, "to", "no earlier than `from`")
        for owner in own or owners:
            spans.setdefault(owner, []).append((begin, end))
    form.announce()
    return spans


def _listed_calendars(reading: Reading, table: Table | None) -> dict[str, Calendar]:
    """As the native format has them: a row per interval."""
    if table is None:
        return {}
    form = _form(reading, table, ("shifts", "period", "kind", "from", "to"), ["kind"])
    calendars: dict[str, Calendar] = {}
    columns = (
        form.names("shifts", "calendar", needed=True),
        form.numbers("period"),
        form.names("kind"),
    )
    spans = zip(form.moments("from"), form.moments("to", ends_day=True), strict=True)
    for index, (name, period, kind, span) in enumerate(zip(*columns, spans, strict=True)):
        own = calendars.get(name, Calendar())
        if kind not in (None, "open", "extra", "closed"):
            raise form.fault(index, "kind", "open, extra or closed")
        more = {kind: (*(getattr(own, kind) or ()), span)} if kind else {}
        calendars[name] = replace(own, period=period or own.period, **more)
    return calendars
