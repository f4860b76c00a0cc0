"""The decoder's state after a replanned shop's kept work."""

import numpy as np

from fmsjax.errors import FmsjaxError, shown
from fmsjax.kernels.arrays import UNLIMITED, Shape
from fmsjax.kernels.decoder.buffers import job_of_owner, owner_of
from fmsjax.kernels.decoder.state import NOBODY, cell
from fmsjax.kernels.features import Power, Start
from fmsjax.kernels.tables.kept_rules import first_lot_end, rule_blocks
from fmsjax.kernels.tables.options import number_of
from fmsjax.kernels.tables.padding import at_least, padded
from fmsjax.kernels.tables.routing import Routing, station_names
from fmsjax.shop.calendars import needed
from fmsjax.shop.model import Shop, Visit
from fmsjax.shop.past import Past, in_loads, kept_work, open_times
from fmsjax.shop.ticks import in_ticks


def start_of(
    shop: Shop,
    routing: Routing,
    shape: Shape,
    rows: int,
    outputs: np.ndarray,
    power: Power | None,
    scales: tuple[int, int],
) -> Start:
    """`outputs` holds the output buffers' capacities, and `scales` those of time and cost."""
    past = routing.past
    scale = scales[0]
    stations = {name: index for index, name in enumerate(station_names(shop))}
    blocks, totals, kept = _machines(shop, past, shape, power, scales)
    blocks |= rule_blocks(shop, past, shape, scale)
    if shape.output_places:
        places, clear = _output_places(shop, past, shape, outputs, scale)
        blocks |= places
        blocks["machine_clear"] = np.maximum(blocks["machine_clear"], clear)

    def cells(pairs: list[tuple[float, int]], size: int) -> np.ndarray:
        times, places = zip(*pairs, strict=True)
        return padded(cell(shape, in_ticks(times, scale), np.array(places)), size, shape.clock)

    home = len(shop.machines)
    blocks["jobs"] = cells(_parts(shop, past, stations), shape.jobs)
    fleet = [(past.now, home)] * max(shape.vehicles, 1)
    for trip in past.trips:
        fleet[trip.vehicle - 1] = max(trip.drop, past.now), stations.get(trip.destination, home)

    lengths = [len(job.operations) for job in shop.jobs]
    return Start(
        now=in_ticks(past.now, scale).astype(shape.clock),
        blocks={name: np.asarray(block, shape.clock) for name, block in blocks.items()},
        fleet=cells(fleet, len(fleet)),
        totals={name: np.array(total, np.float64) for name, total in totals.items()},
        waits=padded(np.isin(routing.task, routing.waiting), rows),
        done=padded([past.done_count(job) for job in shop.jobs], shape.jobs, "int32"),
        offset=padded(np.cumsum(lengths) - lengths, shape.jobs, "int32"),
        kept=kept,
    )


def _parts(shop: Shop, past: Past, stations: dict[str, int]) -> list[tuple[float, int]]:
    """Per job, when its part is ready, and where."""
    home = len(shop.machines)
    parts = []
    returns = shop.transport is not None and shop.transport.return_to_station
    for job in shop.jobs:
        ready = job.release
        here = home
        done = past.done_count(job)
        if done:
            last = past.done[job.name][-1]
            ready = first_lot_end(shop, job, last) + job.operations[done - 1].lag
            here = stations[last.machine] if returns or done < len(job.operations) else home
        if trips := past.carried.get(job.name):
            ready = trips[-1].drop
            here = stations.get(trips[-1].destination, home)
        parts.append((ready, here))
    return parts


def _machines(
    shop: Shop, past: Past, shape: Shape, power: Power | None, scales: tuple[int, int]
) -> tuple[dict[str, np.ndarray], dict[str, float], np.ndarray]:
    """The machines' blocks, the totals, and `Start.kept`."""
    scale, cost_scale = scales
    visits = past.visits
    work = kept_work(shop, past)
    numbers = {machine.name: index for index, machine in enumerate(shop.machines)}
    machine = np.array([numbers[visit.machine] for visit in visits], int)
    start, end = in_ticks([(visit.start, visit.end) for visit in visits], scale).reshape(-1, 2).T

    def open_ticks(spans: list[tuple[str, tuple[str, ...], float, float]]) -> np.ndarray:
        return np.rint(open_times(shop, spans) * scale)

    pauses = np.array([op.breaks == "pause" for op, _ in work], bool)
    loads = dict(in_loads(shop, visits, [mode for _, mode in work]))
    opens = np.isin(range(len(visits)), list(loads))  # a load counts once, with its first visit
    held = (loads.get(index, mode) for index, (_, mode) in enumerate(work))
    pairs = list(zip(visits, held, pauses, strict=True))
    busy = open_ticks(
        [
            (visit.machine, needed(mode.needs) if may_pause else (), visit.start, visit.end)
            for visit, mode, may_pause in pairs
        ]
    )
    setup = open_ticks(
        [
            (visit.machine, needed(mode.setup_needs), visit.setup_start, visit.setup_end)
            for visit, mode, _ in pairs
        ]
    )
    busy *= opens
    setup *= opens
    load = np.where(pauses, busy, end - start) * opens
    begun = open_ticks([(visit.machine, (), 0, visit.start) for visit in visits])
    ended = open_ticks([(visit.machine, (), 0, visit.end) for visit in visits])

    def by_machine(choose: np.ufunc, values: np.ndarray, initial: float) -> np.ndarray:
        choose.at(column := np.full(shape.stations, float(initial)), machine, values)
        return column

    workloads = by_machine(np.add, load, 0)
    open_by_last_end = by_machine(np.maximum, ended, NOBODY)
    departures = in_ticks([trip.depart for trip in past.trips], scale)
    drops = in_ticks([trip.drop for trip in past.trips], scale)
    totals = {"work": load.sum(), "busy": busy.sum(), "setup": setup.sum()}
    totals["cost"] = sum(round(mode.cost * cost_scale, 6) for _, mode in work)
    totals["travel"] = (drops - departures).sum()
    if power:
        spans = np.maximum(open_by_last_end - by_machine(np.minimum, begun, np.inf), 0)
        idle = spans - by_machine(np.add, busy, 0)
        totals["energy"] = workloads @ power.processing + idle @ power.idle
        totals["energy"] += totals["travel"] * power.driving

    jobs = {job.name: index for index, job in enumerate(shop.jobs)}
    offsets = np.cumsum([0, *(len(job.operations) for job in shop.jobs)])
    job = np.array([jobs[visit.job] for visit in visits], int)
    kept = np.zeros((6, at_least(shop.operation_count)))
    index = offsets[job] + np.array([visit.operation - 1 for visit in visits], int)
    modes = np.array(
        [number_of(mode, visit.mode - 1) for visit, (_, mode) in zip(visits, work, strict=True)]
    )
    kept[:, index] = np.array([job, machine, modes, setup, start, end])
    blocks = {"machine_end": by_machine(np.maximum, end, 0), "machine_load": workloads}
    return blocks | {"open_by_last_end": open_by_last_end}, totals, kept


def _output_places(
    shop: Shop, past: Past, shape: Shape, capacities: np.ndarray, scale: int
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A machine holds its last part, and its buffer the others that are collected last. Also
    returns when the rest have left each machine, which is late only after a load."""
    clear = np.zeros(shape.stations)
    places = shape.output_places or 0
    jobs = {job.name: n for n, job in enumerate(shop.jobs)}
    job_place = np.full(shape.jobs, NOBODY)
    time = np.zeros(shape.stations * (places + 1))
    owner = np.full(shape.stations * (places + 1), -1)
    pickups = {(trip.job, trip.operation): trip.pickup for trip in reversed(past.trips)}

    def part(visit: Visit) -> tuple[bool, float, int]:
        """Whether it still lies there; since when, or else until when; and as which owner."""
        job = jobs[visit.job]
        done = past.done[visit.job]
        ahead = len(shop.jobs[job].operations) - visit.operation + shape.returns
        following = done[visit.operation].start if visit is not done[-1] else None
        left = pickups.get((visit.job, visit.operation + 1), following)
        if shop.jobs[job].operations[visit.operation - 1].blocks:  # it takes no place
            return False, visit.end, NOBODY
        if left is None and ahead:
            return (
                True,
                visit.end,
                int(owner_of(np.array(job), np.array(ahead == 1 and shape.returns))),
            )
        return False, max(left or 0, visit.end), NOBODY

    for index, machine in enumerate(shop.machines):
        parts = [part(visit) for visit in past.visits if visit.machine == machine.name]
        if not parts or (capacity := capacities[index]) == UNLIMITED:
            continue
        others = sorted(parts[:-1], reverse=True)
        if (lying := sum(lies for lies, _, _ in others)) > capacity:
            raise FmsjaxError(
                f"previous: {lying} parts wait behind {shown(machine.name)}, whose output buffer "
                f"holds {capacity}; add the trips that took them away"
            )
        clear[index] = max((moment for _, moment, _ in others[capacity:]), default=0)
        for place, (lies, moment, its_owner) in [
            *enumerate(others[:capacity]),
            (places, parts[-1]),
        ]:
            place += index * (places + 1)
            time[place] = moment
            owner[place] = its_owner
            if lies:
                job_place[job_of_owner(np.array(its_owner))] = place
    blocks = {"job_place": job_place, "output_time": in_ticks(time, scale), "output_owner": owner}
    return blocks, in_ticks(clear, scale)
