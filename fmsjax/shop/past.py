"""The work that a replanned shop keeps, and where that leaves each part."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmsjax.shop.calendars import hours_of, open_spans, open_until
from fmsjax.shop.model import Job, Mode, Operation, Shop, Trip, Visit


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
    plan = shop.previous
    if plan is None or plan.now is None:
        return Past(0, [], [], {}, {})
    visits = sorted((v for v in plan.operations if v.start < plan.now), key=lambda v: v[-3:-1])
    trips = sorted((t for t in plan.trips if t.depart < plan.now), key=lambda t: t[-2:])
    past = Past(plan.now, visits, trips, {}, {})
    for visit in sorted(visits, key=lambda visit: visit.operation):
        past.done.setdefault(visit.job, []).append(visit)
    for trip in trips:
        if trip.operation > len(past.done.get(trip.job, ())):
            past.carried.setdefault(trip.job, []).append(trip)
    home = shop.transport.stations[0] if shop.transport else None
    for name, own in past.carried.items():  # trips of no length may tie
        here = past.done[name][-1].machine if name in past.done else home
        own.sort(key=lambda trip, here=here: (trip.operation, *trip[-2:], trip.origin != here))  # type: ignore[misc]
    return past


def stranded_trips(shop: Shop, past: Past) -> set[Trip]:
    """Trips that set off before now for a part that will not be where and when they expect it."""
    stranded = set()
    for job in shop.jobs if shop.transport else ():
        assert shop.transport is not None
        here, ready, done = shop.transport.stations[0], 0.0, past.done_count(job)
        if done:
            last = past.done[job.name][-1]
            here, ready = last.machine, last.end + job.operations[done - 1].lag
        is_wanted = done < len(job.operations) or shop.transport.return_to_station
        for trip in past.carried.get(job.name, ()):
            is_next = trip.operation == done + 1 and trip.origin == here
            if is_wanted and is_next and trip.pickup >= ready - 1e-9 * ready:
                here, ready = trip.destination, trip.drop
            else:
                stranded.add(trip)
    return stranded


def kept_work(shop: Shop, past: Past) -> list[tuple[Operation, Mode]]:
    """What each kept visit ran. A machine that is none of its modes needs nothing else."""
    jobs, pairs = {job.name: job for job in shop.jobs}, []
    for visit in past.visits:
        op = jobs[visit.job].operations[visit.operation - 1]
        pairs.append((op, op.modes[visit.mode - 1] if visit.mode else Mode(visit.machine, 0)))
    return pairs


def open_times(shop: Shop, work: Sequence[tuple[str, tuple[str, ...], float, float]]) -> np.ndarray:
    """For each machine, needs, start and end: the time between in which they are all open."""
    machines, times = {own.name: own for own in shop.machines}, np.zeros(len(work))
    groups: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for index, (machine, needs, _, _) in enumerate(work):
        groups.setdefault((machine, needs), []).append(index)
    for (machine, needs), rows in groups.items():
        spans = np.array([work[row][2:] for row in rows], np.float64)
        hours = open_spans(shop, hours_of(shop, machines[machine], needs), spans.max())
        times[rows] = np.diff(open_until(hours, spans))[:, 0]
    return times
