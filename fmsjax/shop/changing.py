"""A planner's changes to a shop: a pin, a breakdown, a shift, an order. Each gives a new shop."""

from collections.abc import Collection
from dataclasses import replace

from fmsjax.errors import FmsjaxError, check_choice, listing, shown
from fmsjax.shop.calendars import without
from fmsjax.shop.checks import check_name, check_number, check_whole
from fmsjax.shop.model import Calendar, Job, Machine, Pin, Resource, Shop, label_of


def job_named(shop: Shop, name: str) -> Job:
    jobs = {job.name: job for job in shop.jobs}
    check_choice(name, "order", jobs)
    return jobs[name]


def with_pin(shop: Shop, name: str, number: int, pin: Pin | None) -> Shop:
    """What `pin` leaves open stays as it was pinned before. None takes the pin away."""
    job = job_named(shop, name)
    check_whole(number, "the operation", 1, len(job.operations))
    operations = list(job.operations)
    op = operations[number - 1]
    machines = list(dict.fromkeys(mode.machine for mode in op.modes))
    if pin and pin.machine not in (None, *machines):
        raise FmsjaxError(
            f"job {shown(name)}, operation {label_of(job, number)} cannot run on "
            f"{shown(pin.machine)}, but only on {listing(machines)}"
        )
    if pin and op.pin:
        pin = Pin(pin.machine or op.pin.machine, op.pin.start if pin.start is None else pin.start)
    operations[number - 1] = replace(op, pin=pin)
    changed = replace(job, operations=tuple(operations))
    return replace(shop, jobs=tuple(changed if each is job else each for each in shop.jobs))


def with_downtime(shop: Shop, name: str, begin: float, end: float) -> Shop:
    """The shop with the machine `name` down from `begin` to `end`."""
    check_choice(name, "machine", [machine.name for machine in shop.machines])
    _check_span(begin, end)
    machines = tuple(
        replace(machine, down=(*machine.down, (begin, end))) if machine.name == name else machine
        for machine in shop.machines
    )
    return replace(shop, machines=machines)


def with_shift(shop: Shop, names: Collection[str], begin: float, end: float) -> Shop:
    """The named machines and resources work from `begin` to `end` too, even on a holiday."""
    _check_span(begin, end)
    owners: list[Machine | Resource] = [*shop.machines, *shop.resources]
    for name in names:
        check_choice(name, "machine or person", [owner.name for owner in owners])
    opened = {owner.calendar for owner in owners if owner.name in names} - {None}
    if not opened:
        raise FmsjaxError("a shift needs a machine or a person that has hours; choose one")
    calendars = dict(shop.calendars)
    renamed: dict[str | None, str] = {}
    for old in sorted(map(str, opened)):
        is_shared = any(owner.calendar == old and owner.name not in names for owner in owners)
        renamed[old] = old
        while is_shared and renamed[old] in calendars:
            renamed[old] += "+"
        calendars[renamed[old]] = _opened(shop.calendars[old], begin, end)
    changed = {
        group: tuple(
            replace(owner, calendar=renamed.get(owner.calendar)) if owner.name in names else owner
            for owner in getattr(shop, group)
        )
        for group in ("machines", "resources")
    }
    return replace(shop, calendars=calendars, **changed)  # type: ignore[arg-type]


def _opened(calendar: Calendar, begin: float, end: float) -> Calendar:
    closed = tuple(without(calendar.closed, [(begin, end)]))
    return replace(calendar, extra=(*calendar.extra, (begin, end)), closed=closed)


def with_order(
    shop: Shop, name: str, like: str, quantity: float, release: float, due: float | None
) -> Shop:
    """A new job with the route of the job `like`, but without its pins, dates and components."""
    check_name(name, "the order's name", ())
    check_number(quantity, "the quantity", above=True)
    if any(job.name == name for job in shop.jobs):
        raise FmsjaxError(f"there is an order {shown(name)} already; choose another name")
    model = job_named(shop, like)
    route = tuple(replace(op, pin=None, release=0) for op in model.operations)
    job = Job(name, route, release, due, batch=quantity, notes={"Like": like})
    return replace(shop, jobs=(*shop.jobs, job))


def _check_span(begin: float, end: float) -> None:
    if end <= begin:
        raise FmsjaxError("the end must come after the beginning")
