"""What a real floor adds to a generated shop, whose times are minutes."""

import random
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from fmsjax.shop.model import BREAKS, Calendar, Mode, Operation, Resource, Shop

_MONDAY = datetime(2027, 1, 4, 6)
_DAY = 1440
_SHIFT = 480


def with_people(shop: Shop, rng: random.Random, setters: int | None, operators: int | None) -> Shop:
    """Due times move by the share of work that the setups add."""

    def staffed(mode: Mode) -> Mode:
        mode = replace(mode, needs={"operator": 1}) if operators else mode
        return (
            replace(mode, setup=rng.randint(5, 30), setup_needs={"setter": 1}) if setters else mode
        )

    pools = [Resource(name, n) for name, n in (("setter", setters), ("operator", operators)) if n]
    if not pools:
        return shop
    shop = _with_operations(shop, lambda op: replace(op, modes=tuple(map(staffed, op.modes))))
    return replace(
        _with_dues(shop, lambda due: round(due * (1.35 if setters else 1))), resources=tuple(pools)
    )


def with_shifts(shop: Shop, shifts: int | None) -> Shop:
    """Due times count open time, and so move past the nights and weekends."""
    if not shifts:
        return shop
    length = shifts * _SHIFT

    def elapsed(worked: float) -> float:
        days, rest = divmod(worked, length)
        return (days + days // 5 * 2) * _DAY + rest

    return in_shifts(_with_dues(shop, elapsed), shifts)


def in_shifts(shop: Shop, shifts: int) -> Shop:
    """All machines and resources work so many shifts on weekdays."""
    days = tuple((day * _DAY, day * _DAY + shifts * _SHIFT) for day in range(5))
    calendar = Calendar(7 * _DAY, days)
    return replace(
        shop,
        machines=tuple(replace(machine, calendar="shifts") for machine in shop.machines),
        resources=tuple(replace(resource, calendar="shifts") for resource in shop.resources),
        calendars={"shifts": calendar},
        start=_MONDAY,
    )


def with_oddities(shop: Shop, rng: random.Random) -> Shop:
    """Power, a service per machine, lags, rules for breaks, and every fifth job an assembly."""

    def varied(op: Operation) -> Operation:
        lag = rng.randint(10, 240) if rng.random() < 0.1 else 0
        return replace(op, lag=lag, breaks=rng.choices(BREAKS, (8, 1, 1))[0])

    machines = []
    for machine in shop.machines:
        service = rng.randrange(5 * _DAY)
        power = rng.randint(2, 20)
        machines.append(
            replace(machine, down=((service, service + 120),), power=power, idle_power=power / 4)
        )
    jobs = list(_with_operations(shop, varied).jobs)
    for index in range(4, len(jobs), 5):
        jobs[index] = replace(jobs[index], after=(jobs[index - 2].name, jobs[index - 1].name))
    return replace(shop, machines=tuple(machines), jobs=tuple(jobs))


def _with_operations(shop: Shop, change: Callable[[Operation], Operation]) -> Shop:
    jobs = (replace(job, operations=tuple(map(change, job.operations))) for job in shop.jobs)
    return replace(shop, jobs=tuple(jobs))


def _with_dues(shop: Shop, change: Callable[[float], float]) -> Shop:
    return replace(shop, jobs=tuple(replace(job, due=change(job.due or 0)) for job in shop.jobs))
