"""Objectives and constraints that users write: JAX functions from one `Schedule` to a number."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun

from fmsjax.errors import FmsjaxError, shown
from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.decoder.overtaking import is_trip_only
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import Decoder, DecoderState, time_of
from fmsjax.kernels.genes import row_of, task_of
from fmsjax.kernels.objectives import quotient
from fmsjax.kernels.programs import Custom
from fmsjax.kernels.types import Array
from fmsjax.shop.model import Shop
from fmsjax.support.imports import blaming, is_path, plugin_of

INFINITE = 1e300  # stands for inf, which marks an archive's unused rows
NOT_A_NUMBER = -2e300  # stands for NaN. As the least value it reaches the archive, and the host


class Schedule(NamedTuple):
    """One decoded schedule, as a custom objective or a constraint sees it.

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


@dataclass(frozen=True)
class Robust:
    """A statistic of a built-in objective over the shop's scenarios."""

    statistic: str
    nominal: str

    @property
    def name(self) -> str:
        return f"{self.statistic}_{self.nominal}"


Objective = str | Custom | Robust
ObjectiveGiven = str | Callable[[Schedule], Array]


def name_of(objective: Objective | ObjectiveGiven) -> str:
    """The name of an objective's column. A function without a name is `custom`."""
    if isinstance(objective, Custom | Robust):
        return objective.name
    if isinstance(objective, str):
        return objective.rpartition(".")[2]
    name = getattr(getattr(objective, "func", objective), "__name__", "custom")  # sees into partial
    return "custom" if name == "<lambda>" else str(name)


def is_user_code(given: object) -> bool:
    return callable(given) or is_path(given)


def has_custom(shop: ShopArrays, objectives: Sequence[Objective]) -> bool:
    """Whether scoring calls a user's function."""
    return bool(shop.constraints) or any(isinstance(each, Custom) for each in objectives)


def has_robust(objectives: Sequence[Objective]) -> bool:
    return any(isinstance(objective, Robust) for objective in objectives)


def needs_decoder(shop: ShopArrays, objectives: Sequence[Objective]) -> bool:
    """Whether only JAX can score them, and not the step."""
    return has_custom(shop, objectives) or has_robust(objectives)


def nominal_of(objective: Objective) -> Objective:
    return objective.nominal if isinstance(objective, Robust) else objective


def traced(shop: Shop, given: ObjectiveGiven, role: str = "objective") -> Custom:
    """Traces a function, or that at a path, now, so that it reads today's globals and closures."""
    name = name_of(given)
    operations = shop.operation_count
    jobs = len(shop.jobs)
    function = plugin_of(given).value if isinstance(given, str) else given
    if not callable(function):
        raise FmsjaxError(f"{role} {given} is {shown(function)}; expected a function of a Schedule")

    def value(schedule: Schedule) -> Array:
        with blaming(given) if isinstance(given, str) else nullcontext():
            returned = function(schedule)
        if not isinstance(returned, jax.Array | np.ndarray | np.generic | int | float):
            raise FmsjaxError(
                f"{role} {name} returned a {type(returned).__name__}; expected one number"
            )
        if np.shape(returned):
            raise FmsjaxError(
                f"{role} {name} returned shape {np.shape(returned)}; expected one number"
            )
        return jnp.asarray(returned, np.float64)

    index = jax.ShapeDtypeStruct((operations,), np.int32)
    time = jax.ShapeDtypeStruct((operations,), np.float64)
    per_job = jax.ShapeDtypeStruct((jobs,), np.float64)
    shapes: Any = (index, index, index, time, time, time, per_job, per_job, per_job)
    with jax.enable_x64(True):
        trace = jax.jit(value).trace(Schedule(*shapes))
        text = trace.lower(lowering_platforms=("cpu",)).as_text()  # the same on every device
    if "callback" in text:  # the text does not show what a callback does
        text += str(id(trace.jaxpr))
    return Custom(name, hashlib.sha256(text.encode()).hexdigest(), operations, jobs, trace.jaxpr)


def custom_value(
    decoder: Decoder, state: DecoderState, placed: Placement, objective: Custom
) -> Array:
    """(lanes,) values of a user's function, from (events, lanes) placements."""
    shop = decoder.shop
    operations = objective.operations
    jobs = objective.jobs

    def in_units(ticks: Array) -> Array:
        return quotient(ticks.astype(np.float64), shop.scales.time)

    def value(placed: Placement, cells: Array) -> Array:
        task = task_of(shop, placed.gene)
        row = row_of(shop, placed.gene)
        index = task - placed.job * shop.shape.returns
        mode = row - shop.first_row[task]
        kept: Array = np.zeros((6, operations))
        if start := shop.features.start:
            index = (
                task + (start.offset + start.done - shop.first_task[: len(start.done)])[placed.job]
            )
            kept = start.kept[:, :operations]
        if shop.mode_numbers is not None:
            mode = shop.mode_numbers[row]
        # Trips home are tasks, but not operations.
        is_operation = ~is_trip_only(placed.gene) & (placed.machine < shop.count.machines)
        index = jnp.where(is_operation, index, operations)
        fields = (placed.job, placed.machine, mode, placed.setup, placed.start, placed.end)
        columns = [
            jnp.asarray(before, values.dtype).at[index].set(values, mode="drop")
            for before, values in zip(kept, fields, strict=True)
        ]
        job, machine, mode, setup, start_time, end = columns
        schedule = Schedule(
            job=job,
            machine=machine,
            mode=mode,
            setup=in_units(setup),
            start=in_units(start_time),
            end=in_units(end),
            completion=in_units(time_of(shop.shape, cells)[:jobs]),
            release=in_units(shop.jobs.release[:jobs]),
            due=in_units(shop.jobs.due[:jobs]),
        )
        [result] = jaxpr_as_fun(objective.program)(*schedule)
        return jnp.where(jnp.isnan(result), NOT_A_NUMBER, jnp.clip(result, -INFINITE, INFINITE))

    cells = state.memory.reshape(decoder.blocks.total, -1)[:jobs]
    return jax.vmap(value, in_axes=1)(placed, cells)


def excess_of(value: Array) -> Array:
    """By how much a constraint's value breaks it. NaN breaks it without bound."""
    xp = value.__array_namespace__()
    return xp.where(value == NOT_A_NUMBER, INFINITE, xp.maximum(value, 0))


def check_numbers(objectives: Sequence[Objective], values: Array, place: str = "") -> None:
    """Refuses (n, ..., objectives) `values` in which a user's function gave NaN.

    `place` names where, with {} for the row.
    """
    if not any(isinstance(objective, Custom) for objective in objectives):
        return
    for row, *_, column in np.argwhere(np.equal(values, NOT_A_NUMBER))[:1]:
        raise FmsjaxError(
            f"objective {name_of(objectives[column])} returned NaN{place.format(row)}; "
            "expected a number, or inf for a schedule to avoid"
        )
