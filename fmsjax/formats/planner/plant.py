"""The tables of machines and of people and tools, and the cells that ask for those."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from fmsjax.errors import FmsjaxError, listing, shown
from fmsjax.formats.planner.form import DASHES, Form, form_of, listed, to_truth
from fmsjax.formats.planner.keys import fields_of, read_keys, roles_of
from fmsjax.formats.planner.reading import Names, Reading
from fmsjax.formats.text.cells import CellError, is_number, to_number, to_whole
from fmsjax.formats.text.table import Table, key_of
from fmsjax.shop import limits
from fmsjax.shop.model import Machine, Resource
from fmsjax.shop.ticks import exact, plain
from fmsjax.support.system import quoted

NEEDS = ("needs", "setup_needs")
HELPERS = ("operator", "tool", "fixture")  # columns that count only beside a table of resources
_MACHINES = ("machine", "name", "center", "count", "shifts", "speed", "power", "idle_power")
_BUFFERS = ("input_buffer", "output_buffer")
_RESOURCES = ("name", "machine", *HELPERS, *NEEDS)
_OF_A_SPEED = ("speed", "efficiency", "note")
_LEAST_PER_CENT = 20  # no machine is so many times as fast as the usual
_LARGEST_SHARE = 3
_EITHER = r"\|| or | oder "
_AMOUNT = re.compile(
    r"(?:(\d{1,6}) ?[x\u00d7*] +)?(.+?)(?:(?: ?[:*] ?| [x\u00d7] ?)(\d{1,6}))?", re.S
)

Needs = dict[str, int] | None


@dataclass
class Plant:
    machines: dict[str, Machine] = field(default_factory=dict)  # empty without a table of them
    resources: dict[str, Resource] = field(default_factory=dict)
    has_resources: bool = False  # a table of them
    needs: dict[str, tuple[Needs, Needs]] = field(default_factory=dict)  # of all work on a machine
    shifts: dict[tuple[str, str], tuple[Form, int]] = field(default_factory=dict)  # their rows

    @property
    def skills(self) -> list[str]:
        return list(dict.fromkeys(s for each in self.resources.values() for s in each.skills))

    def takes_loads(self, machine: str) -> bool:
        return machine in self.machines and self.machines[machine].capacity is not None

    @property
    def roles(self) -> tuple[str, ...]:
        return (*NEEDS, *HELPERS) if self.has_resources else NEEDS


def read_plant(reading: Reading, machines: Table | None, resources: Table | None) -> Plant:
    """The machines, work centres and resources that these tables list."""
    plant = Plant(has_resources=resources is not None)
    if resources:
        others = ("count", "shifts", *roles_of(Resource))
        _read_resources(plant, _form(reading, resources, _RESOURCES, others, "resource"))
    if (count := reading.hints.setters) is not None:
        name = setter_of(plant) or "setter"
        plant.resources[name] = Resource(name, count)
    if machines:
        roles = (*_MACHINES, "efficiency", *_BUFFERS, *plant.roles, *roles_of(Machine))
        _read_machines(plant, _form(reading, machines, _MACHINES[:3], roles, "machine"))
    return plant


def setter_of(plant: Plant) -> str | None:
    return next(
        (n for n in plant.resources if key_of(n) in ("setter", "setters", "einrichter")), None
    )


def needs_of(form: Form, plant: Plant) -> tuple[list[Needs], list[Needs]]:
    """Per row, what its processing needs, and its setup. A cell names resources or skills, as
    `jig, crew: 2` does, and `Ana | Bo` is either of two. A bare count or a yes asks for the
    resource that the header names."""

    def either(label: str) -> str:
        """Several resources get a skill of their own."""
        names = [name.strip() for name in re.split(_EITHER, label) if name.strip()]
        if len(names) < 2 or Names([*plant.resources, *plant.skills]).find(label):
            return resource(label)
        names = list(dict.fromkeys(map(resource, names)))
        skill = " | ".join(names)
        for name, each in plant.resources.items() if len(names) > 1 else ():
            if {name, *each.skills} & {*names} and skill not in each.skills:
                plant.resources[name] = replace(each, skills=(*each.skills, skill))
        return skill

    def resource(label: str) -> str:
        known = Names([*plant.resources, *plant.skills])
        if (
            name := known.find(label)
            or known.find(label.removesuffix("s"))
            or known.find(f"{label}s")
        ):
            return name
        if plant.has_resources:
            raise CellError(f"some of {listing(known.names, 24)}")
        form.say(f"there is one {shown(label)} (a table of resources gives another count)")
        plant.resources[label] = Resource(label)
        return label

    def parse(cell: Any, header: str) -> dict[str, int]:
        if is_number(cell) and not Names(plant.resources).find(str(cell)):
            count = to_whole(cell, form.habits)
            return {resource(header): count} if count else {}
        if key_of(cell) in ("yes", "no", "true", "false", "x") or cell in DASHES:
            return {resource(header): 1} if to_truth(cell) else {}
        matches = (_AMOUNT.fullmatch(part) for part in listed(cell, r"[,;+&\n]"))
        needs = {}
        for match in filter(None, matches):
            count_before, name, count_after = match.group(1, 2, 3)
            needs[either(name)] = int(count_before or count_after or 1)
        return needs

    def column(*roles: str) -> list[Needs]:
        needs: list[Needs] = [None] * len(form.rows)
        for role in form.columns.keys() & {*roles}:
            header = str(form.label(role))
            for index, value in enumerate(form.values(role, lambda c, h=header: parse(c, h))):  # type: ignore[misc]
                needs[index] = (needs[index] or {}) | (value or {}) or None
        return needs

    return column("needs", *HELPERS), column("setup_needs")


def _form(
    reading: Reading, table: Table, names: tuple[str, ...], others: tuple[str, ...], kind: str
) -> Form:
    form = form_of(reading, table, {*names, *others}, lambda found: found & {*names})
    if form is None:
        raise FmsjaxError(f"{table.name} has no `{kind}` column; expected one")
    return form


def _distinct(form: Form, role: str, kind: str) -> list[str]:
    names = form.names(role, kind, needed=True)
    seen = dict[str, int]()
    for index, name in enumerate(names):
        if seen.setdefault(name, index) != index:
            raise form.fault(index, role, f"each {kind} once", kind)
    return names


def _read_resources(plant: Plant, form: Form) -> None:
    names = _distinct(form, form.first(*_RESOURCES) or "", "resource")
    counts = form.values("count", lambda cell: to_whole(cell, form.habits))
    keys = read_keys(form, Resource)
    for index, (name, count) in enumerate(zip(names, counts, strict=True)):
        row = {role: values[index] for role, values in keys.items()}
        fields = fields_of(Resource, row.get)
        plant.resources[name] = Resource(name, 1 if count is None else count, **fields)
        plant.shifts["resource", name] = form, index
    form.announce()


def _read_machines(plant: Plant, form: Form) -> None:
    role = form.first(*_MACHINES[:3]) or ""
    centers = form.reading.centers
    if role == "machine":
        form.rivals.pop("name", None)  # beside a machine's number, that only describes it
    names = _distinct(form, role, "machine")
    values = {key: form.numbers(key, above=key == "speed") for key in _MACHINES[-3:]}
    values |= {key: form.values(key, lambda cell: to_whole(cell, form.habits)) for key in _BUFFERS}
    values |= {"capacity": _capacities(form), "speed": _speeds(form, values["speed"])}
    counts = form.values("count", lambda cell: to_whole(cell, form.habits, 1))
    groups = form.values(
        "center", lambda cell: [form.name(part, "work centre") for part in listed(cell)]
    )
    if sum(count or 1 for count in counts) > limits.MACHINES:
        raise FmsjaxError(
            f"{form.table.name} has more than the limit of {limits.MACHINES:,} machines"
        )
    for index, needs in enumerate(zip(*needs_of(form, plant), strict=True)):
        name = names[index]
        count = counts[index] or 1
        members = [name] if count == 1 else [f"{name} {n}" for n in range(1, count + 1)]
        fields = {
            key: per_row[index] for key, per_row in values.items() if per_row[index] is not None
        }
        for member in members:
            plant.machines[member] = Machine(member, **fields)
            plant.needs[member] = needs
            plant.shifts["machine", member] = (form, index)
        for center in {*(groups[index] or ()), *[name] * (count > 1)}:
            centers.setdefault(center, []).extend(members)
    form.announce()


def _capacities(form: Form) -> list[float | None]:
    """An ERP gives every plain machine a capacity of 1, and its times are still per piece."""
    capacities = read_keys(form, Machine)["batch_capacity"]
    if form.table.verbatim:
        return capacities
    if 1 in capacities:
        form.say("a batch capacity of 1 is a plain machine")
    if any(capacity not in (None, 1) for capacity in capacities):
        form.say("on a machine with a batch capacity, a time is for the whole load")
    return [None if capacity == 1 else capacity for capacity in capacities]


def _speeds(form: Form, speeds: list[float | None]) -> list[float | None]:
    """The factors, times any efficiency. That is in per cent, unless all are as small as shares."""
    is_told = form.table.verbatim or "speed" in form.reading.named
    if not is_told and min(filter(None, speeds), default=1) >= _LEAST_PER_CENT:
        header = form.label("speed")
        factor, per_cent, note = (quoted(f"columns.{role}={header}") for role in _OF_A_SPEED)
        index = next(index for index, speed in enumerate(speeds) if speed)
        expected = (
            f"one reading: {factor} for a factor on all work, {per_cent} for per cent, or {note}"
        )
        raise form.fault(index, "speed", expected)

    def amount(cell: Any) -> tuple[float, bool]:
        is_marked = isinstance(cell, str) and cell.endswith("%")
        return to_number(
            cell[:-1].strip() if is_marked else cell, form.habits, above=True
        ), is_marked

    given = form.values("efficiency", amount)
    are_per_cent = any(each and not each[1] and each[0] > _LARGEST_SHARE for each in given)
    if any(given):
        form.say(
            "a machine's times are divided by its efficiency (columns.efficiency=none stops that)"
        )
    return [
        plain(exact(speed or 1) * exact(each[0]) / (100 if are_per_cent or each[1] else 1))
        if each
        else speed
        for speed, each in zip(speeds, given, strict=True)
    ]
