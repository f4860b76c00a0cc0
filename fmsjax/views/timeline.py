"""One stored schedule as bars on lanes: a lane per machine, vehicle, and unit of a resource."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError, shown
from fmsjax.results.result import Result
from fmsjax.results.rows import records, work_of
from fmsjax.shop.calendars import (
    Hours,
    gaps,
    has_closed_time,
    hours_of,
    needed,
    open_spans,
    skipped_time,
)
from fmsjax.shop.model import Mode, Operation, Shop, Trip, Visit
from fmsjax.shop.past import in_loads, load_openers

KINDS = ("processing", "setup", "blocking", "loaded trip", "empty trip", "pause")
_MOST_UNITS = 12  # lanes of one resource; further units share the last


class Bars(NamedTuple):
    """Each field has one entry per bar. A pause lies over the work that it holds up."""

    kind: np.ndarray  # into KINDS
    lane: np.ndarray  # into `lanes_of`
    job: np.ndarray  # into the shop's jobs
    operation: np.ndarray  # from 1; for a trip, the one that it leads to
    start: np.ndarray
    end: np.ndarray
    origin: np.ndarray  # of a trip's load, into the stations; else -1
    destination: np.ndarray
    kept: np.ndarray
    pinned: np.ndarray
    member: np.ndarray  # from 0, within its load. The members share their lane's height
    members: np.ndarray


def lanes_of(shop: Shop) -> list[tuple[str, Hours]]:
    """The name and the hours of each lane: machines, then vehicles, then units of resources."""
    lanes = [(machine.name, hours_of(shop, machine)) for machine in shop.machines]
    vehicles = range(1, shop.transport.vehicles + 1) if shop.transport else ()
    lanes += [(f"vehicle {number}", Hours((), ())) for number in vehicles]
    for resource in shop.resources:
        hours = Hours(tuple(filter(None, [resource.calendar])), ())
        units = min(resource.count, _MOST_UNITS)
        lanes += [
            (f"{resource.name} {n + 1}" if units > 1 else resource.name, hours)
            for n in range(units)
        ]
    return lanes


def closed_spans(shop: Shop, hours: Hours, until: float) -> np.ndarray:
    """Of a far horizon, only the first thousand periods, as a chart could show no more."""
    near = until - float(skipped_time(shop, hours, until))
    return gaps(open_spans(shop, hours, near), near)


def _pauses(shop: Shop, hours: Hours, work: np.ndarray) -> list[np.ndarray]:
    """For each row of a start and an end, the closed spans between them."""
    skipped = skipped_time(shop, hours, work[:, :1])
    near = work - skipped
    closed = gaps(open_spans(shop, hours, near.max()), near.max())
    firsts = closed[:, 1].searchsorted(near[:, 0], "right")
    stops = closed[:, 0].searchsorted(near[:, 1])
    return [
        closed[first:stop].clip(*span) + offset
        for first, stop, span, offset in zip(firsts, stops, near, skipped, strict=True)
    ]


def check_solution(result: Result, solution: int) -> int:
    """Returns the solution's row in the front."""
    numbers = result.front["solution"].to_pylist()
    if isinstance(solution, bool) or not np.isscalar(solution) or solution not in numbers:
        expected = f"a number from {min(numbers)} to {max(numbers)}"
        raise FmsjaxError(f"solution is {shown(solution)}; expected {expected}")
    return int(numbers.index(solution))


def bars_of(result: Result, solution: int) -> Bars:
    """Setups, blocking and empty trips of no length are left out."""
    try:
        trips = records(result.trips, solution, Trip)
        bars = _bars(result.shop, *work_of(result, solution), trips)
    except (KeyError, IndexError):
        raise FmsjaxError(
            "a stored schedule names what the shop lacks; run `fmsjax verify`"
        ) from None
    return Bars(*map(np.array, zip(*sorted(bars, key=lambda bar: bar[0]), strict=True)))


def _bars(
    shop: Shop,
    visits: list[Visit],
    operations: list[Operation],
    modes: list[Mode],
    trips: list[Trip],
) -> list[tuple[float, ...]]:
    jobs = {job.name: number for number, job in enumerate(shop.jobs)}
    machines = {machine.name: number for number, machine in enumerate(shop.machines)}
    stations = {name: n for n, name in enumerate(shop.transport.stations if shop.transport else ())}
    now = (shop.previous and shop.previous.now) or 0
    # Work that pauses in closed time, by its lane and its needs.
    pausing: dict[tuple[int, tuple[str, ...]], list[tuple[Visit, float, float]]] = defaultdict(list)
    bars: list[tuple[float, ...]] = []
    holds: dict[str, list[tuple[float, float, str, Visit]]] = {
        resource.name: [] for resource in shop.resources
    }

    def add(
        kind: str,
        lane: int,
        row: Visit | Trip,
        start: float,
        end: float,
        is_pinned: bool = False,
        within_load: tuple[int, int] = (0, 1),
    ) -> None:
        if end > start or kind in ("processing", "loaded trip"):
            ends = (
                [stations[row.origin], stations[row.destination]]
                if isinstance(row, Trip)
                else [-1, -1]
            )
            began = row.depart if isinstance(row, Trip) else row.start
            bars.append(
                (
                    KINDS.index(kind),
                    lane,
                    jobs[row.job],
                    row.operation,
                    start,
                    end,
                    *ends,
                    int(began < now),
                    int(is_pinned),
                    *within_load,
                )
            )

    openers = load_openers(shop, visits)
    sizes = Counter(openers)
    for index, (visit, op, opener) in enumerate(zip(visits, operations, openers, strict=True)):
        lane = machines[visit.machine]
        within_load = (index - opener, sizes[opener])
        add("processing", lane, visit, visit.start, visit.end, op.pin is not None, within_load)
        add("blocking", lane, visit, visit.end, visit.leave, False, within_load)
    for index, mode in in_loads(shop, visits, modes):
        visit = visits[index]
        op = operations[index]
        lane = machines[visit.machine]
        add("setup", lane, visit, visit.setup_start, visit.setup_end)
        for kind, needs, (start, end) in (
            ("setup", mode.setup_needs, (visit.setup_start, visit.setup_end)),
            ("processing", mode.needs, (visit.start, visit.end)),
        ):
            if end > start and (kind == "setup" or op.breaks == "pause"):
                pausing[lane, needed(needs)].append((visit, start, end))
            for name, units in (needs or {}).items():
                holds[name] += [(start, end, kind, visit)] * min(units, _MOST_UNITS) * (end > start)
    for (lane, names), work in pausing.items() if has_closed_time(shop) else ():
        hours = hours_of(shop, shop.machines[lane], names)
        spans = np.array([(start, end) for _, start, end in work], np.float64)
        for (visit, _, _), pauses in zip(work, _pauses(shop, hours, spans), strict=True):
            for start, end in pauses.tolist():
                add("pause", lane, visit, start, end)
    for trip in trips:
        add("loaded trip", len(machines) + trip.vehicle - 1, trip, trip.pickup, trip.drop)
        add("empty trip", len(machines) + trip.vehicle - 1, trip, trip.depart, trip.pickup)
    first = len(machines) + (shop.transport.vehicles if shop.transport else 0)
    for resource in shop.resources:
        free = [0.0] * min(resource.count, _MOST_UNITS)
        for start, end, kind, visit in sorted(holds[resource.name]):
            unit = next((n for n, time in enumerate(free) if time <= start), len(free) - 1)
            free[unit] = end
            add(kind, first + unit, visit, start, end)
        first += len(free)
    return bars
