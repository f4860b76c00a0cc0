"""What each job of a schedule waited for, and how busy each machine, fleet and resource was."""

from collections import defaultdict
from typing import NamedTuple

from fmsjax.results.result import Result
from fmsjax.results.verify import records
from fmsjax.shop.calendars import Hours, needed, open_spans, open_until
from fmsjax.shop.model import Mode, Trip, Visit
from fmsjax.shop.past import open_times

CLOSED = "closed time"
_Span = tuple[str, tuple[str, ...], float, float]  # a machine, needs, a start and an end


class Use(NamedTuple):
    name: str
    share: float  # of its open time up to the makespan in which it worked or set up
    waited: float  # for it, by all jobs


class Account(NamedTuple):
    completion: list[float]  # per job
    waits: list[dict[str, float]]  # per job, by cause, the longest first
    uses: list[Use]  # the busiest first, which is the bottleneck


def account_of(result: Result, solution: int) -> Account:
    shop = result.shop
    visits, trips = (
        records(result.operations, solution, Visit),
        records(result.trips, solution, Trip),
    )
    jobs = {job.name: number for number, job in enumerate(shop.jobs)}
    legs: dict[tuple[str, int], list[Trip]] = {}
    for trip in sorted(trips, key=lambda trip: trip.pickup):
        legs.setdefault((trip.job, trip.operation), []).append(trip)
    ready, free, last = {(job.name, 1): job.release for job in shop.jobs}, [], dict[str, float]()
    modes = []
    for visit in visits:
        op = shop.jobs[jobs[visit.job]].operations[visit.operation - 1]
        modes.append(op.modes[visit.mode - 1] if visit.mode else Mode(visit.machine, 0))
        ready[visit.job, visit.operation + 1] = visit.end + op.lag
        free.append(last.get(visit.machine, 0))
        last[visit.machine] = visit.leave
    waits, completion = [defaultdict[str, float](float) for _ in jobs], []

    def carried(job: str, number: int, time: float) -> float:
        for trip in legs.get((job, number), ()):
            waits[jobs[job]]["a vehicle"] += max(trip.pickup - time, 0)
            time = trip.drop
        return time

    for job in shop.jobs:
        home = len(job.operations) + 1
        completion.append(carried(job.name, home, ready[job.name, home]))
    now, spans, causes = (shop.previous and shop.previous.now) or 0, list[_Span](), []
    for visit, mode, machine_free in zip(visits, modes, free, strict=True):
        job, time = shop.jobs[jobs[visit.job]], ready[visit.job, visit.operation]
        own = waits[jobs[job.name]]
        own["outside or cooling"] += job.operations[visit.operation - 1].lag
        if visit.operation == 1 and job.after:
            other = max(job.after, key=lambda name: completion[jobs[name]])
            awaited = min(max(completion[jobs[other]], time), visit.start)
            own[f"job {other}"], time = max(awaited - time, 0), awaited
        time = min(carried(job.name, visit.operation, time), visit.start)
        needs, setters = needed(mode.needs), needed(mode.setup_needs)
        has_setup = visit.setup_end > visit.setup_start
        # Each cause holds the part up until its moment. Closed time within that counts apart.
        for cause, until, helpers in (
            ("its release", job.operations[visit.operation - 1].release, ()),
            (visit.machine, machine_free, ()),
            ("the new plan", now * (visit.start >= now), ()),
            (" and ".join(setters) or visit.machine, visit.setup_start * has_setup, ()),
            (None, visit.setup_end * has_setup, setters),
            (" and ".join(needs) or visit.machine, visit.start, ()),
            (None, visit.end, needs),
        ):
            until = min(until, visit.end if cause is None else visit.start)
            is_unattended = (
                until > visit.start and job.operations[visit.operation - 1].breaks != "pause"
            )
            if until > time and not is_unattended:
                spans.append((visit.machine, helpers, time, until))
                causes.append((own, cause))
                time = until
    for (own, cause), span, length in zip(
        causes, spans, open_times(shop, spans).tolist(), strict=True
    ):
        own[CLOSED] += span[3] - span[2] - length
        own[cause or ""] += length
    ranked = [sorted(own.items(), key=lambda pair: -pair[1]) for own in waits]
    longest = [{cause: time for cause, time in own if cause and time > 1e-9} for own in ranked]
    return Account(
        completion, longest, _uses(result, visits, trips, modes, max(completion), longest)
    )


def _uses(
    result: Result,
    visits: list[Visit],
    trips: list[Trip],
    modes: list[Mode],
    makespan: float,
    waits: list[dict[str, float]],
) -> list[Use]:
    shop, busy, waited = result.shop, defaultdict[str, float](float), defaultdict[str, float](float)
    for cause, time in (pair for own in waits for pair in own.items()):
        waited[cause] += time
    work = [
        (visit.machine, needs, *span)
        for visit, mode in zip(visits, modes, strict=True)
        for needs, span in ((mode.setup_needs, visit[4:6]), (mode.needs, visit[6:8]))
        if span[1] > span[0]
    ]
    lengths = open_times(shop, [(name, needed(needs), a, b) for name, needs, a, b in work])
    held = defaultdict[str, float](float)
    for (machine, needs, _, _), length in zip(work, lengths.tolist(), strict=True):
        busy[machine] += length
        for name, units in (needs or {}).items():
            held[name] += units * length
    hours = open_times(shop, [(machine.name, (), 0, makespan) for machine in shop.machines])
    uses = [
        (own.name, busy[own.name], time) for own, time in zip(shop.machines, hours, strict=True)
    ]
    for resource in shop.resources:
        spans = open_spans(shop, Hours(tuple(filter(None, [resource.calendar])), ()), makespan)
        uses.append(
            (resource.name, held[resource.name], resource.count * open_until(spans, makespan))
        )
    if shop.transport:
        driving = sum(trip.drop - trip.depart for trip in trips)
        uses.append(("a vehicle", driving, shop.transport.vehicles * makespan))
    found = (
        Use(name, float(time / room) if room else 0.0, waited[name]) for name, time, room in uses
    )
    return sorted(found, key=lambda use: -use.share)
