"""Matches an earlier plan to today's shop, in which jobs may be new, gone or changed."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from fmsjax.errors import FmsjaxError, listing
from fmsjax.formats.hints import time_of
from fmsjax.formats.plan_columns import CREW, SETUP_BEGUN
from fmsjax.formats.planner.form import listed
from fmsjax.formats.planner.reading import Names
from fmsjax.formats.text.cells import CellError
from fmsjax.planning.replanning.begun_setups import with_begun_setups
from fmsjax.planning.replanning.edited_rows import Edit, with_edits
from fmsjax.planning.replanning.plans import OldPlan, Record
from fmsjax.shop.actual_times import conflicts_text, contradictions, under_downtime
from fmsjax.shop.dates import time_at
from fmsjax.shop.model import Crew, Job, Plan, Shop, Trip, Visit, label_of, pieces_of
from fmsjax.shop.past import past_of, stranded_trips
from fmsjax.shop.skills import has_skills
from fmsjax.shop.validate import validate

_ROUNDING = 1e-3  # of a number, by a spreadsheet that saves a CSV file


def with_previous(
    shop: Shop, old: OldPlan, now: Any, dates: str | None = None, begun_setups: str | None = None
) -> Shop:
    """`shop` must be valid, and so is the result."""
    shop = replace(shop, start=shop.start or old.start)
    clock = PlanClock(shop, old.start)
    jobs = _jobs_of(shop, old.operations)
    stations = shop.transport.stations if shop.transport else ()
    places = Names([*(machine.name for machine in shop.machines), *stations])
    visits = []
    trips = []
    lost = dict[str, None]()
    crews = []
    edits = []
    set_up = set()
    names_people = has_skills(shop)
    people = Names(resource.name for resource in shop.resources)
    for record in sorted(old.operations, key=lambda record: record.get("turn") or 0):
        job, numbers = jobs.get(record["job"], (None, {}))
        if job and (number := numbers.get(record["operation"], 0)) in range(
            1, len(job.operations) + 1
        ):
            machine = _find(places, record["machine"])
            visits.append(_visit(shop, job, number, machine, record, clock))
            if edit := _edit(visits[-1], record, clock):
                edits.append(edit)
            if record.get(SETUP_BEGUN):
                set_up.add((job.name, number))
            if names_people:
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

    moment = None if now is None else time_of(shop, now, "now", dates)
    plan = Plan(tuple(visits), tuple(trips), moment, tuple(crews))
    past = past_of(replace(shop, previous=plan))
    if conflicts := [
        *contradictions(shop, past),
        *under_downtime(replace(shop, previous=plan), past),
    ]:
        raise FmsjaxError(conflicts_text(conflicts))
    plan = with_begun_setups(shop, plan, set_up, begun_setups)
    shop = with_edits(with_plan(shop, plan), edits)
    new = shop.operation_count - len(visits)
    kept = len(past.visits)
    gone = f"; no longer in the shop: {listing(lost)}" * bool(lost)
    line = (
        f"previous plan: {kept:,} operations kept, {len(visits) - kept:,} open, {new:,} new{gone}"
    )
    lines = [line]
    if plan.begun_setups:
        count = len(plan.begun_setups)
        lines.insert(0, f"previous plan: {count} begun setups count (begun_setups=redo stops that)")
    return replace(shop, reading=(*shop.reading, *lines))


def with_plan(shop: Shop, plan: Plan) -> Shop:
    """A vehicle that has set off for a part that is not coming as planned stays where it was."""
    stranded = stranded_trips(shop, past_of(replace(shop, previous=plan)))
    trips = tuple(trip for trip in plan.trips if trip not in stranded)
    return validate(replace(shop, previous=replace(plan, trips=trips)))


class PlanClock:
    """The old plan's times on today's scale, whose zero may lie elsewhere."""

    def __init__(self, shop: Shop, old_start: datetime | None) -> None:
        self.shop = shop
        self.shift = time_at(old_start, shop.start, shop.day) if old_start and shop.start else 0

    def time(self, record: Record, key: str, default: float | None = None) -> float:
        """A row's time, from its number or its date. Where they differ, the edited one counts."""
        number = record.get(key)
        moment = record.get(f"{key}_date")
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
    exact = (spelling for spelling in (text, text.removeprefix("'")) if spelling in names.names)
    return next(exact, None) or names.find(text) or text


def _crew(people: Names, record: Record, key: str) -> tuple[str, ...]:
    try:
        names = listed(record[key].removeprefix("'"), ",") if record.get(key) else []
    except CellError as expected:
        raise FmsjaxError(f"{record['place']}: {key}: expected {expected}") from None
    return tuple(_find(people, name) for name in names)


def _jobs_of(shop: Shop, operations: list[Record]) -> dict[str, tuple[Job, dict[str, int]]]:
    """By their names in the plan, the jobs and the numbers of their operations' labels."""
    jobs = {job.name: job for job in shop.jobs}
    labels = dict[str, set[str]]()
    for record in operations:
        labels.setdefault(record["job"], set()).add(record["operation"])
    known = Names(jobs)
    found = {}
    for name, job_labels in labels.items():
        if (job := jobs.get(_find(known, name))) and (job.name == name or job.name not in labels):
            numbers = {str(label_of(job, n)): n for n in range(1, len(job.operations) + 2)}
            counted = {str(n): n for n in range(1, len(job.operations) + 2)}
            found[name] = job, counted if not job_labels & numbers.keys() else numbers
    return found


def _visit(
    shop: Shop, job: Job, number: int, machine: str, record: Record, clock: PlanClock
) -> Visit:
    """Edited times may contradict those that were left as they were, which then give way."""
    start = clock.time(record, "start")
    end = clock.time(record, "end")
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


def _edit(visit: Visit, record: Record, clock: PlanClock) -> Edit | None:
    """None for a row that is as it was written, and for one without a `check`."""
    if (written := record["written"]) is None:
        return None
    start = record.get("start") if written.start is None else written.start
    if not isinstance(start, int | float):
        return None
    old_start = start + clock.shift
    has_other_start = abs(visit.start - old_start) > _ROUNDING
    has_other_end = abs(visit.end - (record.get("end") or 0) - clock.shift) > _ROUNDING
    has_other_machine = not written.is_machine(record["machine"], visit.machine)
    if has_other_start or has_other_end or has_other_machine or not record["by_date"]:
        return Edit(record["place"], visit, old_start, has_other_start, has_other_machine)
    return None
