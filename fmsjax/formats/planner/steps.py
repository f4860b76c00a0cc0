"""A routing's rows as steps: which rows are one operation, and which machines can run it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter
from typing import Any

from fmsjax.errors import FmsjaxError, listing, shown, unknown, warn
from fmsjax.formats.planner.bases import LOT, basis_in
from fmsjax.formats.planner.faults import MOST_FAULTS
from fmsjax.formats.planner.form import TRUTHS, Form, is_bracketed, listed, note_text, to_truth
from fmsjax.formats.planner.keys import roles_of
from fmsjax.formats.planner.layouts import Entry, entries_of
from fmsjax.formats.planner.plant import Plant, needs_of
from fmsjax.formats.planner.reading import Names, are_numbered
from fmsjax.formats.planner.sense import shared_steps
from fmsjax.formats.planner.statuses import Status, status_of
from fmsjax.formats.text.cells import CellError, Habits, is_number, to_name, to_number
from fmsjax.formats.text.table import key_of
from fmsjax.formats.text.units import unit_in
from fmsjax.shop.model import BREAKS, Mode, Operation
from fmsjax.support.system import quoted

ROLES = (
    *("operation", "step_name", "label", "machine", "center", "time", "rate", "route", "setup"),
    *("lag", "outside", "unit", "time_per", "cost", "family", "breaks", "operation_release"),
    *("fixed_time", "alternatives", "per_quantity", "per_batch", *roles_of(Operation)),
)
_OUTSIDE = re.compile(r"outside\w*|extern(al)?|sub(con|contract)\w*|vendor|outsourc\w+|fremd\w*")
_PREFIX = re.compile(r"(?i)^(o|op|operation|step)[ .\-_]*(?=\d)")


@dataclass(slots=True)
class Step:
    index: int  # of its first row
    label: str | None
    modes: list[Mode] = field(default_factory=list)  # none for an outside process
    rows: list[int] = field(default_factory=list)  # per mode
    outside: float = 0  # the time that it takes there
    is_left_out: bool = False  # by its status


def settle_columns(form: Form) -> None:
    """Tells by their cells the columns that headers leave open."""
    sample = form.table.rows[form.position + 1 :][:200]

    def cells(column: int) -> list[Any]:
        return [row.at(column) for row in sample if row.at(column) is not None]

    def are_units(column: int) -> bool:
        return 2 * sum(isinstance(c, str) and bool(unit_in(c)) for c in cells(column)) > len(
            cells(column)
        )

    rivals = form.rivals
    units = [
        rival for role in ("unit", "batch") for rival in rivals.get(role, ()) if are_units(rival[1])
    ]
    rivals["unit"] = [rival for rival in rivals.get("unit", ()) if rival[0] < 0] or units
    rivals["batch"] = [rival for rival in rivals.get("batch", ()) if rival not in units]
    # Of `Sequence` and `Operation`, the one with numbers orders the steps. The other names them.
    steps = rivals.get("operation", [])
    counts = [
        rival
        for rival in steps
        if rival[0] < 0 or 2 * sum(map(_is_count, cells(rival[1]))) > len(cells(rival[1]))
    ]
    if counts:
        rivals["operation"] = _by_sequence(form, counts)
        rivals["step_name"] = rivals.get("step_name") or [o for o in steps if o not in counts][:1]
    if form.reading.hints.columns.get("step_name", "").lower() == "none":
        rivals["step_name"] = []
    _settle_fixed_times(form, cells)
    others = [
        rival
        for rival in rivals.get("machine", ())
        if rival[0] >= 0 and key_of(form.top.cells[rival[1]]).startswith("alternat")
    ]
    if others and (len(rivals["machine"]) > len(others) or "center" in rivals):
        rivals["machine"] = [rival for rival in rivals["machine"] if rival not in others]
        rivals.setdefault("alternatives", others)
    if not (rivals.get("machine") or "center" in rivals):
        rivals["machine"] = rivals.pop("alternatives", [])
    form.rivals = {role: claimed for role, claimed in rivals.items() if claimed}


def _settle_fixed_times(form: Form, cells: Callable[[int], list[Any]]) -> None:
    """Without a unit, `Fixed Time` may be a mark that the time beside it is per lot."""
    rivals = form.rivals
    times = []
    for rank, column in rivals.pop("fixed_time", ()) if "time" in rivals else ():
        if rank < 0 or unit_in(form.top.at(column)):
            times.append((rank, column))
        elif all(key_of(cell) in TRUTHS for cell in cells(column)):
            rivals.setdefault("time_per", [(rank, column)])
    rivals["fixed_time"] = times


def _by_sequence(form: Form, rivals: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """An operation's number may be from a catalogue. A sequence that disagrees gives the order."""
    (rank, first), *others = rivals
    owner = form.rivals[form.first("job", "part") or ""][0][1]
    for other in others if rank >= 0 else ():
        routes: dict[Any, set[tuple[float, float]]] = {}
        for row in form.table.rows[form.position + 1 :]:
            if _is_count(row.at(first)) and _is_count(row.at(other[1])):
                numbers = (
                    _count(row.at(column), Habits("decimal")) for column in (other[1], first)
                )
                routes.setdefault(row.at(owner), set()).add((next(numbers), next(numbers)))
        orders = [sorted(route) for route in routes.values()]
        is_one_each = all(len(dict(route)) == len(route) for route in orders)
        disagrees = any(a[1] >= b[1] for route in orders for a, b in pairwise(route))
        if is_one_each and disagrees and not key_of(form.top.cells[other[1]]).startswith("alt"):
            names = [form.top.cells[column] for column in (other[1], first)]
            form.say("{!r} orders the operations (columns.operation={} takes that)".format(*names))
            form.rivals["note"] = [*form.rivals.get("note", ()), (rank, first)]
            return [other]
    return rivals


def settle_quantities(routings: Form, orders: Form | None) -> None:
    """Beside the order's quantity, a routing's `Batch Size` is what one run takes."""
    rivals = routings.rivals
    quantities = rivals.get("batch", [])
    sizes = [
        (rank, column)
        for rank, column in quantities
        if rank >= 0 and key_of(routings.top.cells[column]).startswith("batchsize")
    ]
    has_quantity = len(quantities) > len(sizes) or (orders is not None and "batch" in orders.rivals)
    [(_, time), *_] = rivals.get("time", [(0, None)])
    is_open = time is not None and basis_in(routings.top.at(time)) in (None, LOT)
    if not (sizes and has_quantity and is_open) or routings.reading.choice("time_per"):
        return
    routings.rivals = rivals | {"batch": [rival for rival in quantities if rival not in sizes]}
    routings.rivals = {"per_batch": sizes} | {k: v for k, v in routings.rivals.items() if v}
    for cached in ("columns", "rows", "habits"):
        vars(routings).pop(cached, None)


def steps_of(form: Form, plant: Plant, owners: Sequence[str]) -> dict[str, list[Step]]:
    """The steps of each job or part, in order. `owners` has one for each row."""
    entries = entries_of(form)
    places = _places(form, plant, entries)
    shared = shared_steps(form, owners, entries, places)
    rows_by_status: dict[Status, set[int]] = {status: set() for status in Status}
    for index, status in enumerate(statuses_of(form) if "status" in form.columns else ()):
        rows_by_status[status].add(index)
    finished_rows = rows_by_status[Status.FINISHED]
    cancelled_rows = rows_by_status[Status.CANCELLED]
    keys = form.values("operation", lambda cell: _key(form, cell), needed=True)
    costs = form.numbers("cost")
    setups = form.durations("setup")
    is_outside = form.values("outside", to_truth)
    needs, setup_needs = needs_of(form, plant)
    routes: dict[str, dict[Any, Step]] = {owner: {} for owner in owners}
    cancelled = []
    for index, place, machine, time in entries:
        route = routes[owners[index]]
        key, label = keys[index] or ((shared.get(index, index), place), None)
        if (step := route.get(key)) is None:
            step = Step(index, label)
            route[key] = step
        step.is_left_out |= index in finished_rows
        if index in cancelled_rows:
            cancelled.append(step)
        elif is_outside[index] or not places[machine]:
            step.outside = time + (setups[index] or 0)
        else:
            for name in places[machine]:
                usual, for_setup = plant.needs.get(name, (None, None))
                crews = (needs[index] or usual, setup_needs[index] or for_setup)
                mode = Mode(name, time, costs[index] or 0, setups[index] or 0, *crews)
                if not (step.rows[-1:] == [index] and mode in step.modes):
                    step.modes.append(mode)
                    step.rows.append(index)
    for step in cancelled:
        step.is_left_out |= not step.modes
    for index in {*range(len(owners))} - {entry.row for entry in entries}:
        if keys[index] is None or keys[index][0] not in routes[owners[index]]:
            raise form.fault(index, "time", "a time on some machine")
    steps = {owner: _in_order(route) for owner, route in routes.items()}
    if not form.table.verbatim:
        _settle_alternatives(
            form, [s for route in steps.values() for s in route if len(s.modes) > 1]
        )
        _settle_zeros(form, steps)
    return steps


def _settle_zeros(form: Form, steps: dict[str, list[Step]]) -> None:
    """With a column per machine, a 0 often means that the job does not go there."""
    if "fixed_time" in form.columns:
        return
    choice = form.reading.choice("zero")
    is_wide = not form.first("time", "rate", "route")
    for owner, route in steps.items():
        visited = [s for s in route if not s.modes or any(m.time or m.setup for m in s.modes)]
        if len(visited) < len(route) and choice == "skip" and visited:
            steps[owner] = visited
        elif len(visited) < len(route) and is_wide and not choice:
            warn(
                f"{form.table.name}: with a time of 0, {shown(owner)} still waits for that machine "
                "(zero=skip reads it as: not this machine; zero=time keeps it)"
            )
            return


def statuses_of(form: Form) -> list[Status]:
    """Per row. It says what is left out, and warns of what it cannot tell."""
    header = form.label("status")
    statuses = [
        each or Status.OPEN for each in form.values("status", lambda c: status_of(c, header))
    ]
    cells = form.cells(form.columns.get("status"))

    def words(*wanted: Status) -> str:
        pairs = zip(cells, statuses, strict=True)
        return listing(dict.fromkeys(note_text(cell) for cell, status in pairs if status in wanted))

    if left_out := words(Status.FINISHED, Status.CANCELLED):
        form.say(f"rows with the status {left_out} are left out (columns.status=none plans them)")
    if unclear := words(Status.UNCLEAR):
        setting = quoted(f"columns.note={header}")
        warn(
            f"{form.table.name}: rows whose {shown(header)} is {unclear} are planned (`done` or "
            f"`cancelled` leaves a row out; {setting} keeps it a note)"
        )
    return statuses


def to_breaks(cell: Any) -> str:
    for name in BREAKS:
        if key_of(cell) == key_of(name):
            return name
    raise CellError(", ".join(BREAKS))


def _is_count(cell: Any) -> bool:
    return is_number(_PREFIX.sub("", cell) if isinstance(cell, str) else cell)


def _count(cell: Any, habits: Habits) -> float:
    return to_number(_PREFIX.sub("", cell) if isinstance(cell, str) else cell, habits, -math.inf)


def _key(form: Form, cell: Any) -> tuple[float | str, str]:
    """What orders and identifies a step, and what the planner calls it."""
    if cell is None:
        raise CellError("a number or a name")
    if _is_count(cell):
        return _count(cell, form.habits), to_name(cell)
    return (name := form.name(cell, "operation")), name


def _in_order(route: dict[Any, Step]) -> list[Step]:
    """By number, also within ids such as A-O1. Steps with only names keep their order."""
    if all(isinstance(key, str) for key in route) and are_numbered(list(route), r".*\D"):
        return [route[key] for key in sorted(route, key=lambda k: int(re.findall(r"\d+", k)[-1]))]
    if any(isinstance(key, str | tuple) for key in route):
        return list(route.values())
    return [route[key] for key in sorted(route)]


def _places(form: Form, plant: Plant, entries: Sequence[Entry]) -> dict[str, list[str]]:
    """The machines that each machine cell stands for. An outside process has none."""
    first = {entry.machine: entry.row for entry in reversed(entries)}
    centers = form.reading.centers
    choice = form.reading.choice("machine_lists")
    is_plural = key_of(form.label("machine")).endswith("machines") and not plant.machines
    known = Names([*plant.machines, *centers] if plant.machines else first)

    def parts_of(text: str) -> list[str]:
        parts = listed(text, r"[,;|/\n]| or ") if not form.table.verbatim else [text]
        if choice == "keep" or (plant.machines and text in known.names):
            return [text]
        if parts and is_bracketed(text) and not form.table.verbatim:
            return [form.name(part, "machine") for part in parts]
        if len(parts) < 2 or (plant.machines and known.find(text)):
            return [text]
        found = [known.find(part) is not None for part in parts]
        if (
            choice
            or all(found)
            or is_plural
            or ("/" not in text and (any(found) or are_numbered(parts)))
        ):
            form.say(
                "several machines in a cell are alternatives (machine_lists=keep makes them one)"
            )
            return [known.find(part) or form.name(part, "machine") for part in parts]
        if "/" not in text and not plant.machines:
            warn(f"{form.table.name}: {shown(text)} is one machine (machine_lists=split parts it)")
        return [text]

    def machines_of(name: str, index: int) -> list[str]:
        found = known.find(name) if plant.machines else None
        if found is None and _OUTSIDE.fullmatch(key_of(name)) and not form.table.verbatim:
            return []
        if found is None and plant.machines:
            fault = unknown("machine", name, known.names)
            strangers.setdefault(
                name, f"{form.table.place(form.rows[index])}: the orders use an {fault}"
            )
        return centers.get(found, [found]) if found else [name]

    strangers: dict[str, str] = {}
    places = {}
    for text, index in sorted(first.items(), key=itemgetter(1)):
        if len(strangers) <= MOST_FAULTS:
            names = (machine for name in parts_of(text) for machine in machines_of(name, index))
            places[text] = list(dict.fromkeys(names))
    if strangers:
        raise FmsjaxError("\n".join(list(strangers.values())[:MOST_FAULTS]))
    return places


def _settle_alternatives(form: Form, steps: Sequence[Step]) -> None:
    """Rows of one step are alternatives, unless they show that they are something else."""
    names = form.values("step_name", lambda c: key_of(c) or c)
    choice = form.reading.choice("zero")
    zeros = []
    for step in steps:
        seen: dict[Any, int] = {}
        for mode, row in zip(step.modes, step.rows, strict=True):
            if len({names[row], names[step.index]} - {None}) > 1:
                first = shown(form.rows[step.index].at(form.columns["step_name"]))
                expected = (
                    f"{first}, which has the same number in {form.line(step.index)}. Number them "
                    "apart if both run, or set columns.step_name=none if either will do"
                )
                raise form.fault(row, "step_name", expected, "the operation")
            other = seen.setdefault((mode.machine, mode.cost, str(mode.needs)), row)
            if other != row and not form.reading.centers:
                raise FmsjaxError(
                    f"{form.table.place(form.rows[row])}: repeats the job, operation and machine "
                    f"of {form.line(other)}; name a second lot apart, or remove the row"
                )
        times = [mode.time for mode in step.modes]
        usual = [time for time in times if not _is_huge(time, min(times))]
        if len(usual) < len(times):
            form.say("a huge time such as 999999 means that the machine cannot run the operation")
        if 0 in usual and any(usual):
            zeros.append(form.rows[step.index].number)
            usual = list(filter(None, usual)) if choice == "skip" else usual
        kept = [pair for pair in zip(step.modes, step.rows, strict=True) if pair[0].time in usual]
        step.modes, step.rows = map(list, zip(*kept, strict=True))
    if zeros and not choice:
        warn(
            f"{form.table.name}: a time of 0 makes a machine the fastest, from row {zeros[0]} on "
            "(zero=skip reads it as: not this machine)"
        )


def _is_huge(time: float, least: float) -> bool:
    is_round = bool(re.fullmatch("9+|10+", str(time)))
    return time >= (max(99_999, 1000 * least) if is_round else 1e6 * max(least, 1))
