"""One stored schedule as bars on lanes: a lane per machine, vehicle, and unit of a resource."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError, shown
from fmsjax.results.result import Result
from fmsjax.results.verify import records
from fmsjax.shop.calendars import Hours, gaps, hours_of, needed, open_spans
from fmsjax.shop.model import Mode, Shop, Trip, Visit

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


def lanes_of(shop: Shop) -> list[tuple[str, Hours]]:
    lanes = [(machine.name, hours_of(shop, machine)) for machine in shop.machines]
    vehicles = range(1, shop.transport.vehicles + 1) if shop.transport else ()
    lanes += [(f"vehicle {number}", Hours((), ())) for number in vehicles]
    for own in shop.resources:
        hours, units = Hours(tuple(filter(None, [own.calendar])), ()), min(own.count, _MOST_UNITS)
        lanes += [(f"{own.name} {n + 1}" if units > 1 else own.name, hours) for n in range(units)]
    return lanes


def closed_spans(shop: Shop, hours: Hours, until: float) -> np.ndarray:
    return gaps(open_spans(shop, hours, until), until)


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
        bars = _bars(
            result.shop,
            records(result.operations, solution, Visit),
            records(result.trips, solution, Trip),
        )
    except (KeyError, IndexError):
        raise FmsjaxError(
            "a stored schedule names what the shop lacks; run `fmsjax verify`"
        ) from None
    return Bars(*map(np.array, zip(*sorted(bars, key=lambda bar: bar[0]), strict=True)))


def _bars(shop: Shop, visits: list[Visit], trips: list[Trip]) -> list[tuple[float, ...]]:
    jobs = {job.name: number for number, job in enumerate(shop.jobs)}
    machines = {machine.name: number for number, machine in enumerate(shop.machines)}
    stations = {name: n for n, name in enumerate(shop.transport.stations if shop.transport else ())}
    now, until = (shop.previous and shop.previous.now) or 0, max(visit.end for visit in visits)
    bars: list[tuple[float, ...]] = []
    holds: dict[str, list[tuple[float, float, str, Visit]]] = {
        own.name: [] for own in shop.resources
    }

    def add(kind: str, lane: int, row: Visit | Trip, start: float, end: float) -> None:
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
                )
            )

    @cache
    def closed(lane: int, needs: tuple[str, ...]) -> np.ndarray:
        return closed_spans(shop, hours_of(shop, shop.machines[lane], needs), until)

    for visit in visits:
        lane, op = (
            machines[visit.machine],
            shop.jobs[jobs[visit.job]].operations[visit.operation - 1],
        )
        mode = op.modes[visit.mode - 1] if visit.mode else Mode(visit.machine, 0)
        add("blocking", lane, visit, visit.end, visit.leave)
        for kind, needs, (start, end) in (
            ("setup", mode.setup_needs, visit[4:6]),
            ("processing", mode.needs, visit[6:8]),
        ):
            add(kind, lane, visit, start, end)
            if len(spans := closed(lane, needed(needs))) and (
                kind == "setup" or op.breaks == "pause"
            ):
                low, high = (
                    spans[:, 1].searchsorted(start, "right"),
                    spans[:, 0].searchsorted(end),
                )
                for pause in spans[low:high].clip(start, end).tolist():
                    add("pause", lane, visit, *pause)
            for name, units in (needs or {}).items():
                holds[name] += [(start, end, kind, visit)] * min(units, _MOST_UNITS) * (end > start)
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
