"""`to_arrays`: a shop's tables, in integer times and padded."""

from dataclasses import replace

import jax
import numpy as np

from fmsjax.kernels.arrays import UNLIMITED, Counts, Jobs, Rows, Scales, Shape, ShopArrays
from fmsjax.kernels.codes import ROW_BITS, UNBOUNDED
from fmsjax.kernels.features import Demand, Features, Power, Rules
from fmsjax.kernels.tables.calendars import calendar_tables
from fmsjax.kernels.tables.links import links_of
from fmsjax.kernels.tables.loads import loads_of
from fmsjax.kernels.tables.options import Option, number_of, with_options
from fmsjax.kernels.tables.padding import at_least, coarse_length, padded, padded_length
from fmsjax.kernels.tables.previous import previous_of
from fmsjax.kernels.tables.resources import demand_of, first_free, scarce_units
from fmsjax.kernels.tables.routing import Routing, routing_of, station_names
from fmsjax.kernels.tables.rules import rule_columns
from fmsjax.kernels.tables.setups import padded_setups, setup_tables
from fmsjax.kernels.tables.start import start_of
from fmsjax.kernels.tables.times import Times, times_of, whole_numbers
from fmsjax.shop import limits
from fmsjax.shop.model import Shop
from fmsjax.shop.past import kept_work
from fmsjax.shop.ticks import exact

MOST_PLACES = 256  # a step looks at every place, so larger buffers are filled only this far
_FEW_MODES = 4  # per task; up to here their count is not padded
_FEW_VEHICLES = 2  # likewise


def to_arrays(
    shop: Shop, timed: bool = False, varies: bool = False, coarse: bool = False
) -> ShopArrays:
    """`shop` must be valid. With `timed`, its chromosomes hold earliest starts. If it `varies`,
    its ticks and calendars suit any scenario. With `coarse`, its tasks are padded further."""
    shop = with_options(shop)
    routing = routing_of(shop)
    setups = setup_tables(shop, routing)
    loads = loads_of(shop, routing)
    times = times_of(shop, routing, setups, loads, varies)
    rules = rule_columns(shop, routing, times.rules) | loads.columns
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
    if coarse:
        shape = replace(shape, tasks=coarse_length(counts.tasks))
    if timed or rules or varies:  # work that is held back may end long after the horizon
        shape = replace(shape, timed=timed, clock="int64")
    rows = at_least(max(counts.rows, shape.tasks * min(shape.modes, _FEW_MODES)))
    kept = [mode for _, mode in kept_work(shop, routing.past)]
    cost, cost_scale = whole_numbers([exact(mode.cost) for mode in (*routing.modes, *kept)])
    weight, weight_scale = whole_numbers(
        [exact(each) for job in shop.jobs for each in (job.weight, job.earliness_weight)]
    )
    penalty, penalty_scale = whole_numbers(
        [exact(job.penalty) * exact(job.batch) for job in shop.jobs]
    )
    jobs = Jobs(
        release=times.release.astype(shape.clock),
        due=times.due,
        weight=weight[::2],
        penalty=penalty,
        earliness_weight=weight[1::2],
    )
    scales = (times.scale, times.resolution, cost_scale, weight_scale, penalty_scale * shop.day)
    power = _power(shop, shape)
    features, steps = _features(shop, routing, times, shape, rows, varies)
    features = features._replace(
        rules=Rules(**{name: padded(column, rows) for name, column in rules.items()}),
        covers=loads.covers,
    )
    if routing.past.now:
        start = start_of(shop, routing, shape, rows, outputs, power, (times.scale, cost_scale))
        features = features._replace(start=start)
    shape = replace(shape, has_features=bool(jax.tree.leaves(features)), calendar_steps=steps)
    row_bits = (counts.rows - 1).bit_length() if shape.overtakes else ROW_BITS
    travel = np.pad(times.travel, (0, shape.stations - len(times.travel) if shape.vehicles else 0))
    return ShopArrays(
        shape=shape,
        counts=Counts(*(np.array(count, np.int32) for count in counts)),
        rows=Rows(
            *(padded(column, rows) for column in _rows(shape, routing, times, cost[: counts.rows]))
        ),
        jobs=Jobs(*(padded(column, shape.jobs) for column in jobs)),
        setups=padded_setups(shape, setups._replace(times=times.setup), rows),
        scales=Scales(*(np.array(scale, np.float64) for scale in scales)),
        first_row=padded(routing.first_row, at_least(shape.tasks + 1)),
        first_task=padded(routing.first_task, 2 * shape.jobs),
        row_mask=np.array(2**row_bits - 1, np.int32),
        travel=travel.astype(shape.clock).ravel(),
        input_capacity=padded(inputs, shape.stations),
        output_capacity=padded(outputs, shape.stations),
        features=features,
        power=power,
        previous=previous_of(shop, routing, times, shape, rows) if shop.previous else None,
        mode_numbers=_mode_numbers(shop, routing, rows),
    )


def _shape(
    shop: Shop, counts: Counts[int], times: Times, inputs: np.ndarray, outputs: np.ndarray
) -> Shape:
    def places(capacities: np.ndarray) -> int | None:
        return None if capacities.max() == UNLIMITED else at_least(capacities.max(), 4, step=4)

    jobs = min(at_least(counts.jobs, 32, step=4), at_least(limits.OPERATIONS))
    stations = at_least(counts.machines + 2, 16)
    vehicles = (
        counts.vehicles
        if counts.vehicles <= _FEW_VEHICLES
        else at_least(counts.vehicles, 16, step=16)
    )
    # Room for a station or a vehicle below a time; the spare bit above holds the rules' scores.
    room = max(stations, vehicles) if vehicles else 1
    fits_int32 = (times.horizon + 4 * counts.tasks) * room < 2**30
    return Shape(
        jobs=jobs,
        stations=stations,
        tasks=padded_length(counts.tasks),
        modes=counts.modes if counts.modes <= _FEW_MODES else at_least(counts.modes),
        vehicles=vehicles,
        returns=shop.transport is not None and shop.transport.return_to_station,
        setups=bool(times.setup.any()),
        input_places=places(inputs),
        output_places=places(outputs),
        clock="int32" if fits_int32 and max(*inputs, *outputs) == UNLIMITED else "int64",
        packs_durations=int(times.duration.max()) < 2**31 // (jobs * stations),
        has_features=False,
        calendar_steps=0,
        timed=False,
    )


def _rows(shape: Shape, routing: Routing, times: Times, cost: np.ndarray) -> Rows:
    duration = times.duration.astype(shape.clock)
    work_done = np.cumsum(np.minimum.reduceat(duration, routing.first_row[:-1]), dtype=shape.clock)
    last_task = routing.first_task[1:][routing.job] - 1
    route = routing.job << shape.station_bits | routing.machine
    if shape.packs_durations:
        route |= duration.astype(np.int32) << shape.route_bits
    return Rows(
        route=route,
        task=routing.task,
        duration=duration,
        cost=cost,
        remaining=work_done[last_task] - work_done[routing.task],
        ahead=last_task - routing.task,
    )


def _mode_numbers(shop: Shop, routing: Routing, rows: int) -> np.ndarray | None:
    if not routing.past.now and not isinstance(routing.modes[0], Option):
        return None

    def number(row: int) -> int:
        job = shop.jobs[routing.job[row]]
        mode = routing.modes[row]
        index = int(row - routing.first_row[routing.task[row]])
        if routing.task[row] in routing.waiting:  # its modes on other machines are left out
            index = job.operations[routing.past.done_count(job)].modes.index(mode)
        return number_of(mode, index)

    return padded([number(row) for row in range(len(routing.modes))], rows, "int32")


def _capacities(shop: Shop, routing: Routing, side: str) -> np.ndarray:
    capacities = np.full(len(shop.machines) + 1, UNLIMITED, np.int32)
    past = routing.past
    for index, machine in enumerate(shop.machines):
        capacity = getattr(machine, f"{side}_buffer")
        # A buffer with a place for every job that can come is as good as unlimited.
        begun = len(past.done) + len(past.carried)
        if capacity is None:
            continue
        coming = len(set(routing.job[routing.machine == index]))
        if capacity < begun + coming:
            capacities[index] = min(capacity, MOST_PLACES)
    return capacities


def _features(
    shop: Shop, routing: Routing, times: Times, shape: Shape, rows: int, varies: bool
) -> tuple[Features, int]:
    """Also returns `Shape.calendar_steps`."""
    columns = (times.lot_setup, times.lag, times.earliest)
    lot_setup, lag, release = (padded(c, rows, shape.clock) if c.any() else None for c in columns)
    units = None
    calendars = None
    steps = 0
    setup = Demand()
    work = Demand()
    count = None
    longest = None
    if scarce := scarce_units(shop):
        count = np.array(max(units.stop for units in scarce.values()), np.int32)
        units = first_free(shop, routing, scarce, times.scale, shape.clock)
        setup = demand_of([mode.setup_needs for mode in routing.modes], scarce, rows)
        work = demand_of([mode.needs for mode in routing.modes], scarce, rows)
    if cycle := times.cycle:
        calendars, names, steps = calendar_tables(
            shop, cycle, times.scale, shape.clock, shape.stations
        )
        setup = setup._replace(hours=padded(names[cycle.setup], rows))
        work = work._replace(hours=padded(names[cycle.work], rows))
        if varies and np.isfinite(cycle.longest).any():
            ticks = np.minimum(cycle.longest * (times.scale // cycle.unit), UNBOUNDED)
            longest = padded(ticks, rows, shape.clock)
    setup = setup if shape.setups or lot_setup is not None else Demand()
    links = links_of(shop, routing, shape, rows)
    features = Features(
        lot_setup=lot_setup,
        lag=lag,
        release=release,
        calendars=calendars,
        units=units,
        unit_count=count,
        setup=setup,
        work=work,
        links=links,
        longest=longest,
    )
    return features, steps


def _power(shop: Shop, shape: Shape) -> Power | None:
    given = [rate for machine in shop.machines for rate in (machine.power, machine.idle_power)]
    given += [0, 0, shop.transport.power if shop.transport else 0]
    if not any(given):
        return None
    rates, scale = whole_numbers(list(map(exact, given)))
    processing, idle = (padded(rates[side:-1:2], shape.stations) for side in range(2))
    return Power(processing, idle, np.array(rates[-1]), np.array(scale, np.float64))
