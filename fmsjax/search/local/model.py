"""A shop as the local searches see it: without buffers, and in 32-bit times.

A search holds a schedule as a `Solution`. Its *events* are the operations, numbered as their tasks
are, and with vehicles a trip per task, numbered from `tasks` up. A *resource* is a job, a machine
or a vehicle, numbered in that order.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.chromosomes import lead_shift, longest_lead
from fmsjax.search.local.compiling import native, signed

NEVER = 2**29  # above every time


class Model(NamedTuple):
    jobs: int
    machines: int
    vehicles: int
    tasks: int
    job: np.ndarray  # (tasks,)
    first_task: np.ndarray  # (jobs + 1,)
    first_row: np.ndarray  # (tasks + 1,)
    machine: np.ndarray  # (rows,); load/unload is number `machines`
    duration: np.ndarray  # (rows,)
    cost: np.ndarray  # (rows,) float64, in the shop's own units
    release: np.ndarray  # (jobs,)
    due: np.ndarray  # (jobs,) float64
    weight: np.ndarray  # (jobs,) float64, as is the penalty; both are scaled as in `Jobs`
    penalty: np.ndarray
    # A vehicle's empty leg is to it what a setup is to a machine, so one table holds both:
    # changeover[what the resource did last + what it does next].
    changeover: np.ndarray
    setup_after: np.ndarray  # (rows,)
    setup_column: np.ndarray  # (rows,)
    first_setup: np.ndarray  # (machines + 1,)
    travel_start: int  # the way from a to b is at travel_start + a * stations + b
    stations: int
    lead_shift: int
    longest_lead: int
    ticks: float  # per time unit


class Solution(NamedTuple):
    order: np.ndarray  # (events,) in an order that respects every resource's
    row: np.ndarray  # (tasks,)
    vehicle: np.ndarray  # (tasks,)


def model_of(shop: ShopArrays) -> Model:
    size, shape = shop.size, shop.shape
    travel = np.asarray(shop.travel)
    if size.vehicles:
        travel = travel.reshape(shape.stations, -1)[: size.stations, : size.stations].ravel()
    duration, setups = np.asarray(shop.rows.duration[: size.rows]), np.asarray(shop.setups.times)
    first_row = np.asarray(shop.first_row[: size.tasks + 1])
    horizon = np.maximum.reduceat(duration, first_row[:-1]).sum(dtype=np.float64)
    horizon += float(shop.jobs.release.max()) + size.tasks * (
        float(setups.max()) + 2.0 * travel.max()
    )
    coarse = max(1.0, 4 * horizon / NEVER)  # times too fine for 32 bits are rounded

    def times(ticks: object) -> np.ndarray:
        return np.rint(np.asarray(ticks) / coarse).astype(np.int32)

    def numbers(column: object, count: int) -> np.ndarray:
        return np.array(column, np.uint32)[:count]  # unsigned, so Numba need not wrap an index

    first_task = numbers(shop.first_task, size.jobs + 1)
    return Model(
        jobs=size.jobs,
        machines=size.machines,
        vehicles=size.vehicles,
        tasks=size.tasks,
        job=np.repeat(np.arange(size.jobs, dtype=np.uint32), np.diff(first_task)),
        first_task=first_task,
        first_row=numbers(first_row, size.tasks + 1),
        machine=numbers(shop.rows.route & shape.stations - 1, size.rows),
        duration=times(duration),
        cost=np.asarray(shop.rows.cost[: size.rows] / shop.scales.cost),
        release=times(shop.jobs.release[: size.jobs]),
        due=np.asarray(shop.jobs.due[: size.jobs] / coarse),
        weight=np.array(shop.jobs.weight[: size.jobs]),
        penalty=np.array(shop.jobs.penalty[: size.jobs]),
        changeover=times(np.concatenate([setups, travel])),
        setup_after=numbers(shop.setups.after * shape.setups, size.rows),
        setup_column=numbers(shop.setups.column * shape.setups, size.rows),
        first_setup=numbers(shop.setups.first * shape.setups, size.machines + 1),
        travel_start=len(setups),
        stations=size.stations,
        lead_shift=lead_shift(shop),
        longest_lead=longest_lead(shop),
        ticks=float(shop.scales.time / coarse),
    )


def blank_solutions(model: Model, *shape: int) -> Solution:
    events = model.tasks * (2 if model.vehicles else 1)
    sizes = (events, model.tasks, model.tasks)
    return Solution(*(np.zeros((*shape, size), np.uint32) for size in sizes))


@native
def rows_of(model: Model, task: int) -> range:
    return range(signed(model.first_row[task]), signed(model.first_row[task + 1]))
