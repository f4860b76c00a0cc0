"""Changeovers that are listed by product, in a shop whose operations have families or none."""

from dataclasses import replace
from typing import Any

from fmsjax.formats.planner.reading import Reading
from fmsjax.shop.model import Job, Machine, Operation, Shop


def by_product(shop: Shop, reading: Reading) -> Shop:
    """Each product becomes a family of its own, with the changeovers of the one that it had.
    `reading.families` then has the new families of each product and of each old family."""
    ovens = {machine.name for machine in shop.machines if machine.capacity is not None}

    def is_load(op: Operation) -> bool:
        return any(mode.machine in ovens for mode in op.modes)

    old: dict[str, dict[str | None, None]] = {}
    for job in shop.jobs:
        families = (op.family for op in job.operations if not is_load(op))
        old.setdefault(reading.parts[job.name], {}).update(dict.fromkeys(families))
    names = {
        (part, family): part if len(families) == 1 or not family else f"{part}/{family}"
        for part, families in old.items()
        for family in families
    }
    recipes = {op.family for job in shop.jobs for op in job.operations if is_load(op)}
    members = reading.families
    for (part, family), name in names.items():
        members.setdefault(part, []).append(name)
        if family and family != part:
            members.setdefault(family, [family] * (family in recipes)).append(name)

    def renamed(job: Job) -> Job:
        part = reading.parts[job.name]
        operations = (
            op if is_load(op) else replace(op, family=names[part, op.family])
            for op in job.operations
        )
        return replace(job, operations=tuple(operations))

    def spread(by_family: dict[str, Any]) -> dict[str, Any]:
        return {new: value for key, value in by_family.items() for new in members.get(key, [key])}

    def with_new_families(machine: Machine) -> Machine:
        setup = spread({key: spread(dict(row)) for key, row in machine.setup.items()})
        return replace(machine, first_setup=spread(dict(machine.first_setup)), setup=setup)

    machines = tuple(map(with_new_families, shop.machines))
    return replace(shop, jobs=tuple(map(renamed, shop.jobs)), machines=machines)
