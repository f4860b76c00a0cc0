"""An earlier plan, as what stability is measured against and as chromosomes to start from."""

from itertools import pairwise

import numpy as np

from fmsjax.kernels.arrays import Shape
from fmsjax.kernels.codes import EARLIEST_PICKUP, FIRST_VEHICLE
from fmsjax.kernels.features import Previous
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.tables.padding import padded
from fmsjax.kernels.tables.routing import Routing
from fmsjax.kernels.tables.times import Times
from fmsjax.shop.model import Plan, Shop, Trip, Visit
from fmsjax.shop.ticks import in_ticks

_Key = tuple[str, int]  # a job's name, and an operation's number


def previous_of(shop: Shop, routing: Routing, times: Times, shape: Shape, rows: int) -> Previous:
    """The earlier plan's starts and machines per row, and chromosomes that come close to it."""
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
        genes=np.array([padded(part, shape.tasks, "int32") for part in genes]),
        events=padded(_events(shop, routing, keys), 2 * shape.tasks, "int32"),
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
    plan = shop.previous
    fleet = shop.transport.vehicles if shop.transport else 0
    trips = {(trip.job, trip.operation): trip for trip in plan.trips if 0 < trip.vehicle <= fleet}
    vehicles = [
        trips[k].vehicle - 1 + FIRST_VEHICLE if k in trips else EARLIEST_PICKUP for k in keys
    ]
    genes = np.asarray(gene_of(np.array(rows), np.array(vehicles)))
    starts, pickups = _ranks_in_time(plan)
    chromosomes = []
    for known in (_turns(plan), starts, starts | pickups):
        keyed = np.array([known.get(key, np.nan) for key in keys])
        for newcomer in (np.inf, -np.inf):
            chromosomes.append(genes[_in_order(keyed, routing.first_task, newcomer)])
    return chromosomes


def _events(shop: Shop, routing: Routing, keys: list[_Key]) -> np.ndarray:
    """The tasks and their trips, in order of time."""
    assert shop.previous is not None
    starts, pickups = _ranks_in_time(shop.previous)
    pairs = [(pickups.get(key, starts.get(key)), starts.get(key)) for key in keys]
    order = _in_order(np.array(pairs, float).ravel(), 2 * routing.first_task, np.inf)
    tasks, is_operation = np.divmod(order, 2)
    return np.where(is_operation, tasks, len(keys) + tasks)


def _in_order(keys: np.ndarray, firsts: np.ndarray, newcomer: float) -> np.ndarray:
    """Sorts by `keys`, but keeps each job's order. What has no key follows its job's entry before,
    or if it is the first has the key `newcomer`."""
    keys = keys.copy()
    for of_job in np.split(keys, firsts[1:-1]):
        of_job[0] = newcomer if np.isnan(of_job[0]) else of_job[0]
        np.fmax.accumulate(of_job, out=of_job)
    return np.argsort(keys, kind="stable")


def _ranks_in_time(plan: Plan) -> tuple[dict[_Key, float], dict[_Key, float]]:
    """Of the starts and of the pickups, among them all. Equal times keep the plan's order."""
    times = [*(trip.pickup for trip in plan.trips), *(visit.start for visit in plan.operations)]
    ranks = np.argsort(np.argsort(times, kind="stable")).tolist()
    pickups = {(trip.job, trip.operation): ranks[n] for n, trip in enumerate(plan.trips)}
    of_starts = zip(plan.operations, ranks[len(plan.trips) :], strict=True)
    return {(visit.job, visit.operation): rank for visit, rank in of_starts}, pickups


def _turns(plan: Plan) -> dict[_Key, float]:
    """The plan's own order. A trip home comes just before its vehicle's next task."""
    turns: dict[_Key, float] = {visit[:2]: turn for turn, visit in enumerate(plan.operations)}
    following: dict[int, float] = {}
    last_legs = {(trip.job, trip.operation): trip for trip in sorted(plan.trips, key=_by_time)}
    for trip in sorted(last_legs.values(), key=_by_time)[::-1]:
        before_next = following.get(trip.vehicle, len(plan.operations)) - 1 / (len(plan.trips) + 1)
        following[trip.vehicle] = turns.setdefault((trip.job, trip.operation), before_next)
    return turns


def _by_time(trip: Trip) -> tuple[float, float]:
    return trip.pickup, trip.drop
