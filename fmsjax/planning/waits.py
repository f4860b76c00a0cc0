"""What each job of a schedule waited for, and how busy each machine, fleet and resource was."""

from collections import defaultdict
from typing import NamedTuple

import pyarrow.compute as pc

from fmsjax.results import causes
from fmsjax.results.result import Result
from fmsjax.results.rows import records, work_of
from fmsjax.shop.calendars import Hours, needed, open_time_until
from fmsjax.shop.model import Mode, Shop, Trip, Visit, pinned_start
from fmsjax.shop.past import in_loads, load_openers, open_times

CLOSED = "closed time"
OUTSIDE = "outside or cooling"
VEHICLE = "a vehicle"
ON_PURPOSE = "a later start on purpose"
_Span = tuple[str, tuple[str, ...], float, float]  # a machine, needs, a start and an end


class Use(NamedTuple):
    name: str
    share: float  # of its open time up to the makespan in which it worked or set up
    waited: float  # for it, by all jobs


class Account(NamedTuple):
    completion: list[float]  # per job
    waits: list[dict[str, float]]  # per job, by cause, the longest first
    uses: list[Use]  # the busiest first, which is the bottleneck


class _Stage(NamedTuple):
    """Something holds a part up `until` then. Closed time within that counts apart."""

    cause: str | None  # None while it is carried, set up for or processed, which is no waiting
    until: float
    needs: tuple[str, ...] | None = ()  # whose calendars count besides the machine's; None for none


def account_of(result: Result, solution: int) -> Account:
    """For one stored schedule: when each job is complete, what it waited for, and what is
    busiest."""
    shop = result.shop
    visits, operations, modes = work_of(result, solution)
    trips = records(result.trips, solution, Trip)
    jobs = {job.name: job for job in shop.jobs}
    legs = defaultdict[tuple[str, int], list[Trip]](list)
    for trip in sorted(trips, key=lambda trip: trip.pickup):
        legs[trip.job, trip.operation].append(trip)
    waits = {name: defaultdict[str, float](float) for name in jobs}
    ready = {(job.name, 1): job.release for job in shop.jobs}
    for visit, op in zip(visits, operations, strict=True):
        ready[visit.job, visit.operation + 1] = visit.end + op.lag
        waits[visit.job][OUTSIDE] += op.lag
    completion = {}
    for job in shop.jobs:
        completion[job.name] = ready[job.name, len(job.operations) + 1]
        for trip in legs[job.name, len(job.operations) + 1]:
            waits[job.name][VEHICLE] += max(trip.pickup - completion[job.name], 0)
            completion[job.name] = trip.drop

    now = (shop.previous and shop.previous.now) or 0
    machine_free = _machine_free(shop, visits)
    spans = list[_Span]()
    charges = []
    for visit, op, mode, free, noted in zip(
        visits, operations, modes, machine_free, _noted(result, solution), strict=True
    ):
        time = ready[visit.job, visit.operation]
        awaited = jobs[visit.job].after if visit.operation == 1 else ()
        stages = [
            _Stage(f"job {other}", completion[other], None)
            for other in sorted(awaited, key=completion.__getitem__)[-1:]
        ]
        stages.append(_Stage("its release", op.release))
        stages.append(_Stage("its pin", pinned_start(op) or 0))
        stages.append(_Stage(visit.machine, free))
        stages.append(_Stage("the new plan", now if visit.start >= now else 0))
        stages += _last_stages(visit, mode, legs[visit.job, visit.operation], noted)
        stages = [stage._replace(until=min(stage.until, visit.start)) for stage in stages]
        if op.breaks == "pause":
            stages.append(_Stage(None, visit.end, needed(mode.needs)))
        for cause, until, needs in stages:
            if until > time and needs is None:
                waits[visit.job][cause or ""] += until - time
            elif until > time and needs is not None:
                spans.append((visit.machine, needs, time, until))
                charges.append((waits[visit.job], cause, until - time))
            time = max(time, until)
    for (account, cause, length), open_time in zip(charges, open_times(shop, spans), strict=True):
        account[CLOSED] += float(length - open_time)
        account[cause or ""] += float(open_time)

    ranked = [sorted(account.items(), key=lambda pair: -pair[1]) for account in waits.values()]
    longest = [{cause: time for cause, time in pairs if cause and time > 1e-9} for pairs in ranked]
    ends = list(completion.values())
    return Account(ends, longest, _uses(result, visits, trips, modes, max(ends), longest))


def _machine_free(shop: Shop, visits: list[Visit]) -> list[float]:
    """Per visit, when the load before its own had left the machine."""
    left = defaultdict[str, float](float)
    free: list[float] = []
    for index, (visit, opener) in enumerate(zip(visits, load_openers(shop, visits), strict=True)):
        free.append(left[visit.machine] if opener == index else free[opener])
        left[visit.machine] = max(left[visit.machine], visit.leave)
    return free


def _noted(result: Result, solution: int) -> list[tuple[str | None, str | None]]:
    """Per operation, what the step says that it waited for, and the name of that. Kept work has no
    such note, nor has a run of an earlier release."""
    table = result.operations.filter(pc.field("solution") == solution)
    if "waited_for" not in table.column_names:
        return [(None, None)] * len(table)
    columns = (table[name].to_pylist() for name in ("waited_for", "waited_for_name"))
    return list(zip(*columns, strict=True))


def _last_stages(
    visit: Visit, mode: Mode, legs: list[Trip], noted: tuple[str | None, str | None]
) -> list[_Stage]:
    """From when the machine is free. What the start waited for last is charged with all of that
    time, but for the setup and the way."""
    cause, name = noted
    has_setup = visit.setup_end > visit.setup_start
    setters = needed(mode.setup_needs)
    # Without a note, each of the three is charged with the time up to its own moment.
    before_setup = " and ".join(setters) or visit.machine
    before_pickup = VEHICLE
    before_start = " and ".join(needed(mode.needs)) or visit.machine
    if cause is not None:
        labels = {
            causes.VEHICLE: VEHICLE,
            causes.INPUT_BUFFER: f"the buffer of {visit.machine}",
            causes.HELD_BACK: ON_PURPOSE,
            causes.LOAD: f"its load in {visit.machine}",
        }
        is_resource = cause in (causes.RESOURCE, causes.SETUP_RESOURCE)
        label = str(name) if is_resource else labels.get(cause, visit.machine)
        before_setup = label
        before_pickup = label
        before_start = label
    stages = [_Stage(before_setup, visit.setup_start), _Stage(None, visit.setup_end, setters)]
    stages *= has_setup
    for leg in legs:
        stages += [_Stage(before_pickup, leg.pickup), _Stage(None, leg.drop, None)]
    return [*stages, _Stage(before_start, visit.start)]


def _uses(
    result: Result,
    visits: list[Visit],
    trips: list[Trip],
    modes: list[Mode],
    makespan: float,
    waits: list[dict[str, float]],
) -> list[Use]:
    shop = result.shop
    busy = defaultdict[str, float](float)
    waited = defaultdict[str, float](float)
    for cause, time in (pair for of_one_job in waits for pair in of_one_job.items()):
        waited[cause] += time
    loads = [(visits[index], mode) for index, mode in in_loads(shop, visits, modes)]
    work = [
        (visit.machine, needs, *span)
        for visit, mode in loads
        for needs, span in (
            (mode.setup_needs, (visit.setup_start, visit.setup_end)),
            (mode.needs, (visit.start, visit.end)),
        )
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
        (machine.name, busy[machine.name], time)
        for machine, time in zip(shop.machines, hours, strict=True)
    ]
    for resource in shop.resources:
        shifts = Hours(tuple(filter(None, [resource.calendar])), ())
        present = resource.count * open_time_until(shop, shifts, makespan)
        uses.append((resource.name, held[resource.name], present))
    if shop.transport:
        driving = sum(trip.drop - trip.depart for trip in trips)
        uses.append((VEHICLE, driving, shop.transport.vehicles * makespan))
    found = (
        Use(name, float(time / room) if room else 0.0, waited[name]) for name, time, room in uses
    )
    return sorted(found, key=lambda use: -use.share)
