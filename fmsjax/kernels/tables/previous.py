"""An earlier plan, as what stability is measured against and as chromosomes to start from."""

from itertools import pairwise

import numpy as np

from fmsjax.kernels.arrays import Shape
from fmsjax.kernels.codes import EARLIEST_PICKUP, FIRST_VEHICLE
from fmsjax.kernels.floor import Previous
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.tables.padding import padded
from fmsjax.kernels.tables.routing import Routing
from fmsjax.kernels.tables.times import Times
from fmsjax.shop.model import Shop, Visit
from fmsjax.shop.ticks import in_ticks

_Key = tuple[str, int]  # a job's name, and an operation's number


def previous_of(shop: Shop, routing: Routing, times: Times, shape: Shape, rows: int) -> Previous:
    assert shop.previous is not None
    planned = {(visit.job, visit.operation): visit for visit in shop.previous.operations}
    keys = [
        (shop.jobs[routing.job[row]].name, routing.number_of(shop, row))
        for row in routing.first_row[:-1].tolist()
    ]
    visits = list(map(planned.get, keys))
    starts = in_ticks([visit.start if visit else 0 for visit in visits], times.scale)
    moves = [
        -1 if (visit := visits[task]) is None else visit.machine != mode.machine
        for task, mode in zip(routing.task.tolist(), routing.modes, strict=True)
    ]
    genes = _chromosomes(shop, routing, keys, _rows(routing, times, visits))
    return Previous(
        start=padded(starts[routing.task], rows, shape.clock),
        moves=padded(moves, rows, "int32"),
        shared=np.array(max(len(visits) - visits.count(None), 1), np.float64),
        genes=np.array([padded(own, shape.tasks, "int32") for own in genes]),
    )


def _rows(routing: Routing, times: Times, visits: list[Visit | None]) -> list[int]:
    """Per task its planned mode, else one on its planned machine, else the fastest."""

    def distance(row: int) -> tuple[bool, bool, int]:
        task = routing.task[row]
        visit = visits[task]
        is_there = visit is not None and visit.machine == routing.modes[row].machine
        is_same = visit is not None and is_there and visit.mode == row - routing.first_row[task] + 1
        return not is_there, not is_same, times.duration[row]

    return [min(range(*span), key=distance) for span in pairwise(routing.first_row.tolist())]


def _chromosomes(
    shop: Shop, routing: Routing, keys: list[_Key], rows: list[int]
) -> list[np.ndarray]:
    """In the plan's own order, by start, and by pickup; each with the new jobs last, and first."""
    assert shop.previous is not None
    plan, fleet = shop.previous, shop.transport.vehicles if shop.transport else 0
    trips = {(trip.job, trip.operation): trip for trip in plan.trips if 0 < trip.vehicle <= fleet}
    vehicles = [
        trips[k].vehicle - 1 + FIRST_VEHICLE if k in trips else EARLIEST_PICKUP for k in keys
    ]
    genes = np.asarray(gene_of(np.array(rows), np.array(vehicles)))
    turns = {(visit.job, visit.operation): n for n, visit in enumerate(plan.operations)}
    starts = {(visit.job, visit.operation): visit.start for visit in plan.operations}
    chromosomes = []
    for known in (turns, starts, starts | {key: trip.pickup for key, trip in trips.items()}):
        for newcomer in (np.inf, -np.inf):
            order = np.array([known.get(key, np.nan) for key in keys])
            for own in np.split(order, routing.first_task[1:-1]):
                own[0] = newcomer if np.isnan(own[0]) else own[0]
                np.fmax.accumulate(own, out=own)
            chromosomes.append(genes[np.argsort(order, kind="stable")])
    return chromosomes
