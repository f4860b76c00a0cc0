"""Checks calendars, resources, assemblies and an earlier plan."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError

from fmsjax.errors import shown, unknown
from fmsjax.shop import limits
from fmsjax.shop.actual_times import conflicts_text, contradictions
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
from fmsjax.shop.model import (
    BegunSetup,
    Calendar,
    Crew,
    Machine,
    Mode,
    Plan,
    Resource,
    Shop,
    Trip,
    Visit,
)
from fmsjax.shop.past import past_of, stranded_trips
from fmsjax.shop.validate_keys import check_keys


def check_plant(shop: Shop) -> dict[str, int]:
    """Calendars, downtime and resources. Returns each resource's count."""
    check_mapping(shop.calendars, "calendars", ("calendars",), "name")
    check_list(shop.resources, Resource, "resources", ("resources",))
    check_whole(len(shop.calendars), "the number of calendars", 0, limits.CALENDARS, ("calendars",))
    check_whole(len(shop.resources), "the number of resources", 0, limits.RESOURCES, ("resources",))
    distinct_names((resource.name for resource in shop.resources), "resource", ("resources",))
    for index, resource in enumerate(shop.resources):
        check_keys(resource, f"resource {shown(resource.name)}", ("resources", index))
    span_count = sum(len(machine.down) for machine in shop.machines)
    for name, calendar in shop.calendars.items():
        place = f"calendar {shown(name)}"
        check_name(name, "the name of a calendar", ("calendars",))
        check_list([calendar], Calendar, "calendars", ("calendars", name))
        check_keys(calendar, place, ("calendars", name))
        _check_period(calendar, place, ("calendars", name))
        span_count += len(calendar.open or ()) + len(calendar.extra) + len(calendar.closed)
    check_whole(span_count, "the number of intervals in calendars and `down`", 0, limits.SPANS)
    groups: dict[str, Sequence[Machine | Resource]] = {
        "machine": shop.machines,
        "resource": shop.resources,
    }
    for kind, owners in groups.items():
        for index, owner in enumerate(owners):
            if owner.calendar is not None and owner.calendar not in tuple(shop.calendars):
                fault = unknown("calendar", owner.calendar, shop.calendars)
                raise ShopError(f"{kind} {shown(owner.name)}: {fault}", (f"{kind}s", index))
    return {resource.name: resource.count for resource in shop.resources}


def check_needs(mode: Mode, counts: Mapping[str, int], place: str, path: Path) -> None:
    """A mode may need only known resources and skills, and no more units than there are."""
    for key, needs in (("needs", mode.needs), ("setup_needs", mode.setup_needs)):
        what = f"{place}: {key}"
        here = (*path, key)
        for name, units in (needs or {}).items():
            if name not in counts:
                raise ShopError(f"{what}: {unknown('resource', name, counts)}", here)
            if units > counts[name]:
                raise ShopError(
                    f"{what} {units} of {shown(name)}, whose count is {counts[name]}", here
                )


def check_assemblies(shop: Shop) -> None:
    """Jobs may wait only for known jobs, and not in a circle."""
    numbers = {job.name: index for index, job in enumerate(shop.jobs)}
    links = 0
    for index, job in enumerate(shop.jobs):
        if job.after:
            what = f"job {shown(job.name)}: after"
            path = ("jobs", index, "after")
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
    """The earlier plan's rows must be well formed, and its kept work must fit the shop."""
    path: Path = ("previous",)
    check_list([plan], Plan, "previous", path)
    check_list(plan.operations, Visit, "previous: operations", path)
    check_list(plan.trips, Trip, "previous: trips", path)
    check_list(plan.crews, Crew, "previous: crews", (*path, "crews"))
    for index, crew in enumerate(plan.crews):
        check_keys(crew, "previous: a crew", (*path, "crews", index))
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
    _check_begun_setups(shop, plan)


def _check_begun_setups(shop: Shop, plan: Plan) -> None:
    path: Path = ("previous", "begun_setups")
    what = "previous: begun_setups"
    check_list(plan.begun_setups, BegunSetup, what, path)
    plain = [machine.name for machine in shop.machines if machine.capacity is None]
    for index, setup in enumerate(plan.begun_setups):
        check_keys(setup, what, (*path, index))
        if setup.machine not in plain:
            fault = "expected at most one per machine, and none for a load"
            raise ShopError(f"{what} names {shown(setup.machine)}; {fault}", path)
        plain.remove(setup.machine)


def _check_kept(shop: Shop) -> None:
    past = past_of(shop)
    path = ("previous",)
    jobs = {job.name: job for job in shop.jobs}
    for visit in past.visits:
        modes = jobs[visit.job].operations[visit.operation - 1].modes
        check_whole(visit.mode, f"previous: job {shown(visit.job)}: mode", 0, len(modes), path)
    if conflicts := contradictions(shop, past):
        raise ShopError(conflicts_text(conflicts), path)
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


def _check_period(calendar: Calendar, what: str, path: Path) -> None:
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
