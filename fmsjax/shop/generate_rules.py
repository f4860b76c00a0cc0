"""Adds the rules of real plants to a generated shop, so that a valid schedule still exists."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace

from fmsjax.errors import FmsjaxError, check_choice, shown
from fmsjax.shop.calendars import has_closed_time
from fmsjax.shop.model import Job, Mode, Operation, Pin, Resource, Shop

_OVEN_EVERY = 4  # machines
_RECIPES = ("A", "B", "C")
_PINNED_EVERY = 10  # jobs
_SKILLS_EACH = 2

Change = Callable[[Job, int, Operation], Operation]  # with the operation's index


def with_rules(shop: Shop, rules: Sequence[str], rng: random.Random) -> Shop:
    """The shop with the named rules of real plants added at random."""
    if not isinstance(rules, list | tuple):
        raise FmsjaxError(f"rules is {shown(rules)}; expected a list from: {', '.join(RULES)}")
    for name in rules:
        check_choice(name, "rule", RULES)
    for name, add in RULES.items():
        if name in rules:
            shop = add(shop, rng)
    return shop


def _each_operation(shop: Shop, change: Change) -> Shop:
    def changed(job: Job) -> Job:
        operations = (change(job, index, op) for index, op in enumerate(job.operations))
        return replace(job, operations=tuple(operations))

    return replace(shop, jobs=tuple(map(changed, shop.jobs)))


def _loads(shop: Shop, rng: random.Random) -> Shop:
    """Every fourth machine is an oven for a few orders, with a long time for each recipe."""
    machines = list(shop.machines)
    usual = [job.batch * op.modes[0].time for job in shop.jobs for op in job.operations]
    mean = max(round(sum(usual) / len(usual)), 1)
    times = {}
    for index in range(0, len(machines), _OVEN_EVERY):
        machines[index] = replace(machines[index], capacity=rng.randint(4, 6))
        times[machines[index].name] = {recipe: rng.randint(mean, 2 * mean) for recipe in _RECIPES}

    def in_oven(_: Job, __: int, op: Operation) -> Operation:
        if not any(mode.machine in times for mode in op.modes):
            return op
        recipe = rng.choice(_RECIPES)
        modes = (
            replace(mode, time=times[mode.machine][recipe]) if mode.machine in times else mode
            for mode in op.modes
        )
        return replace(op, modes=tuple(modes), family=recipe, size=rng.randint(1, 2))

    return _each_operation(replace(shop, machines=tuple(machines)), in_oven)


def _goes_elsewhere(job: Job, index: int) -> bool:
    """On the same machine, the next setup would stand in the part's way."""
    if index + 1 == len(job.operations):
        return False
    here, there = ({mode.machine for mode in op.modes} for op in job.operations[index : index + 2])
    return not here & there


def _blocking(shop: Shop, _: random.Random) -> Shop:
    return _each_operation(shop, lambda job, n, op: replace(op, blocks=_goes_elsewhere(job, n)))


def _longest_waits(shop: Shop, rng: random.Random, most: float) -> Shop:
    """A wait allows for the way there. In shifts, only a job's first two operations are tied."""
    way = 3 * max(map(max, shop.transport.travel)) if shop.transport else 0
    in_shifts = has_closed_time(shop)

    def limited(job: Job, index: int, op: Operation) -> Operation:
        if not _goes_elsewhere(job, index) or (in_shifts and index > 0):
            return op
        return replace(
            op, max_wait=way + round(rng.uniform(0, most) * op.modes[0].time * job.batch)
        )

    return _each_operation(shop, limited)


def _overlap(shop: Shop, rng: random.Random) -> Shop:
    """Jobs of one piece become batches of ten. Lots go on wherever no other rule forbids it."""
    if shop.transport:
        raise FmsjaxError("rules=[overlap] needs a shop without vehicles")
    ovens = {machine.name for machine in shop.machines if machine.capacity is not None}

    def sent_ahead(job: Job, index: int, op: Operation) -> Operation:
        if job.batch == 1:
            modes = (m if m.machine in ovens else replace(m, time=m.time / 10) for m in op.modes)
            op = replace(op, modes=tuple(modes))
        near = {mode.machine for each in job.operations[index : index + 2] for mode in each.modes}
        if op.blocks or op.max_wait is not None or near & ovens or index + 1 == len(job.operations):
            return op
        return replace(
            op, transfer=max(round((job.batch, 10)[job.batch == 1] / rng.randint(2, 5)), 1)
        )

    jobs = _each_operation(shop, sent_ahead).jobs
    return replace(shop, jobs=tuple(replace(j, batch=10) if j.batch == 1 else j for j in jobs))


def _pins(shop: Shop, rng: random.Random) -> Shop:
    """Every tenth job begins on a given machine. One that stands alone there, and that needs
    nothing else, also begins at a given time."""
    taken = set()
    is_plain = not (shop.transport or shop.resources or has_closed_time(shop))
    chosen = {job.name for job in shop.jobs[::_PINNED_EVERY]}

    def pinned(job: Job, index: int, op: Operation) -> Operation:
        if index or job.name not in chosen:
            return op
        mode = rng.choice(op.modes)
        if not is_plain or mode.machine in taken or job.after:
            return replace(op, pin=Pin(mode.machine))
        taken.add(mode.machine)
        return replace(op, pin=Pin(mode.machine, job.release + rng.randint(50, 200)))

    return _each_operation(shop, pinned)


def _skills(shop: Shop, rng: random.Random) -> Shop:
    """All work needs somebody who knows its machine. There are two people to three machines."""
    names = [machine.name for machine in shop.machines]
    count = -(-2 * len(names) // 3)
    calendar = shop.machines[0].calendar
    people = []
    for number in range(count):
        known = [*names[number::count], *rng.sample(names, min(_SKILLS_EACH, len(names)))]
        skills = tuple(f"run {name}" for name in dict.fromkeys(known))
        people.append(Resource(f"P{number + 1}", calendar=calendar, skills=skills))

    def staffed(mode: Mode) -> Mode:
        return replace(mode, needs={**(mode.needs or {}), f"run {mode.machine}": 1})

    shop = replace(shop, resources=(*shop.resources, *people))
    return _each_operation(shop, lambda _, __, op: replace(op, modes=tuple(map(staffed, op.modes))))


def _deadlines(shop: Shop, _: random.Random) -> Shop:
    """Every tenth job has one. They would hold even if those jobs went one after another, and
    machines were open for a fifth of the time."""
    slowness = 5 if has_closed_time(shop) else 1
    way = 2 * max(map(max, shop.transport.travel)) if shop.transport else 0
    jobs = list(shop.jobs)
    deadline = 3 * shop.day if has_closed_time(shop) else 0
    for index in range(_PINNED_EVERY // 2, len(jobs), _PINNED_EVERY):
        job = jobs[index]
        modes = [op.modes[0] for op in job.operations]
        work = sum(mode.setup + mode.time * job.batch + way for mode in modes)
        lags = sum(op.lag for op in job.operations)
        deadline = math.ceil(max(deadline, job.release) + slowness * work + lags)
        jobs[index] = job if job.after else replace(job, deadline=deadline)
    return replace(shop, jobs=tuple(jobs))


def _earliness(shop: Shop, rng: random.Random) -> Shop:
    jobs = (replace(job, earliness_weight=rng.choice((0.25, 0.5, 1))) for job in shop.jobs)
    return replace(shop, jobs=tuple(jobs), objectives=("earliness_tardiness",))


# In the order in which they are added.
RULES: dict[str, Callable[[Shop, random.Random], Shop]] = {
    "loads": _loads,
    "blocking": _blocking,
    "max_wait": lambda shop, rng: _longest_waits(shop, rng, most=1),
    "no_wait": lambda shop, rng: _longest_waits(shop, rng, most=0),
    "overlap": _overlap,
    "skills": _skills,
    "pins": _pins,
    "deadlines": _deadlines,
    "earliness": _earliness,
}
