"""Objective values from a decoded floor, as float64 in the shop's own units."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.decoder import Decoder, Placement
from fmsjax.kernels.floor import Floor, time_of
from fmsjax.kernels.genes import row_of
from fmsjax.kernels.layout import Layout, repeat, take


class Schedule(NamedTuple):
    """One decoded schedule, as a custom objective sees it.

    Operations are listed job by job, in the shop's order. Times are float64 in the shop's units.
    """

    job: Array  # (operations,) index into shop.jobs
    machine: Array  # (operations,) index into shop.machines
    mode: Array  # (operations,) index into the operation's modes
    setup: Array  # (operations,) the length of the setup before it
    start: Array  # (operations,)
    end: Array  # (operations,)
    completion: Array  # (jobs,)
    release: Array  # (jobs,)
    due: Array  # (jobs,) inf where there is none


Objective = str | Callable[[Schedule], Array]

_TOTALS = {
    "idle_time": "work",
    "horizon_idle_time": "work",
    "total_workload": "work",
    "deterioration_cost": "cost",
    "setup_time": "setup",
    "travel_time": "travel",
}


def name_of(objective: Objective) -> str:
    if isinstance(objective, str):
        return objective
    name = getattr(getattr(objective, "func", objective), "__name__", "custom")  # sees into partial
    return "custom" if name == "<lambda>" else str(name)


def has_custom(objectives: Sequence[Objective]) -> bool:
    return not all(isinstance(objective, str) for objective in objectives)


def decoder_for(shop: ShopArrays, layout: Layout, objectives: Sequence[Objective]) -> Decoder:
    """A decoder that keeps only the sums that these objectives read."""
    totals = frozenset(total for name, total in _TOTALS.items() if name in objectives)
    return Decoder(shop, layout, totals, loads="max_workload" in objectives)


def over_rows(
    layout: Layout,
    table: Array,
    first: int,
    count: int,
    term: Callable[..., Array],
    *columns: Array,
    largest: bool = False,
) -> Array:
    """The sum, or the largest, of `term(row, *entries of columns)` over rows of `table`."""
    if layout.wide:
        terms = term(table[first : first + count], *(column[:, None] for column in columns))
        return terms.max(axis=0) if largest else terms.sum(axis=0)

    # XLA reduces a leading axis one lane at a time; this loop takes all lanes at once.
    def add(index: Array, total: Array) -> Array:
        value = term(take(table, first + index), *(take(column, index) for column in columns))
        return jnp.where(value > total, value, total) if largest else total + value

    return repeat(0, count, add, jnp.zeros(table.shape[1]))


def builtin_value(decoder: Decoder, floor: Floor, name: str) -> Array:
    """(lanes,) values of a named objective. docs/model.md gives the formulas.

    Sums run over whole numbers of ticks and are divided once, so that equal values stay equal.
    """
    shop, rows, layout = decoder.shop, decoder.rows, decoder.layout
    shape = shop.shape
    table = floor.memory.reshape(rows.total, -1)

    def jobs(term: Callable[..., Array], *columns: Array, largest: bool = False) -> Array:
        def of_cell(cell: Array, *entries: Array) -> Array:
            return term(time_of(shape, cell).astype(np.float64), *entries)

        return over_rows(layout, table, 0, shape.jobs, of_cell, *columns, largest=largest)

    def machines(first: int, largest: bool = False) -> Array:
        return over_rows(layout, table, first, shape.machines, jnp.float64, largest=largest)

    def total(name: str) -> Array:
        return floor.totals[name].astype(np.float64)

    def tardiness(end: Array, due: Array, weight: Array = 1.0) -> Array:
        return jnp.where(end > due, (end - due) * weight, 0.0)

    match name:
        case "makespan":
            return _quotient(jobs(lambda end: end, largest=True), shop.scale)
        case "mean_flow_time":
            return _quotient(jobs(jnp.subtract, shop.release), shop.scale * shape.jobs)
        case "mean_tardiness":
            return _quotient(jobs(tardiness, shop.due), shop.scale * shape.jobs)
        case "max_tardiness":
            return _quotient(jobs(tardiness, shop.due, largest=True), shop.scale)
        case "weighted_tardiness":
            return _quotient(jobs(tardiness, shop.due, shop.weight), shop.scale * shop.weight_scale)
        case "tardy_jobs":
            return jobs(lambda end, due: (end > due).astype(np.float64), shop.due)
        case "penalty_cost":
            return _quotient(
                jobs(tardiness, shop.due, shop.penalty), shop.scale * shop.penalty_scale
            )
        case "idle_time":
            return _quotient(machines(rows.machine_end) - total("work"), shop.scale)
        case "horizon_idle_time":
            makespan = jobs(lambda end: end, largest=True)
            return _quotient(shape.machines * makespan - total("work"), shop.scale)
        case "max_workload":
            return _quotient(machines(rows.machine_load, largest=True), shop.scale)
        case "deterioration_cost":
            return _quotient(total("cost"), shop.cost_scale)
        case _:
            return _quotient(total(_TOTALS[name]), shop.scale)


def _quotient(values: Array, divisor: Array) -> Array:
    """XLA would multiply by the reciprocal of a scalar, and make 3 / 10 a little more than 0.3."""
    return values / lax.optimization_barrier(jnp.broadcast_to(divisor, values.shape))


def custom_value(
    decoder: Decoder, floor: Floor, genes: Array, placed: Placement, objective: Objective
) -> Array:
    """(lanes,) values of a user's function. One that is not finite counts as very bad."""
    assert callable(objective)
    shop = decoder.shop
    shape = shop.shape

    def value(genes: Array, placed: Placement, cells: Array) -> Array:
        row = row_of(genes)
        task = shop.task[row]
        operations = shape.tasks - shape.jobs * shape.returns
        index = task
        if shape.returns:  # trips home are tasks, but not operations
            index = jnp.where(placed.machine == shape.machines, operations, task - placed.job)

        def listed(values: Array) -> Array:
            return jnp.zeros(operations, values.dtype).at[index].set(values, mode="drop")

        schedule = Schedule(
            job=listed(placed.job),
            machine=listed(placed.machine),
            mode=listed(row - shop.first_row[task]),
            setup=listed(placed.setup) / shop.scale,
            start=listed(placed.start) / shop.scale,
            end=listed(placed.end) / shop.scale,
            completion=time_of(shape, cells) / shop.scale,
            release=shop.release / shop.scale,
            due=shop.due / shop.scale,
        )
        result = jnp.asarray(objective(schedule), np.float64)
        if result.shape:
            raise FmsjaxError(
                f"objective {name_of(objective)} returned shape {result.shape}; expected one number"
            )
        return jnp.nan_to_num(result, nan=1e300, posinf=1e300, neginf=-1e300)

    cells = floor.memory.reshape(decoder.rows.total, -1)[: shape.jobs]
    return jax.vmap(value, in_axes=(0, 1, 1))(genes, placed, cells)
