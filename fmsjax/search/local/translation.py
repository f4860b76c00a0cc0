"""A shop's arrays and objectives, in the terms of the local searches. Only this file needs JAX, so
the process that compiles a search starts without it."""

from collections.abc import Sequence

import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.chromosomes import lead_shift, longest_lead
from fmsjax.search.local import aims
from fmsjax.search.local.model import NEVER, Model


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


def formulas_of(shop: ShopArrays, model: Model, names: Sequence[object]) -> np.ndarray | None:
    """(objectives, MEASURES), or None if the measures do not cover some objective."""
    jobs, time, scales = model.jobs, 1 / model.ticks, shop.scales
    known = {
        "makespan": {aims.MAKESPAN: time},
        "mean_flow_time": {aims.COMPLETIONS: time / jobs, aims.ONE: -time * model.release.mean()},
        "mean_tardiness": {aims.TARDINESS: time / jobs},
        "max_tardiness": {aims.MAX_TARDINESS: time},
        "weighted_tardiness": {aims.WEIGHTED: time / scales.weight},
        "tardy_jobs": {aims.TARDY: 1},
        "penalty_cost": {aims.PENALTY: time / scales.penalty},
        "idle_time": {aims.MACHINE_ENDS: time, aims.WORK: -time},
        "horizon_idle_time": {aims.MAKESPAN: time * model.machines, aims.WORK: -time},
        "deterioration_cost": {aims.COST: 1},
        "total_workload": {aims.WORK: time},
        "max_workload": {aims.MAX_LOAD: time},
        "setup_time": {aims.SETUP: time},
        "travel_time": {aims.EMPTY: time, aims.LOADED: time},
    }
    if not all(name in known for name in names):
        return None
    terms = [known[str(name)] for name in names]
    return np.array(
        [[own.get(measure, 0) for measure in range(aims.MEASURES)] for own in terms], float
    )
