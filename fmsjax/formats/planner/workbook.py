"""A whole shop from a planner's tables: which table is which, and how they join."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fmsjax.errors import FmsjaxError, listing, shown, warn
from fmsjax.formats.planner import orders, steps
from fmsjax.formats.planner.form import Form, form_of
from fmsjax.formats.planner.layouts import machine_columns, transposed, with_corner
from fmsjax.formats.planner.matrices import with_matrices_joined
from fmsjax.formats.planner.plant import HELPERS, NEEDS, Plant, read_plant, setter_of
from fmsjax.formats.planner.reading import Names, Reading, in_natural_order
from fmsjax.formats.planner.roles import claims
from fmsjax.formats.planner.settings import FLEET
from fmsjax.formats.planner.setups import with_setups
from fmsjax.formats.planner.shifts import with_calendars
from fmsjax.formats.planner.skills import with_skilled_people
from fmsjax.formats.planner.travel import with_travel
from fmsjax.formats.text.cells import is_number
from fmsjax.formats.text.fields import select_one
from fmsjax.formats.text.table import HEAD, Table, key_of
from fmsjax.formats.text.units import DAY
from fmsjax.shop.model import Machine, Mode, Shop
from fmsjax.shop.objectives import WITH_PRIORITIES
from fmsjax.shop.runnable import without_idle_modes

_TITLES = {
    "settings": "settings",
    "machines": "machines?|workcent(er|re)s?|equipment|maschinen",
    "resources": "resources?|people|staff|operators|tools|personal",
    "shifts": "shifts?|shiftcalendar|workinghours|schichten",
    "calendars": "calendars?",
    "holidays": "holidays?|feiertage",
    "overtime": "overtime",
    "downtime": "downtimes?|breakdowns?|maintenance|absences?|vacations?|leaves?|timeoff|urlaub",
    "layout": "(travel|layout|transport|distances?)(times?|matrix)?",
}
_SETUP = re.compile(
    r"(?i)\s*(?:set-?ups?|changeovers?)(?:[ _]?(?:times?|matrix))?(?:\s*\(.*\)|[ _:\-]+(.+))?"
)
_ORDERS = re.compile(r".*(orders?|jobs?|demand|auftrage)")
_ROLES = (*orders.ROLES, *steps.ROLES, *NEEDS)


def kind_of(table: Table) -> str | None:
    """By its title, unless it holds orders."""
    title = key_of(table.sheet)
    kind = next((kind for kind, words in _TITLES.items() if re.fullmatch(words, title)), None)
    kind = kind or ("setups" if _SETUP.fullmatch(str(table.sheet)) else None)
    found = (claims(row.cells, _ROLES, {}).keys() for row in table.rows[:HEAD])
    return (
        None if kind and any("job" in roles and _has_steps({*roles}) for roles in found) else kind
    )


def looks_like_orders(reading: Reading, table: Table) -> bool:
    return form_of(reading, table, _ROLES, _has_steps) is not None


def read_shop(
    reading: Reading,
    sheets: Sequence[Table],
    files: Mapping[str, Sequence[Table]],
    settings: Mapping[str, Any],
    select: Any,
) -> Shop:
    """`files` holds tables by their kind, which go before the sheets of that kind."""
    sheets = with_matrices_joined(reading, sheets)
    kinds = {id(sheet): kind_of(sheet) if len(sheets) > 1 else None for sheet in sheets}
    tables: dict[str, list[Table]] = {}
    for sheet in sheets:
        tables.setdefault(kinds[id(sheet)] or "", []).append(sheet)
    untitled = tables.pop("", []) or list(sheets[:1])
    tables |= {
        kind: [*tables.get(kind, []) * (kind == "setups"), *given] for kind, given in files.items()
    }
    roles = (*_ROLES, *HELPERS) if "resources" in tables else _ROLES
    routings, listed, unused = _orders_and_routings(
        reading, untitled, tables.pop("routings", []), roles, select
    )
    steps.settle_quantities(routings, listed)
    _settle_plant(reading, routings, tables, unused)
    if unused:
        warn(f"{sheets[0].source}: sheets not used: {listing(sheet.sheet for sheet in unused)}")

    headers = [routings.unit(role) for role in ("time", "route")]
    headers += [
        u
        for f in (routings, listed)
        if f
        for r in ("setup", "due", "release")
        if (u := f.unit(r)) != DAY
    ]
    reading.unit = reading.hints.units.get("time") or next(filter(None, headers), None)
    plant = read_plant(reading, _one(tables, "machines"), _one(tables, "resources"))
    jobs = orders.jobs_of(routings, listed, plant)
    used = (mode.machine for job in jobs for op in job.operations for mode in op.modes)
    machines = tuple(plant.machines.values() or map(Machine, in_natural_order(used)))
    shop = Shop(machines, tuple(jobs), day=reading.day, resources=tuple(plant.resources.values()))
    shop = with_tables(shop, reading, tables, settings, plant)
    shop = shop if routings.table.verbatim else without_idle_modes(shop, reading.say)
    has_priorities = any(form and "priority" in form.columns for form in (routings, listed))
    if (
        has_priorities
        and len({job.weight for job in jobs}) > 1
        and any(j.due is not None for j in jobs)
    ):
        shop = replace(shop, objectives=WITH_PRIORITIES)

    fleet = {key: settings[key] for key in FLEET if key in settings}
    if shop.transport and "layout" not in files:
        fleet = {"central_buffer": None, **fleet} if routings.table.verbatim else fleet
    if shop.transport:
        if fleet.get("central_buffer") not in shop.transport.stations and "layout" in files:
            fleet.pop("central_buffer", None)
        shop = replace(shop, transport=replace(shop.transport, **fleet))
    elif fleet:
        raise FmsjaxError(
            f"{sheets[0].source}: the settings give {min(fleet)}; expected a sheet `Travel` too"
        )
    return replace(shop, **{k: settings[k] for k in ("objectives", "encoding") if k in settings})


def with_tables(
    shop: Shop,
    reading: Reading,
    tables: Mapping[str, Sequence[Table]],
    settings: Mapping[str, Any],
    plant: Plant,
) -> Shop:
    """With the tables that any shop can take, wherever its jobs came from."""
    if travel := _one(tables, "layout"):
        shop = with_travel(shop, reading, travel, settings.get("load_unload"))
    # `Setups` holds for every machine, and `Setup M1` overrides it for one.
    titled = [(table, _SETUP.fullmatch(str(table.sheet))) for table in tables.get("setups", ())]
    owners = [(table, found and found[1] and found[1].strip()) for table, found in titled]
    for table, owner in sorted(
        owners, key=lambda pair: (pair[0].source != owners[0][0].source, bool(pair[1]))
    ):
        shop = with_setups(shop, reading, table, owner or None)
    kinds = ("shifts", "calendars", "holidays", "overtime", "downtime")
    calendars = {kind: named_table for kind in kinds if (named_table := _one(tables, kind))}
    if "calendars" in calendars and not calendars["calendars"].verbatim:
        is_listed = form_of(
            reading, calendars["calendars"], ["kind"], lambda found: "kind" in found
        )
        calendars |= {} if is_listed else {"shifts": calendars.pop("calendars")}
    if calendars or plant.shifts or "shifts" in settings:
        shop = with_calendars(shop, reading, plant, calendars, settings.get("shifts"))
    is_verbatim = any(form.table.verbatim for form, _ in plant.shifts.values())
    if not is_verbatim:
        shop = with_skilled_people(shop, reading)
    return (
        shop if is_verbatim and not reading.hints.setters else _with_setters(shop, reading, plant)
    )


def _has_steps(found: set[str]) -> bool:
    is_timed = bool(found & {"machine", "center"} and found & {"time", "rate"})
    return bool(found & {"job", "part"}) and (is_timed or "route" in found)


def _one(tables: Mapping[str, Sequence[Table]], kind: str) -> Table | None:
    found = tables.get(kind, ())
    if len(found) > 1:
        what = "travel" if kind == "layout" else kind
        raise FmsjaxError(
            f"{found[0].name} and {shown(found[1].sheet)} both give {what}; expected one"
        )
    return found[0] if found else None


def _orders_and_routings(
    reading: Reading, sheets: list[Table], given: list[Table], roles: Sequence[str], select: Any
) -> tuple[Form, Form | None, list[Table]]:
    """The table of operations, the table of orders that joins it, and the sheets left over."""

    def chosen(forms: list[Form], select: Any) -> Form:
        return forms[
            select_one([f.table.sheet or "" for f in forms], select, forms[0].table.source)
        ]

    pool = given or sheets
    found = [form for table in pool if (form := form_of(reading, table, roles, _has_steps))]
    found = found or [form for table in pool if (form := _without_list(reading, table, roles))][-1:]
    if not found:
        raise _no_header(reading, pool[0])
    routings = chosen(found, select if len(found) > 1 else None)
    steps.settle_columns(routings)

    def joins(form: Form) -> bool:
        if not (keys := form.rivals.keys() & routings.rivals.keys() & {"job", "part"}):
            return False
        is_titled = bool(given or _ORDERS.fullmatch(key_of(form.table.sheet)))
        has_values = bool(form.rivals.keys() & {"job", "batch", "due"}) and len(form.rivals) > 1
        if "job" not in routings.rivals or "job" not in keys:
            return "job" not in routings.rivals and (is_titled or has_values)
        return is_titled or (has_values and {*form.names("job")} == {*routings.names("job")})

    others = [
        sheet for sheet in sheets if given or all(sheet.sheet != form.table.sheet for form in found)
    ]
    heads = (
        form_of(
            reading, table, orders.ROLES, lambda roles: roles & {"job", "part"} and len(roles) > 1
        )
        for table in others
    )
    lists = [form for form in heads if form and joins(form)]
    if given and not lists:
        raise FmsjaxError(
            f"{sheets[0].name} and {pool[0].name} share no key; expected `part` or `job` in both"
        )
    for sheet in others if not lists else ():
        if _ORDERS.fullmatch(key_of(sheet.sheet)) and "job" not in routings.rivals:
            raise FmsjaxError(
                f"{sheet.name} has no column that joins it to {shown(routings.table.sheet)}; "
                "expected `part` in both, or set columns.part= and columns.job="
            )
    listed = chosen(lists, None if len(found) > 1 else select) if lists else None
    if select is not None and not lists and len(found) == 1 and routings.table.sheet:
        chosen(found, select)
    return (
        routings,
        listed,
        [table for table in others if all(table is not form.table for form in lists)],
    )


def _without_list(reading: Reading, table: Table, roles: Sequence[str]) -> Form | None:
    """A table with a column per machine or per job, or that of a single machine."""
    form = form_of(reading, table, roles, lambda found: found & {"job", "part"})
    if form is None:
        form = form_of(reading, table, roles, lambda found: found & {"machine", "center"})
        turned = with_corner(table)
        if form:
            turned = None if form.first("time") else transposed(table, form.position)
        return _without_list(reading, turned, roles) if turned else None
    if form.first("machine", "center"):
        return None
    if not form.first("time"):
        return form if len(machine_columns(form)) > 1 else None
    known = {column for rivals in form.rivals.values() for _, column in rivals}
    known |= {
        c for rivals in claims(form.top.cells, ("from", "to"), {}).values() for _, c in rivals
    }
    below = table.rows[form.position + 1 :]
    could_be_machines = [c for c in {*form.top.filled()} - known if any(row.at(c) for row in below)]
    is_plain = not could_be_machines and not form.first("operation")
    return form if is_plain or reading.hints.columns.get("machine", "").lower() == "none" else None


def _settle_plant(
    reading: Reading, routings: Form, tables: dict[str, list[Table]], unused: list[Table]
) -> None:
    """The machines' table may have any title, even `Resources`."""
    if "machines" in tables or not (role := routings.first("machine", "center")):
        return
    used = Names(filter(None, routings.values(role, str)))
    for group in (tables.get("resources", []), unused):
        for table in group:
            form = form_of(
                reading,
                table,
                ("machine", "center", "shifts"),
                lambda roles: roles & {"machine", "center"},
            )
            if form and (group is not unused or len(form.rivals.keys() - {"note"}) > 1):
                cells = (
                    row.at(c)
                    for rivals in form.rivals.values()
                    for _, c in rivals
                    for row in table.rows
                )
                if any(used.find(str(cell)) for cell in cells):
                    tables["machines"] = [group.pop(group.index(table))]
                    return


def _with_setters(shop: Shop, reading: Reading, plant: Plant) -> Shop:
    """Setters whom no cell asks for make every setup."""
    modes = (mode for job in shop.jobs for op in job.operations for mode in op.modes)
    if not (name := setter_of(plant)) or any(mode.setup_needs for mode in modes):
        return shop
    reading.say(f"every setup needs one {shown(name)} (a column `setter` says which do)")

    def with_setter(modes: Sequence[Mode]) -> tuple[Mode, ...]:
        return tuple(replace(mode, setup_needs={name: 1}) for mode in modes)

    jobs = (
        replace(
            job, operations=tuple(replace(op, modes=with_setter(op.modes)) for op in job.operations)
        )
        for job in shop.jobs
    )
    return replace(shop, jobs=tuple(jobs))


def _no_header(reading: Reading, table: Table) -> FmsjaxError:
    if not table.rows:
        return FmsjaxError(f"{table.name} is empty")
    named = reading.hints.columns
    row = max(table.rows[:HEAD], key=lambda row: len(claims(row.cells, _ROLES, named)))
    names = {
        {"part": "job", "center": "machine"}.get(n, n) for n in claims(row.cells, _ROLES, named)
    }
    found = shown(" | ".join(str(row.cells[column]) for column in row.filled()[:12]))
    missing = [name for name in ("job", "machine", "time") if name not in names] or ["machine"]
    lacking = " or ".join(f"`{name}`" for name in missing)
    has_header = sum(not is_number(row.cells[column]) for column in row.filled()) > 1
    others = "" if names or has_header else ", or another known format"
    return FmsjaxError(
        f"{table.place(row)}: {found} has no {lacking} column; expected a header with job, machine "
        f"and time{others}. columns.{missing[0]}=HEADER "
        "names one, and routings= adds a table of operations"
        + ". With columns.machine=none, all runs on one machine"
        * (missing == ["machine"])
    )
