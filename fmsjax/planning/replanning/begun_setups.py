"""The setups that were made or under way at `now`, for operations that had not started."""

from collections.abc import Collection
from dataclasses import replace

from fmsjax.errors import check_choice
from fmsjax.shop.calendars import needed
from fmsjax.shop.model import BegunSetup, Plan, Shop, Visit
from fmsjax.shop.past import open_times
from fmsjax.shop.skills import with_crew
from fmsjax.shop.ticks import exact, plain

CHOICES = ("keep", "redo")
_DIGITS = 6  # of closed time, which is a difference of long sums


def with_begun_setups(
    shop: Shop, plan: Plan, earlier: Collection[tuple[str, int]], choice: str | None
) -> Plan:
    """`earlier` are the operations whose setups had begun before the plan itself was made.

    A shop with dates keeps them by default. One whose part is on its way into a limited buffer is
    always kept, as the part has no other place.
    """
    if choice is not None:
        check_choice(choice, "begun_setups", CHOICES)
    now = plan.now or 0
    keeps_all = choice == "keep" if choice else shop.start is not None
    machines = {machine.name: machine for machine in shop.machines}
    on_the_way = {(trip.job, trip.operation) for trip in plan.trips if trip.depart < now}
    following: dict[str, Visit] = {}
    last_end: dict[str, float] = {}
    for visit in sorted(plan.operations, key=lambda visit: visit.start):
        if visit.start < now:
            last_end[visit.machine] = visit.end
        else:
            following.setdefault(visit.machine, visit)
    setups = []
    for name, visit in following.items():
        if not visit.mode or machines[name].capacity is not None:
            continue
        is_made_after_all = last_end.get(name, 0) <= visit.setup_start < min(visit.setup_end, now)
        has_no_place = machines[name].input_buffer is not None and visit[:2] in on_the_way
        if now and (is_made_after_all or visit[:2] in earlier) and (keeps_all or has_no_place):
            setups.append(BegunSetup(visit.job, visit.operation, name, _left(shop, plan, visit)))
    return replace(plan, begun_setups=tuple(setups))


def _left(shop: Shop, plan: Plan, visit: Visit) -> float:
    """The open time of its setup after now, as it was planned: before any new downtime."""
    begin = max(plan.now or 0, visit.setup_start)
    if visit.setup_end <= begin:
        return 0
    job = next(job for job in shop.jobs if job.name == visit.job)
    mode = job.operations[visit.operation - 1].modes[visit.mode - 1]
    for crew in plan.crews:
        if (crew.job, crew.operation) == visit[:2] and crew.setup_resources:
            mode = with_crew(mode, crew)
    machine = next(machine for machine in shop.machines if machine.name == visit.machine)
    # A setup cannot end in downtime that its plan knew of.
    known = [span for span in machine.down if span[1] < visit.setup_end]
    work = [(visit.machine, needed(mode.setup_needs), begin, visit.setup_end)]
    [open_time] = open_times(replace(shop, machines=[replace(machine, down=known)]), work)
    closed = round(visit.setup_end - begin - float(open_time), _DIGITS)
    return max(plain(exact(visit.setup_end) - exact(begin) - exact(closed)), 0)
