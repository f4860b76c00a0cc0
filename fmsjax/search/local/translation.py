"""The way between a chromosome and a `Solution` of the relaxation."""

import numpy as np

from fmsjax.kernels.codes import FIRST_VEHICLE, VEHICLE_BITS
from fmsjax.kernels.scalar.decoding import (
    ScalarShop,
    decode,
    rows_of,
    tasks_of_trips,
    without_leads,
)
from fmsjax.search.local.events import simulated
from fmsjax.search.local.relaxation import Relaxation, Solution


def sequence_of(shop: ScalarShop, genes: np.ndarray) -> Solution:
    """The chromosome's operations, without any trips."""
    rows = rows_of(shop.model, genes)
    tasks = shop.model.rows["task"][rows]
    solution = Solution(tasks.astype(np.uint32), *np.zeros((2, len(genes)), np.uint32))
    solution.row[tasks] = rows
    return solution


def solution_of(shop: ScalarShop, genes: np.ndarray, may_overtake: bool) -> Solution:
    """The chromosome's schedule, with a vehicle named wherever the decoder would go by a rule."""
    model = shop.model
    count = len(genes)
    solution = sequence_of(shop, genes)
    if not model.vehicle_count:
        return solution
    decoded = decode(shop, genes if may_overtake else without_leads(model, genes))
    served = tasks_of_trips(model, decoded)
    solution.vehicle[served] = decoded.trips["vehicle"]
    # A trip stands right before its operation, unless a lead has moved it.
    turns = np.tile(np.argsort(solution.order).astype(float), 2)
    turns[count:] -= 0.25
    if may_overtake:
        turns[count + served] = decoded.trips["turn"] - 0.75 + np.arange(len(served)) / (2 * count)
    return solution._replace(order=np.argsort(turns, kind="stable").astype(np.uint32))


def genes_of(model: Relaxation, solution: Solution, tasks: np.ndarray | None = None) -> np.ndarray:
    """(tasks,) genes without leads, in the order of `tasks`, or else of the operations."""
    if tasks is None:
        tasks = solution.order[solution.order < model.tasks]
    codes = (solution.vehicle[tasks] + FIRST_VEHICLE) * bool(model.vehicles)
    return (solution.row[tasks] << VEHICLE_BITS | codes).astype(np.int32)


def genes_by_start(model: Relaxation, sequence: Solution) -> np.ndarray:
    """The decoder shares out people and vehicles well only if the genes stand in order of time."""
    events = simulated(model, sequence).events[sequence.order]
    by_start = np.argsort(events["end"] - events["duration"], kind="stable")
    return genes_of(model, sequence, sequence.order[by_start])
