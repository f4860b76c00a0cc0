"""Checks calendars, resources, assemblies and an earlier plan."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError
from typing import Any

from fmsjax.errors import shown, unknown
from fmsjax.shop import limits
from fmsjax.shop.assemblies import levels
from fmsjax.shop.checks import (
    Path,
    ShopError,
    check_list,
    check_mapping,
    check_name,
    check_number,
    check_whole,
    distinct_names,
)
from fmsjax.shop.dates import time_text
from fmsjax.shop.model import (
    Calendar,
    Machine,
    Mode,
    Plan,
    Resource,
    Shop,
    Span,
    Trip,
    Visit,
    label_of,
)
from fmsjax.shop.past import past_of, share_a_load, stranded_trips
from fmsjax.shop.validate_rules import check_crews

_MEND = "give it its actual start, or one after now if it has not begun"


def check_plant(shop: Shop) -> dict[str, int]:
    """Calendars, downtime and resources. Returns each resource's count."""
    check_mapping(shop.calendars, "calendars", ("calendars",), "name")
    check_list(shop.resources, Resource, "resources", ("resources",))
    check_whole(len(shop.calendars), "the number of calendars", 0, limits.CALENDARS, ("calendars",))
    check_whole(len(shop.resources), "the number of resources", 0, limits.RESOURCES, ("resources",))
    distinct_names((own.name for own in shop.resources), "resource", ("resources",))
    lists: list[tuple[Any, str, Path]] = [
        (machine.down, f"machine {shown(machine.name)}: down", ("machines", index, "down"))
        for index, machine in enumerate(shop.machines)
    ]
    for name, calendar in shop.calendars.items():
        check_name(name, "the name of a calendar", ("calendars",))
        check_list([calendar], Calendar, "calendars", ("calendars", name))
        lists += [
            (getattr(calendar, key), f"calendar {shown(name)}: {key}", ("calendars", name, key))
            for key in ("open", "extra", "closed")
            if key != "open" or calendar.open is not None
        ]
    count = sum(len(spans) for spans, _, _ in lists if isinstance(spans, list | tuple))
    check_whole(count, "the number of intervals in calendars and `down`", 0, limits.SPANS)
    for spans, what, path in lists:
        _check_spans(spans, what, path)
    for name, calendar in shop.calendars.items():
        _check_rhythm(calendar, f"calendar {shown(name)}", ("calendars", name))
    groups: dict[str, Sequence[Machine | Resource]] = {
        "machine": shop.machines,
        "resource": shop.resources,
    }
    for kind, owners in groups.items():
        for index, owner in enumerate(owners):
            if owner.calendar is not None and owner.calendar not in tuple(shop.calendars):
                fault = unknown("calendar", owner.calendar, shop.calendars)
                raise ShopError(f"{kind} {shown(owner.name)}: {fault}", (f"{kind}s", index))
    for index, own in enumerate(shop.resources):
        check_whole(own.count, f"resource {shown(own.name)}: count", 0, path=("resources", index))
    return {own.name: own.count for own in shop.resources}


def check_needs(mode: Mode, counts: Mapping[str, int], place: str, path: Path) -> None:
    for key, needs in (("needs", mode.needs), ("setup_needs", mode.setup_needs)):
        what, here = f"{place}: {key}", (*path, key)
        check_mapping({} if needs is None else needs, what, here, "resource")
        check_whole(len(needs or ()), f"{place}: the number of {key}", 0, limits.NEEDS, here)
        for name, units in (needs or {}).items():
            if name not in counts:
                raise ShopError(f"{what}: {unknown('resource', name, counts)}", here)
            check_whole(units, f"{what} of {shown(name)}", 0, path=here)
            if units > counts[name]:
                raise ShopError(
                    f"{what} {units} of {shown(name)}, whose count is {counts[name]}", here
                )


def check_assemblies(shop: Shop) -> None:
    numbers, links = {job.name: index for index, job in enumerate(shop.jobs)}, 0
    for index, job in enumerate(shop.jobs):
        if job.after != ():
            what, path = f"job {shown(job.name)}: after", ("jobs", index, "after")
            check_list(job.after, str, what, path)
            links += len(job.after)
            check_whole(links, "the number of jobs in all `after`", 0, limits.PREDECESSORS, path)
            for name in job.after:
                if name not in numbers:
                    raise ShopError(f"{what}: {unknown('job', name, numbers)}", path)
    try:
        links and levels(shop)
    except CycleError as error:
        circle = error.args[1][::-1]
        names = " after ".join(map(shown, circle[:8])) + (" after ..." if len(circle) > 8 else "")
        raise ShopError(
            f"jobs wait for each other in a circle: {names}", ("jobs", numbers[circle[0]], "after")
        ) from None


def check_previous(shop: Shop, plan: Plan) -> None:
    path: Path = ("previous",)
    check_list([plan], Plan, "previous", path)
    check_list(plan.operations, Visit, "previous: operations", path)
    check_list(plan.trips, Trip, "previous: trips", path)
    check_crews(plan)
    if plan.now is not None:
        check_number(plan.now, "now", path)
    jobs = {job.name: job for job in shop.jobs}
    for rows, times, spare in ((plan.operations, 5, 0), (plan.trips, 3, 1)):
        for row in rows:
            if not isinstance(row.job, str) or row.job not in jobs:
                raise ShopError(f"previous: {unknown('job', row.job, jobs)}", path)
            what = f"previous: job {shown(row.job)}"
            most = len(jobs[row.job].operations) + spare
            check_whole(row.operation, f"{what}: operation", 1, most, path)
            for time in row[-times:]:
                check_number(time, f"{what}: a time", path, -limits.NUMBER)
    if len({visit[:2] for visit in plan.operations}) < len(plan.operations):
        raise ShopError("previous: an operation stands twice; expected each once", path)
    _check_kept(shop)


def _check_kept(shop: Shop) -> None:
    past, path = past_of(shop), ("previous",)
    machines = {machine.name: machine for machine in shop.machines}
    for job in shop.jobs:
        for number, visit in enumerate(past.done.get(job.name, ()), 1):
            what = f"previous: job {shown(job.name)}, operation {label_of(job, visit.operation)}"
            if visit.operation != number:
                raise ShopError(
                    f"{what} starts before now, but its operation {label_of(job, number)} does "
                    "not; give that one its actual times too",
                    path,
                )
            if visit.machine not in machines:
                raise ShopError(f"{what} ran on {shown(visit.machine)}, which the shop lacks", path)
            check_whole(visit.mode, f"{what}: mode", 0, len(job.operations[number - 1].modes), path)
            follows_whole = number > 1 and job.operations[number - 2].transfer is None
            if follows_whole and visit.start < past.done[job.name][number - 2].end:
                raise ShopError(f"{what} starts before the one before it ends; {_MEND}", path)
            if not 0 <= visit.setup_start <= visit.setup_end <= visit.start <= visit.end:
                fault = "begins before time zero; keep the old start="
                raise ShopError(
                    f"{what} {'ends before it starts' if visit[4] >= 0 else fault}", path
                )
    last: dict[str, Visit] = {}
    for visit in past.visits:
        before = last.get(visit.machine, visit)
        overlaps = before is not visit and visit.start < before.end
        if overlaps and not share_a_load(machines[visit.machine], before, visit):
            raise ShopError(
                f"previous: job {shown(visit.job)} starts on {shown(visit.machine)} at "
                f"{time_text(shop, visit.start)}, while job {shown(before.job)} is on it; {_MEND}",
                path,
            )
        last[visit.machine] = visit
    stations = shop.transport.stations if shop.transport else ()
    for trip in past.trips:
        vehicles = shop.transport.vehicles if shop.transport else 0
        check_whole(trip.vehicle, "previous: the vehicle of a kept trip", 1, vehicles, path)
        for name in (trip.origin, trip.destination):
            if name not in stations:
                raise ShopError(
                    f"previous: a trip has an {unknown('station', name, stations)}", path
                )
    for trip in sorted(stranded_trips(shop, past))[:1]:
        fault = f"a trip of job {shown(trip.job)} left before now, but cannot meet its part"
        raise ShopError(f"previous: {fault}; remove it", path)


def _check_spans(spans: Sequence[Span], what: str, path: Path) -> None:
    check_list(spans, object, what, path)
    for index, span in enumerate(spans):
        here = (*path, index)
        if not isinstance(span, list | tuple) or len(span) != 2:
            raise ShopError(f"{what} holds {shown(span)}; expected pairs like [[0, 480]]", here)
        for time in span:
            check_number(time, f"{what}: a time", here, -limits.NUMBER)
        if span[1] < span[0]:
            raise ShopError(f"{what} holds {list(span)}, which ends before it starts", here)


def _check_rhythm(calendar: Calendar, what: str, path: Path) -> None:
    if calendar.period is not None:
        check_number(calendar.period, f"{what}: period", (*path, "period"), above=True)
    if calendar.open is None:
        return
    if calendar.period is None or not any(start < end for start, end in calendar.open):
        raise ShopError(
            f"{what} is never open again; expected some time in `open`, and its `period`", path
        )
    for index, (start, end) in enumerate(calendar.open):
        if not 0 <= start <= calendar.period or end > start + calendar.period:
            raise ShopError(
                f"{what}: open holds {[start, end]}; expected it to start within the period of "
                f"{calendar.period:g}, and to last no longer",
                (*path, "open", index),
            )
