"""Matches an earlier plan to today's shop, in which jobs may be new, gone or changed."""

import math
from dataclasses import replace
from datetime import datetime
from numbers import Real
from typing import Any

from fmsjax.errors import FmsjaxError, listing, shown
from fmsjax.formats.hints import moment_of
from fmsjax.formats.planner.form import listed
from fmsjax.formats.planner.reading import Names
from fmsjax.formats.text.cells import CellError, is_number
from fmsjax.replanning.plans import OldPlan, Record
from fmsjax.shop.calendars import needed
from fmsjax.shop.checks import check_number
from fmsjax.shop.dates import time_at, time_text
from fmsjax.shop.model import Crew, Job, Plan, Shop, Trip, Visit, label_of, pieces_of
from fmsjax.shop.past import kept_work, load_openers, open_times, past_of, stranded_trips
from fmsjax.shop.skills import has_skills
from fmsjax.shop.validate import validate
from fmsjax.views.plan import CREW


def with_previous(shop: Shop, old: OldPlan, now: Any, dates: str | None = None) -> Shop:
    """`shop` must be valid, and so is the result."""
    shop = replace(shop, start=shop.start or old.start)
    clock, jobs = _Clock(shop, old.start), _jobs_of(shop, old.operations)
    stations = shop.transport.stations if shop.transport else ()
    places = Names([*(machine.name for machine in shop.machines), *stations])
    visits, trips, lost = [], [], dict[str, None]()
    crews = []
    people = Names(resource.name for resource in shop.resources)
    for record in sorted(old.operations, key=lambda record: record.get("turn") or 0):
        job, numbers = jobs.get(record["job"], (None, {}))
        if job and (number := numbers.get(record["operation"], 0)) in range(
            1, len(job.operations) + 1
        ):
            machine = _find(places, record["machine"])
            visits.append(_visit(shop, job, number, machine, record, clock))
            if has_skills(shop):
                crews.append(Crew(job.name, number, *(_crew(people, record, key) for key in CREW)))
        else:
            lost[record["job"] + (f" {record['operation']}" if job else "")] = None
    for record in old.trips if shop.transport else ():
        job, numbers = jobs.get(record["job"], (None, {}))
        if job and (number := numbers.get(record["operation"], 0)):
            ends = (_find(places, record[key]) for key in ("origin", "destination"))
            times = (clock.time(record, key) for key in ("depart", "pickup", "drop"))
            trips.append(Trip._make([record["vehicle"], job.name, number, *ends, *times]))
    if not visits:
        raise FmsjaxError(f"the previous plan has no operation of this shop, but {listing(lost)}")
    if not any(record.get("turn") for record in old.operations):
        visits.sort(key=lambda visit: visit.start)

    shop = with_plan(shop, Plan(tuple(visits), tuple(trips), _now(shop, now, dates), tuple(crews)))
    _check_running(shop)
    past, new = past_of(shop), shop.operation_count - len(visits)
    kept, gone = len(past.visits), f"; no longer in the shop: {listing(lost)}" * bool(lost)
    line = (
        f"previous plan: {kept:,} operations kept, {len(visits) - kept:,} open, {new:,} new{gone}"
    )
    return replace(shop, reading=(*shop.reading, line))


def with_plan(shop: Shop, plan: Plan) -> Shop:
    """A vehicle that has set off for a part that is not coming as planned stays where it was."""
    stranded = stranded_trips(shop, past_of(replace(shop, previous=plan)))
    trips = tuple(trip for trip in plan.trips if trip not in stranded)
    return validate(replace(shop, previous=replace(plan, trips=trips)))


class _Clock:
    """The old plan's times on today's scale, whose zero may lie elsewhere."""

    def __init__(self, shop: Shop, old_start: datetime | None) -> None:
        self.shop = shop
        self.shift = time_at(old_start, shop.start, shop.day) if old_start and shop.start else 0

    def time(self, record: Record, key: str, default: float | None = None) -> float:
        number, moment = record.get(key), record.get(f"{key}_date")
        if isinstance(number, datetime):
            number, moment = None, number
        if moment is None or (number is not None and record.get("check") and not record["by_date"]):
            return (default or 0) if number is None else number + self.shift
        if self.shop.start is None:
            raise FmsjaxError(
                f"{record['place']}: {key} is a date; expected start= to count it from"
            )
        dated = time_at(moment, self.shop.start, self.shop.day)
        # A date is rounded to the second, or by a spreadsheet's CSV to the minute.
        if number is not None and abs(dated - number - self.shift) < self.shop.day / 1440:
            return number + self.shift
        if number is not None and not record["by_date"]:
            raise FmsjaxError(
                f"{record['place']}: {key} and {key}_date differ; clear the wrong one"
            )
        return dated


def _find(names: Names, text: str) -> str:
    """CSV puts an apostrophe before what a spreadsheet would run."""
    exact = (own for own in (text, text.removeprefix("'")) if own in names.names)
    return next(exact, None) or names.find(text) or text


def _crew(people: Names, record: Record, key: str) -> tuple[str, ...]:
    try:
        names = listed(record[key].removeprefix("'"), ",") if record.get(key) else []
    except CellError as expected:
        raise FmsjaxError(f"{record['place']}: {key}: expected {expected}") from None
    return tuple(_find(people, name) for name in names)


def _jobs_of(shop: Shop, operations: list[Record]) -> dict[str, tuple[Job, dict[str, int]]]:
    """By their names in the plan, the jobs and the numbers of their operations' labels."""
    jobs, labels = {job.name: job for job in shop.jobs}, dict[str, set[str]]()
    for record in operations:
        labels.setdefault(record["job"], set()).add(record["operation"])
    known, found = Names(jobs), {}
    for name, own in labels.items():
        if (job := jobs.get(_find(known, name))) and (job.name == name or job.name not in labels):
            numbers = {str(label_of(job, n)): n for n in range(1, len(job.operations) + 2)}
            counted = {str(n): n for n in range(1, len(job.operations) + 2)}
            found[name] = job, counted if not own & numbers.keys() else numbers
    return found


def _visit(shop: Shop, job: Job, number: int, machine: str, record: Record, clock: _Clock) -> Visit:
    """Edited times may contradict those that were left as they were, which then give way."""
    start, end = clock.time(record, "start"), clock.time(record, "end")
    setup_end = min(clock.time(record, "setup_end", start), start)
    setup_start = min(clock.time(record, "setup_start", start), setup_end)
    modes = job.operations[number - 1].modes
    there = [n for n, mode in enumerate(modes, 1) if mode.machine == machine]
    if record.get("mode") in there:
        there = [int(record["mode"])]
    elif len(there) > 1:
        host = next(each for each in shop.machines if each.name == machine)
        factor = pieces_of(job, host) / host.speed
        there.sort(key=lambda n: abs(modes[n - 1].time * factor - (end - start)))
    leave = max(clock.time(record, "leave", end), end)
    return Visit(
        job.name, number, machine, [*there, 0][0], setup_start, setup_end, start, end, leave
    )


def _now(shop: Shop, now: Any, dates: str | None) -> float | None:
    if now is None:
        return None
    if isinstance(now, str) and is_number(now):
        now = float(now.replace(",", "."))
    if not isinstance(now, Real):
        moment = moment_of(now, "now", dates)
        if shop.start is None or moment < shop.start:
            raise FmsjaxError(
                f"now is {shown(str(now))}; expected a number, or a date from start= on"
            )
        now = time_at(moment, shop.start, shop.day)
    check_number(now, "now")
    return float(now)


def _check_running(shop: Shop) -> None:
    """A plan that knew of some downtime has left room for it, and so has one that was mended."""
    past, machines = past_of(shop), {machine.name: machine for machine in shop.machines}
    modes = [mode for _, mode in kept_work(shop, past)]
    openers = load_openers(shop, past.visits)
    longest: dict[int, float] = {}  # per load
    for opener, mode in zip(openers, modes, strict=True):
        longest[opener] = max(longest.get(opener, 0), mode.time)
    for visit, mode, opener in zip(past.visits, modes, openers, strict=True):
        machine = machines[visit.machine]
        for begin, end in machine.down if visit.end > past.now else ():
            work = [(visit.machine, needed(mode.needs), visit.start, visit.end)]
            others = replace(machine, down=[s for s in machine.down if tuple(s) != (begin, end)])
            [left], [unbroken] = (
                open_times(replace(shop, machines=[m]), work) for m in (machine, others)
            )
            job = next(job for job in shop.jobs if job.name == visit.job)
            length = longest[opener] * pieces_of(job, machine) / machine.speed
            has_no_room = (
                unbroken < length or math.isclose(unbroken, length) or begin < visit.end <= end
            )
            if end > past.now and left < unbroken - 1e-9 and has_no_room:
                raise FmsjaxError(
                    f"job {shown(job.name)}, operation {label_of(job, visit.operation)} runs on "
                    f"{shown(machine.name)} until {time_text(shop, visit.end)}, but the machine is "
                    f"down from {time_text(shop, begin)} to {time_text(shop, end)}. In the "
                    "previous plan, edit its end to when it will really end, or delete its row to "
                    "have it planned anew"
                )
