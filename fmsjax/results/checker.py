"""Checks one schedule against docs/model.md, and works out its objectives.

Plain Python that shares no code with the kernels: it is their independent twin. Kept work is
history: it must be as the previous plan has it, and all else must fit around it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from fmsjax.results.breaches import Breach, Course, breaches_in
from fmsjax.results.clock import Clock, OpenTime
from fmsjax.results.crews import meets
from fmsjax.results.values import Work, objective_values
from fmsjax.shop.model import Crew, Job, Mode, Operation, Plan, Shop, Trip, Visit

Key = TypeVar("Key")
Row = TypeVar("Row")


class Invalid(Exception):
    """The first rule that a schedule breaks, apart from those that count as a `Breach`."""


class Checked(NamedTuple):
    values: dict[str, float]  # of every objective
    breaches: list[Breach]  # in the order of the jobs


def check_schedule(
    shop: Shop, visits: Sequence[Visit], trips: Sequence[Trip], resolution: float = 0
) -> dict[str, float]:
    """The value of every objective, for a shop without skills."""
    return checked_schedule(shop, visits, trips, resolution).values


def checked_schedule(
    shop: Shop,
    visits: Sequence[Visit],
    trips: Sequence[Trip],
    resolution: float = 0,
    crews: Sequence[Crew] = (),
) -> Checked:
    """Times may have been rounded to `resolution`. Work that needs a skill must have its crew."""
    times = [time for v in visits for time in (*_setup_span(v), *_work_span(v), v.leave)]
    times += [time for trip in trips for time in (trip.depart, trip.pickup, trip.drop)]
    if not all(map(math.isfinite, times)):
        raise Invalid("a time is not a finite number")
    horizon = max(times, default=0.0)
    check = _Check(shop, min(resolution, 1e-3 * max(horizon, 1)) + 4 * math.ulp(horizon), horizon)
    check.crews = {(crew.job, crew.operation): crew for crew in crews}
    by_operation = check.operations(visits)
    check.history(visits, trips)
    by_machine = _grouped((visit.machine, visit) for visit in visits)
    queues = {name: check.machine(name, queue) for name, queue in by_machine.items()}
    driving = check.vehicles(trips)
    legs = _grouped(((trip.job, trip.operation), trip) for trip in trips)
    journeys = {job.name: check.journey(job, by_operation, legs) for job in shop.jobs}
    if legs:
        raise Invalid(f"{_name(*next(iter(legs)))} has a trip that it does not need")
    for job in shop.jobs:
        check.assembly(job, journeys)
    check.capacities()
    courses = [course for _, course in journeys.values()]
    breaches = breaches_in(shop, courses, check.next_on_machine, 2 * check.tolerance)
    values = objective_values(shop, check.clock, queues, [c.completion for c in courses], driving)
    return Checked(values | {"violation": math.fsum(each.amount for each in breaches)}, breaches)


class _Check:
    def __init__(self, shop: Shop, tolerance: float, horizon: float) -> None:
        self.shop = shop
        self.tolerance = tolerance
        self.now = (shop.previous and shop.previous.now) or 0
        plan = shop.previous if shop.previous and self.now else Plan((), ())
        # When a kept operation's part leaves may depend on the new plan.
        self.kept: set[tuple[Any, ...]] = {v[:-1] for v in plan.operations if v.start < self.now}
        self.kept |= {trip for trip in plan.trips if trip.depart < self.now}
        self.setups_left = {
            (setup.job, setup.operation, setup.machine): setup.left for setup in plan.begun_setups
        }
        self.dropped_setups = _begun_setups(plan, self.now) - self.setups_left.keys()
        lags = (op.lag for job in shop.jobs for op in job.operations)
        self.clock = Clock(shop, 2 * horizon + max(lags) + 1)
        self.jobs = {job.name: job for job in shop.jobs}
        self.plant = {machine.name: machine for machine in shop.machines}
        self.resources = {resource.name: resource for resource in shop.resources}
        self.crews: dict[tuple[str, int], Crew] = {}
        self.next_on_machine: dict[Visit, Visit] = {}  # the first visit of the next load, if new
        stations = shop.transport.stations if shop.transport else ()
        self.stations = {name: index for index, name in enumerate(stations)}
        # Per buffer or resource: from when to when how much of it is held, and whether by history.
        self.held: dict[tuple[str, str], list[tuple[float, float, int, bool]]] = defaultdict(list)

    def is_kept(self, row: Visit | Trip) -> bool:
        return bool(self.kept) and (row[:-1] if isinstance(row, Visit) else row) in self.kept

    def not_before(self, time: float, bound: float, row: Visit | Trip, what: str) -> None:
        if time < bound - self.tolerance and not self.is_kept(row):
            raise Invalid(f"{_name(row.job, row.operation)} {what}: {time:.15g} < {bound:.15g}")

    def equal(self, found: float, expected: float, row: Visit | Trip, what: str) -> None:
        # Open time is a difference of long sums, which are rounded more often.
        slack = self.tolerance + 1e-12 * self.clock.horizon * bool(self.shop.calendars)
        if abs(found - expected) > slack and not self.is_kept(row):
            name = _name(row.job, row.operation)
            raise Invalid(f"{name}: {what} takes {found:.15g}; expected {expected:.15g}")

    def operations(self, visits: Sequence[Visit]) -> dict[tuple[str, int], Visit]:
        seen: dict[tuple[str, int], Visit] = {}
        for visit in visits:
            job = self.jobs.get(visit.job)
            key = (visit.job, visit.operation)
            if job is None or not 1 <= visit.operation <= len(job.operations):
                raise Invalid(f"{_name(*key)} is not in the shop")
            if seen.setdefault(key, visit) is not visit:
                raise Invalid(f"{_name(*key)} runs twice")
        return seen

    def history(self, visits: Sequence[Visit], trips: Sequence[Trip]) -> None:
        rows = {*(visit[:-1] for visit in visits), *trips} if self.kept else set()
        for lost in sorted(self.kept - rows, key=str)[:1]:
            name = _name(*(lost[:2] if isinstance(lost[0], str) else lost[1:3]))
            raise Invalid(f"{name} began before now, but is not as in the previous plan")

    def mode(self, visit: Visit) -> tuple[Operation, Mode]:
        """The mode has the resources that are held as its needs."""
        op = self.jobs[visit.job].operations[visit.operation - 1]
        name = _name(visit.job, visit.operation)
        if 1 <= visit.mode <= len(op.modes) and op.modes[visit.mode - 1].machine == visit.machine:
            mode = op.modes[visit.mode - 1]
        elif self.is_kept(visit):
            return op, Mode(visit.machine, 0)
        else:
            raise Invalid(f"{name} has no mode {visit.mode} on {visit.machine!r}")
        if op.pin and op.pin.machine not in (None, visit.machine) and not self.is_kept(visit):
            raise Invalid(f"{name} runs on {visit.machine!r}, but is pinned to {op.pin.machine!r}")
        if not self.resources:
            return op, mode
        asked = [list(Counter(needs).elements()) for needs in (mode.needs, mode.setup_needs)]
        crew = self.crews.get(visit[:2], Crew(visit.job, visit.operation, *asked))
        for held, needs in ((crew.resources, mode.needs), (crew.setup_resources, mode.setup_needs)):
            if not meets(self.resources, held, needs):
                raise Invalid(f"{name} holds {list(held)}, which does not meet its needs")
        needs = Counter(crew.resources)
        setup_needs = Counter(crew.setup_resources)
        return op, replace(mode, needs=needs, setup_needs=setup_needs)

    def machine(self, name: str, queue: Sequence[Visit]) -> list[Work]:
        free = 0.0
        setups = self.plant[name].first_setup if name in self.plant else {}
        done = []
        before: Sequence[Visit] = ()
        for load in self.loads(name, queue):
            visit = load[0]
            work = [self.mode(member) for member in load]
            op = work[0][0]
            mode = self.load_mode(load, work)
            self.not_before(visit.setup_start, free, visit, f"takes {name!r} before it is free")
            self.not_before(visit.setup_start, self.now, visit, "begins before now")
            self.not_before(visit.setup_end, visit.setup_start, visit, "ends its setup too soon")
            self.not_before(visit.start, visit.setup_end, visit, "starts before it is set up")
            hours = self.clock.of(name, mode.setup_needs)
            setup = self.advance(visit, hours, visit.setup_start, visit.setup_end, "the setup")
            needed_setup = setups.get(op.family or "", 0) + mode.setup
            if all(map(self.is_kept, before)):
                needed_setup = self.setups_left.get(visit[:3], needed_setup)
            self.equal(setup, needed_setup, visit, "the setup")
            for needs, span in (
                (mode.setup_needs, _setup_span(visit)),
                (mode.needs, _work_span(visit)),
            ):
                for resource, units in (needs or {}).items():
                    self.held[resource, "resource"].append((*span, units, self.is_kept(visit)))
            length = self.processing(visit, op, mode)
            if not self.is_kept(visit):
                self.next_on_machine |= dict.fromkeys(before, visit)
            for member, (member_op, member_mode) in zip(load, work, strict=True):
                self.not_before(
                    member.start, member_op.release, member, "starts before its release"
                )
                self.not_before(
                    member.leave, member.end, member, "leaves its machine before it ends"
                )
                share = member is visit  # a load counts once
                cost = member_mode.cost
                done.append(Work(member, setup * share, length * share, cost, self.is_kept(member)))
                free = max(free, member.end if member_op.blocks else member.leave)
            setups = self.plant[name].setup.get(op.family or "", {})
            before = load
        return done

    def loads(self, name: str, queue: Sequence[Visit]) -> list[list[Visit]]:
        """On a machine with a capacity, visits that run together. Any other is a load of one."""
        has_loads = name in self.plant and self.plant[name].capacity is not None
        loads: list[list[Visit]] = []
        for visit in queue:
            if (
                has_loads
                and loads
                and _work_span(loads[-1][0]) == _work_span(visit)
                and visit.end > visit.start
            ):
                loads[-1].append(visit)
            else:
                loads.append([visit])
        return loads

    def load_mode(self, load: Sequence[Visit], work: Sequence[tuple[Operation, Mode]]) -> Mode:
        """The longest times and the largest needs of its members."""
        first = load[0]
        capacity = self.plant[first.machine].capacity
        if capacity is None:
            return work[0][1]
        if not self.is_kept(first):
            name = f"the load of {_name(first.job, first.operation)}"
            if len({(op.family, op.breaks) for op, _ in work}) > 1:
                raise Invalid(f"{name} mixes families or rules for breaks")
            if len(set(map(_setup_span, load))) > 1:
                raise Invalid(f"{name} has more than one setup")
            size = math.fsum(op.size for op, _ in work)
            if size > capacity * (1 + 1e-12):
                raise Invalid(f"{name} has a size of {size:.15g}, above {capacity:.15g}")
        elif not all(map(self.is_kept, load)):
            raise Invalid(f"new work has joined the load of {_name(first.job, first.operation)}")
        needs = Counter[str]()
        setup_needs = Counter[str]()
        for _, mode in work:
            needs |= Counter(mode.needs)
            setup_needs |= Counter(mode.setup_needs)
        time = max(mode.time for _, mode in work)
        setup = max(mode.setup for _, mode in work)
        return Mode(first.machine, time, 0, setup, needs, setup_needs)

    def advance(self, visit: Visit, hours: OpenTime, start: float, end: float, what: str) -> float:
        """The open time from `start` to `end`."""
        is_open = any(hours.is_open(start + slack) for slack in (0, self.tolerance))
        if end - start > self.tolerance and not is_open and not self.is_kept(visit):
            raise Invalid(f"{_name(visit.job, visit.operation)}: {what} starts in closed time")
        return hours.within(start, end)

    def processing(self, visit: Visit, op: Operation, mode: Mode) -> float:
        hours = self.clock.of(visit.machine, mode.needs)
        load = visit.end - visit.start
        in_open_time = self.advance(visit, hours, visit.start, visit.end, "processing")
        if op.breaks == "pause":
            load = in_open_time
        elif op.breaks == "avoid":
            self.equal(load - in_open_time, 0, visit, "a break that it must avoid")
        else:
            running = self.clock.uptime(visit.machine).within(visit.start, visit.end)
            self.equal(load - running, 0, visit, "downtime that it must avoid")
        machine = self.plant[visit.machine]
        pieces = self.jobs[visit.job].batch if machine.capacity is None else 1
        self.equal(load, mode.time * pieces / machine.speed, visit, "processing")
        return load

    def vehicles(self, trips: Sequence[Trip]) -> float:
        """Returns the time that they drive."""
        transport = self.shop.transport
        driving = []
        for vehicle, tour in _grouped((trip.vehicle, trip) for trip in trips).items():
            if transport is None or not 1 <= vehicle <= transport.vehicles:
                raise Invalid(f"the shop has no vehicle {vehicle}")
            free = 0.0
            here = transport.stations[0]
            for trip in tour:
                empty = self.travel(here, trip.origin)
                loaded = self.travel(trip.origin, trip.destination)
                self.not_before(
                    trip.depart, free, trip, f"takes vehicle {vehicle} before it is free"
                )
                self.not_before(trip.depart, self.now, trip, "has a trip that leaves before now")
                self.not_before(trip.pickup, trip.depart + empty, trip, "is fetched too fast")
                self.equal(trip.drop - trip.pickup, loaded, trip, "the trip")
                stored = trip.pickup - trip.depart  # the rounded empty leg, unless it also waits
                driving += [
                    stored if stored <= empty + self.tolerance or self.is_kept(trip) else empty
                ]
                driving += [trip.drop - trip.pickup]
                free = trip.drop
                here = trip.destination
        return math.fsum(driving)

    def travel(self, origin: str, destination: str) -> float:
        assert self.shop.transport is not None
        for name in (origin, destination):
            if name not in self.stations:
                raise Invalid(f"the shop has no station {name!r}")
        row = self.shop.transport.travel[self.stations[origin]]
        return 0 if origin == destination else row[self.stations[destination]]

    def journey(
        self,
        job: Job,
        visits: dict[tuple[str, int], Visit],
        legs: dict[tuple[str, int], list[Trip]],
    ) -> tuple[Visit | Trip, Course]:
        """Follows a part through the shop, taking its trips from `legs`. Returns the first thing
        that happens to it, and its course."""
        transport = self.shop.transport
        home = transport.stations[0] if transport else ""
        here = home
        left = 0.0
        ready = job.release
        events: list[Visit | Trip] = []
        done: list[Visit] = []
        for number, op in enumerate(job.operations, 1):
            if (visit := visits.get((job.name, number))) is None:
                raise Invalid(f"{_name(job.name, number)} is missing")
            trips = legs.pop((job.name, number), [])
            if transport:
                self.carry(job, number, trips, here, ready, visit)
                if here in self.plant:
                    until = trips[0].pickup if trips else visit.start
                    self.held[here, "output"].append((left, until, 1, left < self.now))
                if trips:
                    ready = trips[-1].drop
                    is_history = self.is_kept(trips[-1]) and not self.sets_up_again(visit)
                    self.held[visit.machine, "input"].append((ready, visit.start, 1, is_history))
            if done:
                self.departure(job, done[-1], trips[0].pickup if trips else visit.start)
            if done and job.operations[number - 2].transfer is not None:
                self.overlap(job, done[-1], visit)
            else:
                self.not_before(visit.start, ready, visit, "starts before its part is there")
            done.append(visit)
            here = visit.machine
            left = visit.leave
            ready = max(visit.leave, visit.end + op.lag)
            events = events or [*trips, visit]
        is_new = [not self.is_kept(visit) for visit in done]
        if not transport or not transport.return_to_station:
            return events[0], Course(done, [*is_new, is_new[-1]], done[-1].end + op.lag)
        trips = legs.pop((job.name, number + 1), [])
        self.carry(job, number + 1, trips, here, ready, None)
        self.held[here, "output"].append((left, trips[0].pickup, 1, left < self.now))
        self.departure(job, done[-1], trips[0].pickup)
        return events[0], Course(done, [*is_new, not self.is_kept(trips[-1])], trips[-1].drop)

    def sets_up_again(self, visit: Visit) -> bool:
        """If so, its part waits by the new plan's choice, though it was sent before now."""
        has_loads = self.plant[visit.machine].capacity is not None
        is_dropped = visit[:3] in self.dropped_setups and visit.setup_end > visit.setup_start
        return is_dropped and not has_loads

    def departure(self, job: Job, visit: Visit, time: float) -> None:
        """A part that blocks its machine leaves it at the `time` at which it goes on."""
        is_off = abs(visit.leave - time) > self.tolerance and time >= self.now
        if job.operations[visit.operation - 1].blocks and is_off:
            name = _name(visit.job, visit.operation)
            raise Invalid(f"{name} leaves at {visit.leave:.15g}, but goes on at {time:.15g}")

    def overlap(self, job: Job, sender: Visit, visit: Visit) -> None:
        op, mode = self.mode(sender)
        pieces = min(op.transfer or 0, job.batch)
        sent = visit.start - op.lag
        if sent < sender.end - self.tolerance:
            worked = sent - sender.start
            if op.breaks == "pause" and worked > 0:
                worked = self.clock.of(sender.machine, mode.needs).within(sender.start, sent)
            lot = mode.time * pieces / self.plant[sender.machine].speed
            slack = 1e-12 * self.clock.horizon
            self.not_before(worked + slack, lot, visit, "starts before its first lot is done")
        last_lot = self.mode(visit)[1].time * pieces / self.plant[visit.machine].speed
        end = sender.end + op.lag + last_lot
        self.not_before(visit.end + self.tolerance, end, visit, "ends before its last lot can")

    def carry(
        self, job: Job, number: int, trips: list[Trip], here: str, ready: float, visit: Visit | None
    ) -> None:
        """Puts `trips` in order, and checks that they lead to `visit`, or else home."""
        assert self.shop.transport is not None
        home = self.shop.transport.stations[0]
        central = self.shop.transport.central_buffer or home
        goal = visit.machine if visit else home
        kept = sorted(filter(self.is_kept, trips), key=lambda t: (*t[-2:], t.origin != here))
        here, ready = (kept[-1].destination, kept[-1].drop) if kept else (here, ready)
        new = sorted((t for t in trips if t not in kept), key=lambda trip: trip.origin != here)
        trips[:] = [*kept, *new]
        if visit and self.is_kept(visit) and not new:
            return
        stops = [here, *(trip.destination for trip in new)]
        allowed = ([here, goal] if here != goal else [here], [here, central, goal])
        if stops not in allowed or [trip.origin for trip in new] != stops[:-1]:
            raise Invalid(f"{_name(job.name, number)} is not carried from {here!r} to {goal!r}")
        for trip in new:
            self.not_before(trip.pickup, ready, trip, "is picked up before it is ready")
            ready = trip.drop

    def assembly(self, job: Job, journeys: dict[str, tuple[Visit | Trip, Course]]) -> None:
        first = journeys[job.name][0]
        begins = first.start if isinstance(first, Visit) else first.pickup
        for other in job.after:
            self.not_before(
                begins, journeys[other][1].completion, first, f"begins before {other!r} is complete"
            )

    def capacities(self) -> None:
        counts = {resource.name: resource.count for resource in self.shop.resources}
        for (name, kind), stays in self.held.items():
            most = (
                counts[name] if kind == "resource" else getattr(self.plant[name], f"{kind}_buffer")
            )
            if most is None:
                continue
            held = 0
            real = [stay for stay in stays if stay[1] - stay[0] > self.tolerance]
            changes = [(start, units, not is_kept) for start, _, units, is_kept in real]
            changes += [(end - self.tolerance, -units, False) for _, end, units, _ in real]
            for time, change, is_new in sorted(changes):
                if (held := held + change) > most and is_new and change:
                    what = f"the {kind} buffer of {name!r} holds {held} parts"
                    what = f"{held} of {name!r} are in use" if kind == "resource" else what
                    raise Invalid(f"{what} at {time:.15g}")


def _setup_span(visit: Visit) -> tuple[float, float]:
    return visit.setup_start, visit.setup_end


def _work_span(visit: Visit) -> tuple[float, float]:
    return visit.start, visit.end


def _begun_setups(plan: Plan, now: float) -> set[tuple[str, int, str]]:
    """The job, operation and machine of each setup that had begun for work that had not."""
    ends = {v.machine: v.end for v in sorted(plan.operations, key=lambda v: v.end) if v.start < now}
    return {
        visit[:3]
        for visit in plan.operations
        if visit.mode
        and visit.start >= now
        and ends.get(visit.machine, 0) <= visit.setup_start < min(visit.setup_end, now)
    }


def _grouped(pairs: Iterable[tuple[Key, Row]]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for key, row in pairs:
        groups.setdefault(key, []).append(row)
    return groups


def _name(job: str, operation: int) -> str:
    return f"job {job!r}, operation {operation}"
