"""Skills that name a machine or a work centre say who may set it up, or else run it."""

from dataclasses import replace

from fmsjax.errors import listing, warn
from fmsjax.formats.planner.reading import Names, Reading
from fmsjax.shop.model import Mode, Operation, Shop


def with_skilled_people(shop: Shop, reading: Reading) -> Shop:
    """Only skills that no cell asks for count here."""
    modes = [mode for job in shop.jobs for op in job.operations for mode in op.modes]
    asked = {name for mode in modes for name in (*(mode.needs or ()), *(mode.setup_needs or ()))}
    skills = dict.fromkeys(skill for each in shop.resources for skill in each.skills)
    by_machine = _skills_by_machine(shop, reading, [s for s in skills if s not in asked])
    unused = skills.keys() - asked - {skill for group in by_machine.values() for skill in group}
    if unused and not asked & skills.keys():
        advice = "name a machine or work centre, or ask for them in a column `Operator` or `Setter`"
        warn(f"no operation needs the skills {listing(sorted(unused))} ({advice})")
    if not by_machine:
        return shop
    has_setups = any(m.setup for m in modes) or any(m.setup or m.first_setup for m in shop.machines)
    stage = "setup_needs" if has_setups else "needs"
    what = "sets it up (a column `Operator` says who runs it)" if has_setups else "runs it"
    reading.say(f"somebody whose skills name a machine or its work centre {what}")
    # Where several skills name one machine, any of them will do.
    needed = {machine: " | ".join(group) for machine, group in by_machine.items()}
    resources = []
    for each in shop.resources:
        more = (needed[name] for name, group in by_machine.items() if {*group} & {*each.skills})
        resources.append(replace(each, skills=tuple(dict.fromkeys([*each.skills, *more]))))

    def staffed(mode: Mode) -> Mode:
        if mode.machine not in needed:
            return mode
        needs = {**(getattr(mode, stage) or {}), needed[mode.machine]: 1}
        return replace(mode, setup_needs=needs) if has_setups else replace(mode, needs=needs)

    def operation(op: Operation) -> Operation:
        return replace(op, modes=tuple(map(staffed, op.modes)))

    jobs = (replace(job, operations=tuple(map(operation, job.operations))) for job in shop.jobs)
    return replace(shop, jobs=tuple(jobs), resources=tuple(resources))


def _skills_by_machine(shop: Shop, reading: Reading, skills: list[str]) -> dict[str, list[str]]:
    places = {machine.name: [machine.name] for machine in shop.machines} | reading.centers
    known = Names(places)
    by_machine: dict[str, list[str]] = {}
    for skill in skills:
        for machine in places.get(known.find(skill) or "", ()):
            by_machine.setdefault(machine, []).append(skill)
    return by_machine
