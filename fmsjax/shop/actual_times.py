"""Finds all conflicts among the times of kept work, so that a planner mends them in one go."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fmsjax.errors import shown
from fmsjax.shop.calendars import needed
from fmsjax.shop.dates import time_text
from fmsjax.shop.model import Job, Shop, Visit, label_of, pieces_of
from fmsjax.shop.past import Past, kept_work, load_openers, open_times, share_a_load

_MEND = "give it its actual start, or one after now if it has not begun"
_MOST_LINES = 100


def conflicts_text(conflicts: Sequence[str]) -> str:
    """The message for actual times that contradict each other, with a line for each conflict."""
    if len(conflicts) == 1:
        return f"previous: {conflicts[0]}"
    lines = [f"- {conflict}" for conflict in conflicts[:_MOST_LINES]]
    if len(conflicts) > _MOST_LINES:
        lines.append(f"- and {len(conflicts) - _MOST_LINES:,} more")
    return "\n".join([f"previous: {len(conflicts):,} conflicts among its actual times:", *lines])


def contradictions(shop: Shop, past: Past) -> list[str]:
    """Where kept work contradicts itself, or the shop's routes and machines."""
    within_jobs = [conflict for job in shop.jobs for conflict in _within_job(shop, past, job)]
    return [*within_jobs, *_on_machines(shop, past)]


def _name(job: Job, visit: Visit) -> str:
    return f"job {shown(job.name)}, operation {label_of(job, visit.operation)}"


def _within_job(shop: Shop, past: Past, job: Job) -> Iterator[str]:
    visits = {visit.operation: visit for visit in past.done.get(job.name, ())}
    for number, visit in visits.items():
        before = visits.get(number - 1)
        if visit.setup_start < 0:
            yield f"{_name(job, visit)} begins before time zero; keep the old start="
        elif not visit.setup_start <= visit.setup_end <= visit.start <= visit.end:
            times = (time_text(shop, time) for time in (visit.end, visit.start))
            yield "{} ends before it starts: at {}, from {}".format(_name(job, visit), *times)
        if number > 1 and before is None:
            yield (
                f"{_name(job, visit)} starts before now, but its operation "
                f"{label_of(job, number - 1)} does not; give that one its actual times too. "
                f"It starts at {time_text(shop, visit.start)}"
            )
        elif before and job.operations[number - 2].transfer is None and visit.start < before.end:
            yield (
                f"{_name(job, visit)} starts before the one before it ends: at "
                f"{time_text(shop, visit.start)}, not {time_text(shop, before.end)}; {_MEND}"
            )


def _on_machines(shop: Shop, past: Past) -> Iterator[str]:
    machines = {machine.name: machine for machine in shop.machines}
    jobs = {job.name: job for job in shop.jobs}
    latest: dict[str, Visit] = {}  # per machine, the visit so far that ends last
    for visit in past.visits:
        if visit.machine not in machines:
            name = _name(jobs[visit.job], visit)
            yield f"{name} ran on {shown(visit.machine)}, which the shop lacks"
            continue
        before = latest.setdefault(visit.machine, visit)
        overlaps = before is not visit and visit.start < before.end
        if overlaps and not share_a_load(machines[visit.machine], before, visit):
            yield (
                f"job {shown(visit.job)} starts on {shown(visit.machine)} at "
                f"{time_text(shop, visit.start)}, while job {shown(before.job)} is on it until "
                f"{time_text(shop, before.end)}; {_MEND}"
            )
        if visit.end >= before.end:
            latest[visit.machine] = visit


def under_downtime(shop: Shop, past: Past) -> Iterator[str]:
    """Running work whose machine is down before it ends. A plan that knew of some downtime has left
    room for it, and so has one that was mended."""
    machines = {machine.name: machine for machine in shop.machines}
    jobs = {job.name: job for job in shop.jobs}
    modes = [mode for _, mode in kept_work(shop, past)]
    openers = load_openers(shop, past.visits)
    longest: dict[int, float] = {}  # per load
    for opener, mode in zip(openers, modes, strict=True):
        longest[opener] = max(longest.get(opener, 0), mode.time)
    for visit, mode, opener in zip(past.visits, modes, openers, strict=True):
        machine = machines.get(visit.machine)
        if machine is None or visit.end <= past.now:
            continue
        work = [(visit.machine, needed(mode.needs), visit.start, visit.end)]
        length = longest[opener] * pieces_of(jobs[visit.job], machine) / machine.speed
        for begin, end in (span for span in machine.down if span[1] > past.now):
            others = [span for span in machine.down if tuple(span) != (begin, end)]
            [left] = open_times(replace(shop, machines=[machine]), work)
            [unbroken] = open_times(replace(shop, machines=[replace(machine, down=others)]), work)
            is_full = unbroken < length or math.isclose(unbroken, length)
            if left < unbroken - 1e-9 and (is_full or begin < visit.end <= end):
                yield (
                    f"{_name(jobs[visit.job], visit)} runs on {shown(machine.name)} until "
                    f"{time_text(shop, visit.end)}, but the machine is down from "
                    f"{time_text(shop, begin)} to {time_text(shop, end)}. In the previous plan, "
                    "edit its end to when it will really end, or delete its row to have it "
                    "planned anew"
                )
