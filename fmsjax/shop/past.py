"""The work that a replanned shop keeps, and where that leaves each part."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fmsjax.shop.calendars import hours_of, open_time_until
from fmsjax.shop.model import Job, Machine, Mode, Operation, Shop, Trip, Visit
from fmsjax.shop.skills import crews_for, has_skills


class Past(NamedTuple):
    """All in order of time. A shop that is not replanned has an empty one."""

    now: float
    visits: list[Visit]
    trips: list[Trip]
    done: dict[str, list[Visit]]  # per job that has begun
    carried: dict[str, list[Trip]]  # per job, the trips since its last kept operation

    def done_count(self, job: Job) -> int:
        return len(self.done.get(job.name, ()))


def past_of(shop: Shop) -> Past:
    """The work that began before the `now` of the shop's earlier plan, and so is kept."""
    plan = shop.previous
    if plan is None or plan.now is None:
        return Past(0, [], [], {}, {})
    visits = sorted(
        (v for v in plan.operations if v.start < plan.now), key=lambda v: (v.start, v.end)
    )
    trips = sorted((t for t in plan.trips if t.depart < plan.now), key=lambda t: t[-2:])
    past = Past(plan.now, visits, trips, {}, {})
    for visit in sorted(visits, key=lambda visit: visit.operation):
        past.done.setdefault(visit.job, []).append(visit)
    for trip in trips:
        if trip.operation > len(past.done.get(trip.job, ())):
            past.carried.setdefault(trip.job, []).append(trip)
    home = shop.transport.stations[0] if shop.transport else None
    for name, its_trips in past.carried.items():  # trips of no length may tie
        here = past.done[name][-1].machine if name in past.done else home
        its_trips.sort(key=partial(_order_of_trip, here))
    return past


def setups_left(shop: Shop) -> dict[tuple[str, int, str], float]:
    """By job, operation and machine, the rest of each setup that began before now."""
    setups = shop.previous.begun_setups if shop.previous else ()
    return {(setup.job, setup.operation, setup.machine): setup.left for setup in setups}


def continued_setups(shop: Shop, visits: Sequence[Visit]) -> set[int]:
    """The indices of the visits, in each machine's order, that go on with a begun setup."""
    left = setups_left(shop)
    now = (shop.previous and shop.previous.now) or 0
    following: dict[str, int] = {}
    for index, visit in enumerate(visits if left else ()):
        if visit.start >= now:
            following.setdefault(visit.machine, index)
    return {index for index in following.values() if visits[index][:3] in left}


def stranded_trips(shop: Shop, past: Past) -> set[Trip]:
    """Trips that set off before now for a part that will not be where and when they expect it."""
    stranded = set()
    for job in shop.jobs if shop.transport else ():
        assert shop.transport is not None
        here = shop.transport.stations[0]
        ready = 0.0
        done = past.done_count(job)
        if done:
            last = past.done[job.name][-1]
            here = last.machine
            ready = last.end + job.operations[done - 1].lag
        is_wanted = done < len(job.operations) or shop.transport.return_to_station
        for trip in past.carried.get(job.name, ()):
            is_next = trip.operation == done + 1 and trip.origin == here
            if is_wanted and is_next and trip.pickup >= ready - 1e-9 * ready:
                here = trip.destination
                ready = trip.drop
            else:
                stranded.add(trip)
    return stranded


def kept_work(shop: Shop, past: Past) -> list[tuple[Operation, Mode]]:
    """What each kept visit ran, with resources in place of skills. A machine that is none of its
    modes needs nothing else."""
    jobs = {job.name: job for job in shop.jobs}
    pairs = []
    for visit in past.visits:
        op = jobs[visit.job].operations[visit.operation - 1]
        pairs.append((op, op.modes[visit.mode - 1] if visit.mode else Mode(visit.machine, 0)))
    return _with_crews(shop, past, pairs) if pairs and has_skills(shop) else pairs


def _with_crews(
    shop: Shop, past: Past, work: list[tuple[Operation, Mode]]
) -> list[tuple[Operation, Mode]]:
    """Where the plan names nobody who has the skill, it takes those who came free first."""
    assert shop.previous is not None
    crews = {(crew.job, crew.operation): crew for crew in shop.previous.crews}
    free: dict[str, float] = {}

    def holders(needs: Mapping[str, int] | None, named: Sequence[str]) -> dict[str, int] | None:
        possible = list(crews_for(shop.resources, needs))
        if Counter(named) in possible:
            return dict(Counter(named)) or None
        by_rest = sorted(possible, key=lambda crew: sum(free.get(name, 0) for name in crew))
        return next(iter(by_rest), None) or None

    staffed = []
    for visit, (op, mode) in zip(past.visits, work, strict=True):
        crew = crews.get((visit.job, visit.operation))
        needs = holders(mode.needs, crew.resources if crew else ())
        setup_needs = holders(mode.setup_needs, crew.setup_resources if crew else ())
        free |= dict.fromkeys(needs or (), visit.end)
        staffed.append((op, replace(mode, needs=needs, setup_needs=setup_needs)))
    return staffed


def share_a_load(machine: Machine, one: Visit, other: Visit) -> bool:
    """Whether two visits to the machine are one load. Work of no length shares none."""
    is_together = (one.start, one.end) == (other.start, other.end)
    return machine.capacity is not None and is_together and one.end > one.start


def load_openers(shop: Shop, visits: Sequence[Visit]) -> list[int]:
    """Per visit, the index of the first visit of its load. That is its own, if it runs alone."""
    machines = {machine.name: machine for machine in shop.machines}
    latest: dict[str, int] = {}
    openers = []
    for index, visit in enumerate(visits):
        opener = latest.get(visit.machine, index)
        machine = machines.get(visit.machine)
        if machine is None or not share_a_load(machine, visits[opener], visit):
            opener = index
        latest[visit.machine] = opener
        openers.append(opener)
    return openers


def in_loads(shop: Shop, visits: Sequence[Visit], modes: Sequence[Mode]) -> list[tuple[int, Mode]]:
    """Per load, the index of its first visit, and that visit's mode with the needs of them all."""
    loads: dict[int, Mode] = {}
    for opener, mode in zip(load_openers(shop, visits), modes, strict=True):
        if (so_far := loads.get(opener)) is not None:
            needs = Counter(so_far.needs) | Counter(mode.needs)
            setup_needs = Counter(so_far.setup_needs) | Counter(mode.setup_needs)
            mode = replace(so_far, needs=dict(needs), setup_needs=dict(setup_needs))
        loads[opener] = mode
    return list(loads.items())


def open_times(shop: Shop, work: Sequence[tuple[str, tuple[str, ...], float, float]]) -> np.ndarray:
    """For each machine, needs, start and end: the time between in which they are all open."""
    machines = {machine.name: machine for machine in shop.machines}
    times = np.zeros(len(work))
    groups: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for index, (machine, needs, _, _) in enumerate(work):
        groups.setdefault((machine, needs), []).append(index)
    for (machine, needs), rows in groups.items():
        spans = np.array([work[row][2:] for row in rows], np.float64)
        hours = hours_of(shop, machines[machine], needs)
        times[rows] = np.diff(open_time_until(shop, hours, spans))[:, 0]
    return times


def _order_of_trip(here: str | None, trip: Trip) -> tuple[int, float, float, bool]:
    return trip.operation, trip.pickup, trip.drop, trip.origin != here
