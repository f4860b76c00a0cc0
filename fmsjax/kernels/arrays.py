"""A shop as the arrays that the kernels read.

A *task* is an operation, or a job's trip back to load/unload. Tasks are numbered job by job.
A *row* is one mode of one task. Stations are the machines, then load/unload, then the central
buffer if it is a place of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import jax
import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.shop import limits
from fmsjax.shop.model import Mode, Operation, Shop
from fmsjax.shop.ticks import exact, time_scale, whole_scale

Array = Any  # NumPy on the host, JAX under a trace
UNLIMITED = -1
LEG_BITS = 15
MOST_PLACES = 256  # a step looks at every place, so larger buffers are filled only this far


@dataclass(frozen=True)
class Shape:
    """What is fixed at trace time. Shops of one shape share their compiled kernels."""

    jobs: int
    machines: int
    tasks: int
    most_modes: int
    vehicles: int  # 0 without transport
    stations: int
    returns: bool
    setups: bool
    input_places: int | None  # of the largest limited buffer; None if none is limited
    output_places: int | None
    clock: str  # the dtype of times
    # Reading tables is most of a CPU's work, so small numbers share a word.
    packs_durations: bool
    packs_legs: bool

    @property
    def route_bits(self) -> int:
        return (self.jobs - 1).bit_length() + self.station_bits

    @property
    def station_bits(self) -> int:
        return (self.stations - 1).bit_length()

    @property
    def place_bits(self) -> int:
        """The low bits of a job's or a vehicle's cell, which say where it is."""
        return self.station_bits if self.vehicles else 0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ShopArrays:
    shape: Shape = field(metadata={"static": True})
    route: Array  # (rows,) job << station_bits | machine, with a packed duration above them
    task: Array  # (rows,)
    duration: Array  # (rows,) ticks
    cost: Array  # (rows,) float64, times cost_scale
    remaining: Array  # (rows,) ticks of work in the job's later tasks, in their fastest modes
    ahead: Array  # (rows,) the number of the job's later tasks
    setup_column: Array  # (rows,)
    setup_row: Array  # (rows,) where the setups that follow this row begin in `setup`
    first_setup_row: Array  # (machines + 1,)
    setup: Array  # every machine's table, flat, in ticks
    first_row: Array  # (tasks + 1,)
    first_task: Array  # (jobs + 1,)
    release: Array  # (jobs,) ticks
    due: Array  # (jobs,) float64 ticks, inf if there is none
    weight: Array  # (jobs,) float64, times weight_scale
    penalty: Array  # (jobs,) float64 per batch and day, times penalty_scale
    travel: Array  # (stations * stations,) ticks, at origin * stations + destination
    leg_pairs: Array  # if packed, (stations ** 3,): the ways from two stations to a third
    input_capacity: Array  # (machines + 1,)
    output_capacity: Array  # (machines + 1,)
    scale: Array  # ticks per time unit
    resolution: Array  # in time units; 0 if every time is exact
    cost_scale: Array
    weight_scale: Array
    penalty_scale: Array  # includes the length of a day


def station_names(shop: Shop) -> list[str]:
    names = [machine.name for machine in shop.machines]
    if shop.transport is None:
        return names
    home = shop.transport.stations[0]
    return [*names, *dict.fromkeys([home, shop.transport.central_buffer or home])]


def to_arrays(shop: Shop) -> ShopArrays:
    """`shop` must be valid."""
    stations = station_names(shop)
    station_index = {name: index for index, name in enumerate(stations)}
    returns = shop.transport is not None and shop.transport.return_to_station
    way_home = [Operation([Mode(stations[len(shop.machines)], 0)])] if returns else []
    tasks = [op for job in shop.jobs for op in (*job.operations, *way_home)]
    modes = [mode for op in tasks for mode in op.modes]

    first_task = _offsets([len(job.operations) + returns for job in shop.jobs])
    first_row = _offsets([len(op.modes) for op in tasks])
    task, job_of_task = _owners(first_row), _owners(first_task)
    job = job_of_task[task]
    machine = np.array([station_index[mode.machine] for mode in modes], np.int32)

    durations, which = _durations(shop, modes, job, machine)
    families = [op.family for op in tasks for _ in op.modes]
    setup, setup_row, setup_column, first_setup_row = _setup_tables(shop, machine, families)
    travel = _travel(shop, stations)
    release = np.array([job.release for job in shop.jobs], np.float64)
    dues = [None if job.due is None else exact(job.due) for job in shop.jobs]
    inputs, outputs = (_capacities(shop, job, machine, side) for side in ("input", "output"))

    # A task can wait for an eviction and for its own trip, each an empty and a loaded leg.
    longest = np.maximum.reduceat(np.array(durations, np.float64)[which], first_row[:-1])
    horizon = release.max() + longest.sum() + len(tasks) * (setup.max() + 4 * travel.max())
    plain = {exact(time) for time in np.unique(np.concatenate([setup, travel, release])).tolist()}
    scale, resolution = time_scale({*durations, *plain, *filter(None, dues)}, horizon)

    buffered = max(inputs.max(), outputs.max()) > UNLIMITED
    vehicles = int(shop.transport.vehicles) if shop.transport else 0
    # Room for a station or a vehicle below a time; the spare bit above holds the rules' scores.
    spare_bits = max(len(stations), vehicles).bit_length() if vehicles else 0
    fits_int32 = (horizon * scale + 4 * len(tasks)) * 2**spare_bits < 2**30
    route_bits = (len(shop.jobs) - 1).bit_length() + (len(stations) - 1).bit_length()
    shape = Shape(
        jobs=len(shop.jobs),
        machines=len(shop.machines),
        tasks=len(tasks),
        most_modes=int(np.diff(first_row).max()),
        vehicles=vehicles,
        stations=len(stations),
        returns=returns,
        setups=bool(setup.any()),
        input_places=int(inputs.max()) if inputs.max() > UNLIMITED else None,
        output_places=int(outputs.max()) if outputs.max() > UNLIMITED else None,
        clock="int32" if fits_int32 and not buffered else "int64",
        packs_durations=bool(max(durations) * scale + 1 < 2 ** (31 - route_bits)),
        packs_legs=bool(
            vehicles > 1 and len(stations) <= 24 and travel.max() * scale + 1 < 2**LEG_BITS
        ),
    )

    def ticks(times: Array) -> Array:
        distinct, inverse = np.unique(times, return_inverse=True)
        return np.array([round(exact(t) * scale) for t in distinct.tolist()], shape.clock)[inverse]

    duration = np.array([round(time * scale) for time in durations], shape.clock)[which]
    work_done = np.cumsum(np.minimum.reduceat(duration, first_row[:-1]), dtype=shape.clock)
    last_task = first_task[1:][job] - 1
    cost, cost_scale = _whole([exact(mode.cost) for mode in modes])
    weight, weight_scale = _whole([exact(job.weight) for job in shop.jobs])
    penalty, penalty_scale = _whole([exact(job.penalty) * exact(job.batch) for job in shop.jobs])
    route = job << shape.station_bits | machine
    if shape.packs_durations:
        route |= duration.astype(np.int32) << shape.route_bits
    ways = ticks(travel).reshape(len(stations), -1).T if shape.packs_legs else np.zeros((1, 1), int)
    return ShopArrays(
        shape=shape,
        route=route,
        task=task,
        duration=duration,
        cost=cost,
        remaining=work_done[last_task] - work_done[task],
        ahead=last_task - task,
        setup_column=setup_column,
        setup_row=setup_row,
        first_setup_row=first_setup_row,
        setup=ticks(setup),
        first_row=first_row,
        first_task=first_task,
        release=ticks(release),
        due=np.array([np.inf if due is None else float(due * scale) for due in dues]),
        weight=weight,
        penalty=penalty,
        travel=ticks(travel),
        leg_pairs=(ways[:, :, None] << LEG_BITS | ways[:, None]).astype(np.int32).ravel(),
        input_capacity=inputs,
        output_capacity=outputs,
        scale=np.float64(scale),
        resolution=np.float64(resolution),
        cost_scale=np.float64(cost_scale),
        weight_scale=np.float64(weight_scale),
        penalty_scale=np.float64(penalty_scale * shop.day),
    )


def _offsets(lengths: Sequence[int]) -> Array:
    return np.cumsum([0, *lengths], dtype=np.int32)


def _owners(offsets: Array) -> Array:
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))


def _durations(
    shop: Shop, modes: Sequence[Mode], job: Array, machine: Array
) -> tuple[list[Fraction], Array]:
    """The distinct durations, and which of them each row takes."""
    batch = np.array([job.batch for job in shop.jobs], np.float64)[job]
    speed = np.array([*(machine.speed for machine in shop.machines), 1], np.float64)[machine]
    seen: dict[tuple[float, float, float], int] = {}
    keys = zip([mode.time for mode in modes], batch.tolist(), speed.tolist(), strict=True)
    which = np.array([seen.setdefault(key, len(seen)) for key in keys])
    durations = [exact(time) * exact(units) / exact(rate) for time, units, rate in seen]
    return [min(duration, Fraction(10**300)) for duration in durations], which


def _whole(values: Sequence[Fraction]) -> tuple[Array, int]:
    """Whole numbers add up exactly in float64, in any order, so equal costs stay equal."""
    scale = whole_scale(values, 1e6) or 1
    return np.array([value.numerator * scale / value.denominator for value in values]), scale


def _travel(shop: Shop, stations: Sequence[str]) -> Array:
    if shop.transport is None:
        return np.zeros(1)
    position = {name: index for index, name in enumerate(shop.transport.stations)}
    order = [position[name] for name in stations]
    travel = np.array(shop.transport.travel, np.float64)[np.ix_(order, order)]
    np.fill_diagonal(travel, 0)
    return travel.ravel()


def _capacities(shop: Shop, job: Array, machine: Array, side: str) -> Array:
    capacities = np.full(len(shop.machines) + 1, UNLIMITED, np.int32)
    for index, record in enumerate(shop.machines):
        capacity = getattr(record, f"{side}_buffer")
        # A buffer with a place for every job that can come is as good as unlimited.
        if capacity is not None and capacity < len(np.unique(job[machine == index])):
            capacities[index] = min(capacity, MOST_PLACES)
    return capacities


def _setup_tables(
    shop: Shop, machine: Array, families: Sequence[str | None]
) -> tuple[Array, Array, Array, Array]:
    """A table per machine over the families it can meet. Index 0 stands for every other family."""
    row, column = np.zeros((2, len(machine)), np.int32)
    first_row = np.zeros(len(shop.machines) + 1, np.int32)
    tables, size = [np.zeros(1)], 1
    for index, record in enumerate(shop.machines):
        listed = {*record.first_setup, *record.setup}.union(*record.setup.values())
        if not listed:
            continue
        rows = np.flatnonzero(machine == index).tolist()
        met = dict.fromkeys(families[r] for r in rows if families[r] in listed)
        local = {family: number for number, family in enumerate(met, 1)}
        width = len(local) + 1
        if size + (width + 1) * width > limits.SETUP_CELLS:
            raise FmsjaxError(f"the setup tables need more than {limits.SETUP_CELLS:,} cells")
        table = np.zeros((width + 1, width))
        before = [(local[name], times) for name, times in record.setup.items() if name in local]
        for number, times in [*before, (width, record.first_setup)]:
            for family in times.keys() & local.keys():
                table[number, local[family]] = times[family]  # type: ignore[index]
        column[rows] = [local.get(families[r], 0) for r in rows]
        row[rows] = size + column[rows] * width
        first_row[index] = size + width * width
        tables.append(table.ravel())
        size += table.size
    return np.concatenate(tables), row, column, first_row
