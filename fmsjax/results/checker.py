"""Checks one schedule against docs/model.md, and works out its objectives.

Plain Python that shares no code with the kernels: it is their independent twin.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from fmsjax.shop.model import Job, Shop

Key = TypeVar("Key")
Row = TypeVar("Row")


class Visit(NamedTuple):
    job: str
    operation: int
    machine: str
    mode: int
    setup_start: float
    start: float
    end: float
    leave: float


class Trip(NamedTuple):
    vehicle: int
    job: str
    operation: int  # the one that it leads to; one past the last for the way home
    origin: str
    destination: str
    depart: float
    pickup: float
    drop: float


class Invalid(Exception):
    """The first rule that a schedule breaks."""


def check_schedule(
    shop: Shop, visits: Sequence[Visit], trips: Sequence[Trip], resolution: float = 0
) -> dict[str, float]:
    """The value of every objective. Times may have been rounded to `resolution`."""
    times = [time for row in (*visits, *trips) for time in row[-4:] if isinstance(time, float)]
    if not all(map(math.isfinite, times)):
        raise Invalid("a time is not a finite number")
    horizon = max(times, default=0.0)
    check = _Check(shop, min(resolution, 1e-6 * max(horizon, 1)) + 4 * math.ulp(horizon))
    by_operation = check.operations(visits)
    check.machines(visits)
    driving = check.vehicles(trips)
    legs = _grouped(((trip.job, trip.operation), trip) for trip in trips)
    completion = [check.journey(job, by_operation, legs) for job in shop.jobs]
    if legs:
        raise Invalid(f"{_name(*next(iter(legs)))} has a trip that it does not need")
    check.buffers()
    return _objectives(shop, visits, completion, driving)


class _Check:
    def __init__(self, shop: Shop, tolerance: float) -> None:
        self.shop, self.tolerance = shop, tolerance
        self.jobs = {job.name: job for job in shop.jobs}
        self.plant = {machine.name: machine for machine in shop.machines}
        stations = shop.transport.stations if shop.transport else ()
        self.stations = {name: index for index, name in enumerate(stations)}
        self.stays: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)

    def not_before(self, time: float, bound: float, row: Visit | Trip, what: str) -> None:
        if time < bound - self.tolerance:
            raise Invalid(f"{_name(row.job, row.operation)} {what}: {time:.15g} < {bound:.15g}")

    def equal(self, found: float, expected: float, row: Visit | Trip, what: str) -> None:
        if abs(found - expected) > self.tolerance:
            name = _name(row.job, row.operation)
            raise Invalid(f"{name}: {what} takes {found:.15g}; expected {expected:.15g}")

    def operations(self, visits: Sequence[Visit]) -> dict[tuple[str, int], Visit]:
        seen: dict[tuple[str, int], Visit] = {}
        for visit in visits:
            job, key = self.jobs.get(visit.job), (visit.job, visit.operation)
            if job is None or not 1 <= visit.operation <= len(job.operations):
                raise Invalid(f"{_name(*key)} is not in the shop")
            if seen.setdefault(key, visit) is not visit:
                raise Invalid(f"{_name(*key)} runs twice")
            modes = job.operations[visit.operation - 1].modes
            if not 1 <= visit.mode <= len(modes) or modes[visit.mode - 1].machine != visit.machine:
                raise Invalid(f"{_name(*key)} has no mode {visit.mode} on {visit.machine!r}")
            length = modes[visit.mode - 1].time * job.batch / self.plant[visit.machine].speed
            self.equal(visit.end - visit.start, length, visit, "processing")
            self.not_before(visit.leave, visit.end, visit, "leaves its machine before it ends")
        return seen

    def machines(self, visits: Sequence[Visit]) -> None:
        for name, queue in _grouped((visit.machine, visit) for visit in visits).items():
            machine = self.plant[name]
            free, setups = 0.0, machine.first_setup
            for visit in queue:
                family = self.jobs[visit.job].operations[visit.operation - 1].family or ""
                self.not_before(visit.setup_start, free, visit, f"takes {name!r} before it is free")
                self.equal(
                    visit.start - visit.setup_start, setups.get(family, 0), visit, "the setup"
                )
                free, setups = visit.leave, machine.setup.get(family, {})

    def vehicles(self, trips: Sequence[Trip]) -> float:
        """Returns the time that they drive."""
        transport, driving = self.shop.transport, []
        for vehicle, tour in _grouped((trip.vehicle, trip) for trip in trips).items():
            if transport is None or not 1 <= vehicle <= transport.vehicles:
                raise Invalid(f"the shop has no vehicle {vehicle}")
            free, here = 0.0, transport.stations[0]
            for trip in tour:
                empty, loaded = (
                    self.travel(here, trip.origin),
                    self.travel(trip.origin, trip.destination),
                )
                self.not_before(
                    trip.depart, free, trip, f"takes vehicle {vehicle} before it is free"
                )
                self.not_before(trip.pickup, trip.depart + empty, trip, "is fetched too fast")
                self.equal(trip.drop - trip.pickup, loaded, trip, "the trip")
                stored = trip.pickup - trip.depart  # the rounded empty leg, unless it also waits
                driving += [stored if stored <= empty + self.tolerance else empty]
                driving += [trip.drop - trip.pickup]
                free, here = trip.drop, trip.destination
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
    ) -> float:
        """Follows a part through the shop, taking its trips from `legs`. Returns its completion."""
        transport = self.shop.transport
        home = transport.stations[0] if transport else ""
        here, ready = home, job.release
        for number in range(1, len(job.operations) + 1):
            if (visit := visits.get((job.name, number))) is None:
                raise Invalid(f"{_name(job.name, number)} is missing")
            if transport:
                trips = legs.pop((job.name, number), [])
                left = self.carry(job, number, trips, here, ready, visit.machine)
                if here in self.plant:
                    self.stays[here, "output"].append((ready, left.pickup if left else visit.start))
                if left:
                    ready = trips[-1].drop
                    self.stays[visit.machine, "input"].append((ready, visit.start))
            self.not_before(visit.start, ready, visit, "starts before its part is there")
            here, ready, end = visit.machine, visit.leave, visit.end
        if not transport or not transport.return_to_station:
            return end
        trips = legs.pop((job.name, number + 1), [])
        self.carry(job, number + 1, trips, here, ready, home)
        self.stays[here, "output"].append((ready, trips[0].pickup))
        return trips[-1].drop

    def carry(
        self, job: Job, number: int, trips: list[Trip], here: str, ready: float, goal: str
    ) -> Trip | None:
        """Puts `trips` in order and checks that they lead to `goal`. Returns the first."""
        assert self.shop.transport is not None
        central = self.shop.transport.central_buffer or self.shop.transport.stations[0]
        trips.sort(key=lambda trip: trip.origin != here)
        stops = [here, *(trip.destination for trip in trips)]
        allowed = ([here, goal] if here != goal else [here], [here, central, goal])
        if stops not in allowed or [trip.origin for trip in trips] != stops[:-1]:
            raise Invalid(f"{_name(job.name, number)} is not carried from {here!r} to {goal!r}")
        for trip in trips:
            self.not_before(trip.pickup, ready, trip, "is picked up before it is ready")
            ready = trip.drop
        return trips[0] if trips else None

    def buffers(self) -> None:
        for (name, side), stays in self.stays.items():
            if (capacity := getattr(self.plant[name], f"{side}_buffer")) is None:
                continue
            held, real = 0, [(a, b - self.tolerance) for a, b in stays if b - a > self.tolerance]
            for time, change in sorted([(a, 1) for a, _ in real] + [(b, -1) for _, b in real]):
                if (held := held + change) > capacity:
                    raise Invalid(
                        f"the {side} buffer of {name!r} holds {held} parts at {time:.15g}"
                    )


def _objectives(
    shop: Shop, visits: Sequence[Visit], completion: Sequence[float], driving: float
) -> dict[str, float]:
    jobs = {job.name: job for job in shop.jobs}
    pairs = list(zip(shop.jobs, completion, strict=True))
    late = [(job, 0 if job.due is None else max(0, end - job.due)) for job, end in pairs]
    queues = _grouped((visit.machine, visit) for visit in visits).values()
    loads = [math.fsum(visit.end - visit.start for visit in queue) for queue in queues]
    costs = (jobs[v.job].operations[v.operation - 1].modes[v.mode - 1].cost for v in visits)
    return {
        "makespan": max(completion),
        "mean_flow_time": math.fsum(end - job.release for job, end in pairs) / len(jobs),
        "mean_tardiness": math.fsum(time for _, time in late) / len(jobs),
        "max_tardiness": max(time for _, time in late),
        "weighted_tardiness": math.fsum(job.weight * time for job, time in late),
        "tardy_jobs": sum(time > 0 for _, time in late),
        "penalty_cost": math.fsum(time / shop.day * job.penalty * job.batch for job, time in late),
        "idle_time": math.fsum(queue[-1].end for queue in queues) - math.fsum(loads),
        "horizon_idle_time": len(shop.machines) * max(completion) - math.fsum(loads),
        "deterioration_cost": math.fsum(costs),
        "total_workload": math.fsum(loads),
        "max_workload": max(loads),
        "setup_time": math.fsum(visit.start - visit.setup_start for visit in visits),
        "travel_time": driving,
    }


def _grouped(pairs: Iterable[tuple[Key, Row]]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for key, row in pairs:
        groups.setdefault(key, []).append(row)
    return groups


def _name(job: str, operation: int) -> str:
    return f"job {job!r}, operation {operation}"
