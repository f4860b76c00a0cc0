"""Builds a shop's arrays on the host: integer times, and tables padded to a few sizes."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fmsjax.errors import FmsjaxError
from fmsjax.kernels.arrays import UNLIMITED, Counts, Jobs, Rows, Scales, Setups, Shape, ShopArrays
from fmsjax.kernels.genes import ROW_BITS
from fmsjax.shop import limits
from fmsjax.shop.model import Mode, Operation, Shop
from fmsjax.shop.ticks import exact, time_scale, whole_scale

MOST_PLACES = 256  # a step looks at every place, so larger buffers are filled only this far


class _Routing(NamedTuple):
    """Who owns each row."""

    first_task: np.ndarray  # (jobs + 1,)
    first_row: np.ndarray  # (tasks + 1,)
    task: np.ndarray  # (rows,), as are the rest
    job: np.ndarray
    machine: np.ndarray
    modes: list[Mode]
    families: list[str | None]


class _Times(NamedTuple):
    """In ticks."""

    duration: np.ndarray  # (rows,)
    setup: np.ndarray
    travel: np.ndarray  # (stations, stations)
    release: np.ndarray  # (jobs,)
    due: np.ndarray  # (jobs,) float64
    horizon: float  # no schedule lasts longer
    scale: int
    resolution: float


def station_names(shop: Shop) -> list[str]:
    names = [machine.name for machine in shop.machines]
    if shop.transport is None:
        return names
    home = shop.transport.stations[0]
    return [*names, *dict.fromkeys([home, shop.transport.central_buffer or home])]


def to_arrays(shop: Shop) -> ShopArrays:
    """`shop` must be valid."""
    routing = _routing(shop)
    setups = _setup_tables(shop, routing)
    times = _times(shop, routing, np.asarray(setups.times))
    inputs, outputs = (_capacities(shop, routing, side) for side in ("input", "output"))
    counts = Counts(
        jobs=len(shop.jobs),
        machines=len(shop.machines),
        stations=len(station_names(shop)),
        tasks=len(routing.first_row) - 1,
        rows=len(routing.modes),
        modes=int(np.diff(routing.first_row).max()),
        vehicles=shop.transport.vehicles if shop.transport else 0,
    )
    shape = _shape(shop, counts, times, inputs, outputs)
    rows = _at_least(max(counts.rows, shape.tasks * min(shape.modes, 4)))
    cost, cost_scale = _whole([exact(mode.cost) for mode in routing.modes])
    weight, weight_scale = _whole([exact(job.weight) for job in shop.jobs])
    penalty, penalty_scale = _whole([exact(job.penalty) * exact(job.batch) for job in shop.jobs])
    jobs = (times.release.astype(shape.clock), times.due, weight, penalty)
    scales = (times.scale, times.resolution, cost_scale, weight_scale, penalty_scale * shop.day)
    row_bits = (counts.rows - 1).bit_length() if shape.overtakes else ROW_BITS
    travel = np.pad(times.travel, (0, shape.stations - len(times.travel) if shape.vehicles else 0))
    return ShopArrays(
        shape=shape,
        counts=Counts(*(np.array(count, np.int32) for count in counts)),
        rows=Rows(*(_padded(column, rows) for column in _rows(shape, routing, times, cost))),
        jobs=Jobs(*(_padded(column, shape.jobs) for column in jobs)),
        setups=_padded_setups(shape, setups._replace(times=times.setup), rows),
        scales=Scales(*(np.array(scale, np.float64) for scale in scales)),
        first_row=_padded(routing.first_row, _at_least(shape.tasks + 1)),
        first_task=_padded(routing.first_task, 2 * shape.jobs),
        row_mask=np.array(2**row_bits - 1, np.int32),
        travel=travel.astype(shape.clock).ravel(),
        input_capacity=_padded(inputs, shape.stations),
        output_capacity=_padded(outputs, shape.stations),
    )


def padded_length(tasks: int) -> int:
    """The steps are half as large again or more, so a range of sizes meets at most two.

    >>> [padded_length(tasks) for tasks in (1, 64, 65, 150, 600, 890)]
    [64, 64, 96, 160, 656, 1040]
    """
    base = _at_least(tasks, 64, step=4) // 4
    size = next(size for size in (base * 3 // 2, base * 5 // 2, base * 4) if size >= max(tasks, 64))
    return size + 16 * (size > 160)  # or a tile's rows would all compete for a few cache lines


def _at_least(count: int, size: int = 1, step: int = 2) -> int:
    while size < count:
        size *= step
    return size


def _padded(column: np.ndarray, size: int) -> np.ndarray:
    return np.pad(column, (0, size - len(column)), mode="edge")


def _shape(
    shop: Shop, counts: Counts[int], times: _Times, inputs: np.ndarray, outputs: np.ndarray
) -> Shape:
    def places(capacities: np.ndarray) -> int | None:
        return None if capacities.max() == UNLIMITED else _at_least(capacities.max(), 4, step=4)

    jobs = min(_at_least(counts.jobs, 32, step=4), _at_least(limits.OPERATIONS))
    stations = _at_least(counts.machines + 2, 16)
    vehicles = counts.vehicles if counts.vehicles <= 2 else _at_least(counts.vehicles, 16, step=16)
    # Room for a station or a vehicle below a time; the spare bit above holds the rules' scores.
    room = max(stations, vehicles) if vehicles else 1
    fits_int32 = (times.horizon + 4 * counts.tasks) * room < 2**30
    return Shape(
        jobs=jobs,
        stations=stations,
        tasks=padded_length(counts.tasks),
        modes=counts.modes if counts.modes <= 4 else _at_least(counts.modes),
        vehicles=vehicles,
        returns=shop.transport is not None and shop.transport.return_to_station,
        setups=bool(times.setup.any()),
        input_places=places(inputs),
        output_places=places(outputs),
        clock="int32" if fits_int32 and max(*inputs, *outputs) == UNLIMITED else "int64",
        packs_durations=int(times.duration.max()) < 2**31 // (jobs * stations),
    )


def _routing(shop: Shop) -> _Routing:
    def offsets(lengths: Sequence[int]) -> np.ndarray:
        return np.cumsum([0, *lengths], dtype=np.int32)

    def owners(offsets: np.ndarray) -> np.ndarray:
        return np.repeat(np.arange(len(offsets) - 1, dtype=np.int32), np.diff(offsets))

    stations = {name: index for index, name in enumerate(station_names(shop))}
    way_home = []
    if shop.transport and shop.transport.return_to_station:
        way_home = [Operation([Mode(shop.transport.stations[0], 0)])]
    tasks = [op for job in shop.jobs for op in (*job.operations, *way_home)]
    modes = [mode for op in tasks for mode in op.modes]
    first_task = offsets([len(job.operations) + len(way_home) for job in shop.jobs])
    first_row = offsets([len(op.modes) for op in tasks])
    task = owners(first_row)
    machine = np.array([stations[mode.machine] for mode in modes], np.int32)
    families = [op.family for op in tasks for _ in op.modes]
    return _Routing(first_task, first_row, task, owners(first_task)[task], machine, modes, families)


def _times(shop: Shop, routing: _Routing, setup: np.ndarray) -> _Times:
    durations, which = _durations(shop, routing)
    travel = _travel(shop)
    release = np.array([job.release for job in shop.jobs], np.float64)
    dues = [None if job.due is None else exact(job.due) for job in shop.jobs]

    # A task can wait for an eviction and for its own trip, each an empty and a loaded leg.
    longest = np.maximum.reduceat(np.array(durations, np.float64)[which], routing.first_row[:-1])
    horizon = release.max() + longest.sum() + len(longest) * (setup.max() + 4 * travel.max())
    plain = np.unique(np.concatenate([setup, travel.ravel(), release])).tolist()
    scale, resolution = time_scale({*durations, *map(exact, plain), *filter(None, dues)}, horizon)

    def ticks(times: np.ndarray) -> np.ndarray:
        distinct, inverse = np.unique(times, return_inverse=True)
        return np.array([round(exact(t) * scale) for t in distinct.tolist()], np.int64)[inverse]

    return _Times(
        duration=np.array([round(time * scale) for time in durations], np.int64)[which],
        setup=ticks(setup),
        travel=ticks(travel),
        release=ticks(release),
        due=np.array([np.inf if due is None else float(due * scale) for due in dues]),
        horizon=horizon * scale,
        scale=scale,
        resolution=resolution,
    )


def _rows(shape: Shape, routing: _Routing, times: _Times, cost: np.ndarray) -> list[np.ndarray]:
    duration = times.duration.astype(shape.clock)
    work_done = np.cumsum(np.minimum.reduceat(duration, routing.first_row[:-1]), dtype=shape.clock)
    last_task = routing.first_task[1:][routing.job] - 1
    route = routing.job << shape.station_bits | routing.machine
    if shape.packs_durations:
        route |= duration.astype(np.int32) << shape.route_bits
    remaining = work_done[last_task] - work_done[routing.task]
    return [route, routing.task, duration, cost, remaining, last_task - routing.task]


def _durations(shop: Shop, routing: _Routing) -> tuple[list[Fraction], np.ndarray]:
    """The distinct durations, and which of them each row takes."""
    batch = np.array([job.batch for job in shop.jobs], np.float64)[routing.job]
    speed = np.array([*(machine.speed for machine in shop.machines), 1.0])[routing.machine]
    seen: dict[tuple[float, float, float], int] = {}
    keys = zip([mode.time for mode in routing.modes], batch.tolist(), speed.tolist(), strict=True)
    which = np.array([seen.setdefault(key, len(seen)) for key in keys])
    durations = [exact(time) * exact(units) / exact(rate) for time, units, rate in seen]
    return [min(duration, Fraction(10**300)) for duration in durations], which


def _whole(values: Sequence[Fraction]) -> tuple[np.ndarray, int]:
    """Whole numbers add up exactly in float64, in any order, so equal costs stay equal."""
    scale = whole_scale(values, 1e6) or 1
    return np.array([value.numerator * scale / value.denominator for value in values]), scale


def _travel(shop: Shop) -> np.ndarray:
    if shop.transport is None:
        return np.zeros((1, 1))
    position = {name: index for index, name in enumerate(shop.transport.stations)}
    order = [position[name] for name in station_names(shop)]
    travel = np.array(shop.transport.travel, np.float64)[np.ix_(order, order)]
    np.fill_diagonal(travel, 0)
    return travel


def _capacities(shop: Shop, routing: _Routing, side: str) -> np.ndarray:
    capacities = np.full(len(shop.machines) + 1, UNLIMITED, np.int32)
    for index, machine in enumerate(shop.machines):
        capacity = getattr(machine, f"{side}_buffer")
        # A buffer with a place for every job that can come is as good as unlimited.
        if capacity is not None and capacity < len(set(routing.job[routing.machine == index])):
            capacities[index] = min(capacity, MOST_PLACES)
    return capacities


def _setup_tables(shop: Shop, routing: _Routing) -> Setups:
    """A table per machine over the families it can meet. Index 0 stands for every other family."""
    after, column = np.zeros((2, len(routing.machine)), np.int32)
    first = np.zeros(len(shop.machines) + 1, np.int32)
    tables, size, families = [np.zeros(1)], 1, routing.families
    for index, machine in enumerate(shop.machines):
        listed = {*machine.first_setup, *machine.setup}.union(*machine.setup.values())
        if not listed:
            continue
        rows = np.flatnonzero(routing.machine == index).tolist()
        met = dict.fromkeys(families[r] for r in rows if families[r] in listed)
        local = {family: number for number, family in enumerate(met, 1)}
        width = len(local) + 1
        if size + (width + 1) * width > limits.SETUP_CELLS:
            raise FmsjaxError(f"the setup tables need more than {limits.SETUP_CELLS:,} cells")
        table = np.zeros((width + 1, width))
        before = [(local[name], times) for name, times in machine.setup.items() if name in local]
        for number, times in [*before, (width, machine.first_setup)]:
            for family in times.keys() & local.keys():
                table[number, local[family]] = times[str(family)]
        column[rows] = [local.get(families[r], 0) for r in rows]
        after[rows] = size + column[rows] * width
        first[index] = size + width * width
        tables.append(table.ravel())
        size += table.size
    return Setups(np.concatenate(tables), after, column, first)


def _padded_setups(shape: Shape, setups: Setups, rows: int) -> Setups:
    times, after, column, first = map(np.asarray, setups)
    cells = _at_least(len(times), 4096, step=4) if shape.setups else 1
    return Setups(
        _padded(times[:cells].astype(shape.clock), cells),
        _padded(after, rows),
        _padded(column, rows),
        _padded(first, shape.stations),
    )
