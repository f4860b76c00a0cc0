"""A routing's rows as steps: which rows are one operation, and which machines can run it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from fmsjax.errors import FmsjaxError, shown, unknown, warn
from fmsjax.formats.planner.form import Form, listed, to_truth
from fmsjax.formats.planner.keys import roles_of
from fmsjax.formats.planner.layouts import Entry, entries_of
from fmsjax.formats.planner.plant import Plant, needs_of
from fmsjax.formats.planner.reading import Names, are_numbered
from fmsjax.formats.planner.roles import PER_LOT, PER_UNIT
from fmsjax.formats.text.cells import CellError, is_number, to_name, to_number
from fmsjax.formats.text.table import key_of
from fmsjax.formats.text.units import unit_in, words_of
from fmsjax.shop.model import BREAKS, Mode, Operation

ROLES = (
    *("operation", "step_name", "label", "machine", "center", "time", "rate", "route", "setup"),
    *("lag", "outside", "unit", "time_per", "cost", "family", "breaks", "operation_release"),
    *("fixed_time", *roles_of(Operation)),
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
    units = [own for role in ("unit", "batch") for own in rivals.get(role, ()) if are_units(own[1])]
    rivals["unit"] = [own for own in rivals.get("unit", ()) if own[0] < 0] or units
    rivals["batch"] = [own for own in rivals.get("batch", ()) if own not in units]
    # Of `Sequence` and `Operation`, the one with numbers orders the steps. The other names them.
    steps = rivals.get("operation", [])
    counts = [
        own
        for own in steps
        if own[0] < 0 or 2 * sum(map(_is_count, cells(own[1]))) > len(cells(own[1]))
    ]
    if counts:
        rivals["operation"] = counts
        rivals["step_name"] = rivals.get("step_name") or [o for o in steps if o not in counts][:1]
    if form.reading.hints.columns.get("step_name", "").lower() == "none":
        rivals["step_name"] = []
    # Without a unit, `Fixed Time` may be a mark that the time beside it is per lot.
    rivals["fixed_time"] = [
        (rank, column)
        for rank, column in rivals.get("fixed_time", ())
        if "time" in rivals and (rank < 0 or unit_in(form.top.at(column)))
    ]
    form.rivals = {role: own for role, own in rivals.items() if own}


def steps_of(form: Form, plant: Plant, owners: Sequence[str]) -> dict[str, list[Step]]:
    """The steps of each job or part, in order. `owners` has one for each row."""
    entries = entries_of(form)
    places = _places(form, plant, entries)
    keys = form.values("operation", lambda cell: _key(form, cell), needed=True)
    costs, setups, is_outside = (
        form.numbers("cost"),
        form.durations("setup"),
        form.values("outside", to_truth),
    )
    needs, setup_needs = needs_of(form, plant)
    routes: dict[str, dict[Any, Step]] = {owner: {} for owner in owners}
    for index, place, machine, time in entries:
        route = routes[owners[index]]
        key, label = keys[index] or ((index, place), None)
        if (step := route.get(key)) is None:
            step = route[key] = Step(index, label)
        if is_outside[index] or not places[machine]:
            step.outside = time + (setups[index] or 0)
            continue
        for name in places[machine]:
            usual, for_setup = plant.needs.get(name, (None, None))
            own = (needs[index] or usual, setup_needs[index] or for_setup)
            step.modes.append(Mode(name, time, costs[index] or 0, setups[index] or 0, *own))
            step.rows.append(index)
    for index in {*range(len(owners))} - {entry.row for entry in entries}:
        if keys[index] is None or keys[index][0] not in routes[owners[index]]:
            raise form.fault(index, "time", "a time on some machine")
    steps = {owner: _in_order(route) for owner, route in routes.items()}
    if not form.table.verbatim:
        _settle_alternatives(form, [s for own in steps.values() for s in own if len(s.modes) > 1])
    return steps


def lot_times(form: Form) -> list[bool]:
    """Per row, whether its time is for the whole lot."""

    def is_lot(cell: Any) -> bool:
        if not (words := {*words_of(cell)}) & (PER_LOT | PER_UNIT):
            raise CellError("unit or lot")
        return not words & PER_UNIT

    words = {*words_of(form.label("time") or "")}
    usual = bool(words & PER_LOT) and not words & PER_UNIT
    if choice := form.reading.choice("time_per"):
        usual = choice == "lot"
    return [usual if own is None else own for own in form.values("time_per", is_lot)]


def to_breaks(cell: Any) -> str:
    for name in BREAKS:
        if key_of(cell) == key_of(name):
            return name
    raise CellError(", ".join(BREAKS))


def _is_count(cell: Any) -> bool:
    return is_number(_PREFIX.sub("", cell) if isinstance(cell, str) else cell)


def _key(form: Form, cell: Any) -> tuple[float | str, str]:
    """What orders and identifies a step, and what the planner calls it."""
    if cell is None:
        raise CellError("a number or a name")
    if _is_count(cell):
        number = to_number(_PREFIX.sub("", cell) if isinstance(cell, str) else cell, form.habits)
        return number, to_name(cell)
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
    centers, choice = form.reading.centers, form.reading.choice("machine_lists")
    known = Names([*plant.machines, *centers] if plant.machines else first)

    def parts_of(text: str) -> list[str]:
        parts = listed(text, r"[,;|/\n]| or ") if not form.table.verbatim else [text]
        if len(parts) < 2 or choice == "keep" or (plant.machines and known.find(text)):
            return [text]
        found = [known.find(part) is not None for part in parts]
        if choice or all(found) or ("/" not in text and (any(found) or are_numbered(parts))):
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
            raise FmsjaxError(f"{form.table.place(form.rows[index])}: the orders use an {fault}")
        return centers.get(found, [found]) if found else [name]

    return {
        text: list(dict.fromkeys(m for name in parts_of(text) for m in machines_of(name, index)))
        for text, index in first.items()
    }


def _settle_alternatives(form: Form, steps: Sequence[Step]) -> None:
    """Rows of one step are alternatives, unless they show that they are something else."""
    names, choice, zeros = (
        form.values("step_name", lambda c: key_of(c) or c),
        form.reading.choice("zero"),
        [],
    )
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
