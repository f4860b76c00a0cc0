"""Checks a reading for sense. What makes none is a question that names both readings."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, Protocol

from fmsjax.errors import FmsjaxError, listing, shown, warn
from fmsjax.formats.planner.bases import basis_in
from fmsjax.formats.planner.form import Form
from fmsjax.formats.planner.roles import ROLES, claims
from fmsjax.formats.text.units import HOUR, words_of
from fmsjax.shop.model import Job

_NO_MACHINES = {
    *("price", "cost", "value", "amount", "revenue", "profit", "margin", "discount"),
    *("sales", "tax"),
    *("score", "rating", "layer", "level", "age", "year", "month", "week", "stock", "demand"),
    *("width", "height", "length", "thickness", "diameter", "volume", "mass", "weight", "yield"),
    *("eur", "usd", "kg", "preis", "wert", "gewicht", "id", "index", "percent"),
}
_YEAR = 2000 * HOUR  # of work
_SMALL_ORDER = 5000  # pieces
_LONG_CLOCK = re.compile(r"(2[4-9]|[3-9]\d|\d{3,}):\d\d")


class _Entry(Protocol):
    @property
    def row(self) -> int: ...

    @property
    def machine(self) -> str: ...


def check_machine_columns(
    form: Form, labels: Sequence[Any], times: Sequence[Sequence[Any]]
) -> None:
    """`times` has a list per column. With `wide=` the user has said that they are machines."""
    if form.reading.choice("wide"):
        return
    place = form.table.place(form.top)
    odd = [
        label
        for label in labels
        if {*words_of(label)[-1:], *words_of(label)[:1]} & _NO_MACHINES
        or claims([label], ("count", "efficiency", "speed", "distance"), {}).keys() & {*ROLES}
    ]
    if odd:
        raise FmsjaxError(
            f"{place}: no column is a `time`, and {listing(odd)} do not look like machines. Set "
            "columns.time= and columns.machine= to the right headers, or add routings=; or set "
            "wide=route if these columns hold the times on machines of those names"
        )
    rows = {frozenset(row) for row in zip(*times, strict=True)}
    numbers = [frozenset(range(first, first + len(labels))) for first in (0, 1)]
    if len(labels) > 2 and len(times[0]) > 1 and len(rows) == 1 and rows <= {*numbers}:
        raise FmsjaxError(
            f"{place}: each row holds every number up to {max(*rows)} once. If that is the order "
            "of the machines, name the sheet `Machine Order`, and add one `Processing Time`; if "
            "they are times, set wide=route"
        )


def check_clock_times(form: Form) -> None:
    """60:00 may be sixty hours, or an hour."""
    if (
        form.unit("time")
        or "unit" in form.columns
        or {"hh", "ss"} & {*words_of(form.label("time"))}
    ):
        return
    cells = form.cells(form.columns["time"])
    for cell in dict.fromkeys(cells):
        if isinstance(cell, str) and _LONG_CLOCK.fullmatch(cell):
            expected = "one reading: units.time=h for hours and minutes, or units.time=min for "
            raise form.fault(cells.index(cell), "time", expected + "minutes and seconds")


def shared_steps(
    form: Form, owners: Sequence[str], entries: Sequence[_Entry], places: Mapping[str, list[str]]
) -> dict[int, int]:
    """Without operation numbers, rows may be a route or alternatives. Returns for each row that is
    an alternative the first row of its step."""
    choice = form.reading.choice("wide")
    if "operation" in form.columns or not form.first("time", "rate") or choice == "route":
        return {}
    centers = {m: name for name, members in form.reading.centers.items() for m in members}
    routes: dict[str, list[tuple[str | None, int, list[str]]]] = {}
    for entry in entries:
        machines = places[entry.machine]
        center = centers.get(machines[0]) if len(machines) == 1 else entry.machine
        routes.setdefault(owners[entry.row], []).append((center, entry.row, machines))
    groups = [list(rows) for route in routes.values() for _, rows in groupby(route, lambda r: r[0])]
    if choice == "alternatives":
        return {row: group[0][1] for group in groups for _, row, _ in group}
    readings = "wide=alternatives if any one of them will do, or wide=route if all are visited"
    for center, members in form.reading.centers.items():
        visits = [
            {m for _, _, ms in group for m in ms}
            for group in groups
            if group[0][0] == center and len(group[0][2]) == 1
        ]
        if len(members) > 1 and visits and all(visited == {*members} for visited in visits):
            raise FmsjaxError(
                f"{form.table.name}: every route through {shown(center)} visits all its machines, "
                f"{listing(members)}. Set {readings}"
            )
    if "time" not in form.columns and any(len(route) > 1 for route in routes.values()):
        warn(f"{form.table.name}: a part's machines are read as its route (set {readings})")
    return {}


def check_amount_of_work(form: Form, jobs: Sequence[Job]) -> None:
    """A time for the lot that is multiplied by the quantity makes years of work."""
    reading = form.reading
    is_told = reading.choice("time_per") or form.first("time_per", "per_batch", "per_quantity")
    has_unit = reading.unit or reading.hints.start
    if is_told or not has_unit or form.table.verbatim or basis_in(form.label("time") or ""):
        return
    for job in (job for job in jobs if 1 < job.batch <= _SMALL_ORDER):
        work = sum(min(mode.time for mode in op.modes) for op in job.operations) * job.batch
        if work * reading.seconds > _YEAR and "time" in form.columns:
            raise FmsjaxError(
                f"{form.table.name}: {job.batch:g} pieces of {shown(job.name)} would take "
                f"{work * reading.seconds / HOUR:,.0f} hours. Set time_per=lot if a time is for "
                "the whole quantity, or time_per=unit if it is for one piece"
            )
