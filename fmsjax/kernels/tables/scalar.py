"""A shop's arrays as the records of `kernels.scalar`."""

import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.chromosomes import lead_shift
from fmsjax.kernels.codes import UNBOUNDED
from fmsjax.kernels.features import UNIT_BITS, Demand, Rules
from fmsjax.kernels.objectives import FORMULAS
from fmsjax.kernels.scalar import model as records
from fmsjax.kernels.scalar import state as states
from fmsjax.kernels.scalar.decoding import Links, ScalarShop, links_from
from fmsjax.kernels.scalar.measures import NAMES
from fmsjax.kernels.scalar.model import NEVER, NOBODY, UNLIMITED, Calendars, Model
from fmsjax.kernels.scalar.state import State
from fmsjax.kernels.tables.rules import BLANKS
from fmsjax.kernels.types import Array

_RULE = records.record(times=" ".join(Rules._fields))


def scalar_shop(shop: ShopArrays) -> ScalarShop:
    model = _model(shop)
    return ScalarShop(model, _start(shop, model), _links(shop), _divisors(shop))


def _table(dtype: np.dtype, count: int, **columns: Array | int | None) -> np.ndarray:
    """`count` records from padded columns. A field that is not given, or None, is zero."""
    table = np.zeros(count, dtype)
    for name, column in columns.items():
        if column is not None:
            table[name] = np.asarray(column)[:count] if np.ndim(column) else column
    return table


def _model(shop: ShopArrays) -> Model:
    size = shop.size
    shape = shop.shape
    features = shop.features
    rows, needs = _rows_and_needs(shop)
    stations = _stations(shop)
    rules = _rules(shop)
    travel = np.zeros((1, 1), np.int64)
    if size.vehicles:
        square = np.asarray(shop.travel).reshape(shape.stations, -1)
        travel = np.array(square[: len(stations), : len(stations)], np.int64)
    jobs = _table(
        records.JOB,
        size.jobs,
        first_task=shop.first_task,
        stop_task=shop.first_task[1:],
        **shop.jobs._asdict(),
    )
    return Model(
        rows=rows,
        tasks=_tasks(shop, rows),
        jobs=jobs,
        stations=stations,
        needs=needs,
        awaited=np.array(features.links.awaited if features.links else [], np.int32),
        changeovers=np.array(shop.setups.times, np.int64),
        travel=travel,
        calendars=_calendars(shop),
        rules=rules,
        variant=(True,) if len(rules) else (),
        covers=np.array([[1]] if features.covers is None else features.covers, np.int32),
        machine_count=size.machines,
        vehicle_count=size.vehicles,
        input_places=shape.input_places or 0,
        output_places=shape.output_places + 1 if shape.output_places else 0,
        returns=shape.returns,
        has_ties=features.rules.max_wait is not None or features.rules.blocks is not None,
        timed=shape.timed,
        now=int(features.start.now) if features.start else 0,
        driving_power=float(shop.power.driving) if shop.power else 0.0,
        row_mask=int(shop.row_mask),
        lead_shift=lead_shift(shop),
    )


def _rules(shop: ShopArrays) -> np.ndarray:
    columns = shop.features.rules._asdict()
    used = {name: column for name, column in columns.items() if column is not None}
    rows = shop.size.rows if used else 0
    return _table(_RULE, rows, **(BLANKS | {"twin": np.arange(rows)} | used))


def _rows_and_needs(shop: ShopArrays) -> tuple[np.ndarray, np.ndarray]:
    shape = shop.shape
    features = shop.features
    count = shop.size.rows
    setup_needs = _needs(features.setup, count)
    work_needs = _needs(features.work, count)
    needs = np.concatenate([setup_needs, work_needs], axis=1)
    is_used = needs["stop_unit"] > 0
    stop_need = np.cumsum(is_used.sum(axis=1))
    rows = _table(
        records.ROW,
        count,
        task=shop.rows.task,
        job=(shop.rows.route >> shape.station_bits) & (shape.jobs - 1),
        machine=shop.rows.route & shape.stations - 1,
        setup_after=shop.setups.after * shape.setups,
        setup_column=shop.setups.column * shape.setups,
        setup_calendar=features.setup.hours,
        work_calendar=features.work.hours,
        first_setup_need=stop_need - is_used.sum(axis=1),
        first_work_need=stop_need - (work_needs["stop_unit"] > 0).sum(axis=1),
        stop_need=stop_need,
        changes_machine=shop.previous.moves if shop.previous else NOBODY,
        duration=shop.rows.duration,
        lot_setup=features.lot_setup,
        cost=shop.rows.cost,
    )
    return rows, needs[is_used]


def _needs(demand: Demand, rows: int) -> np.ndarray:
    """(rows, the most needs of a row) records, of which the unused have no units."""
    if demand.units is None:
        return np.zeros((rows, 0), records.NEED)
    spans = np.asarray(demand.units).T[:rows]
    needs = np.zeros(spans.shape, records.NEED)
    needs["first_unit"] = spans >> UNIT_BITS
    needs["stop_unit"] = spans & 2**UNIT_BITS - 1
    needs["amount"] = 1 if demand.amounts is None else np.asarray(demand.amounts).T[:rows]
    return needs


def _tasks(shop: ShopArrays, rows: np.ndarray) -> np.ndarray:
    features = shop.features
    first_row = np.asarray(shop.first_row[: shop.size.tasks])
    by_row = {
        "job": rows["job"],
        "tasks_ahead": shop.rows.ahead,
        "first_awaited": features.links.first if features.links else None,
        "stop_awaited": features.links.stop if features.links else None,
        "is_delivered": features.start.waits if features.start else None,
        "release": features.release,
        "lag": features.lag,
        "remaining": shop.rows.remaining,
        "planned_start": shop.previous.start if shop.previous else None,
    }
    columns = {name: column[first_row] for name, column in by_row.items() if column is not None}
    stop_row = shop.first_row[1:]
    return _table(records.TASK, len(first_row), first_row=first_row, stop_row=stop_row, **columns)


def _stations(shop: ShopArrays) -> np.ndarray:
    calendars = shop.features.calendars
    machines = shop.size.machines
    stations = _table(
        records.STATION,
        max(shop.size.stations, machines + 1),
        calendar=calendars.machine_hours if calendars else None,
        open_per_period=calendars.open_per_period if calendars else None,
        input_capacity=shop.input_capacity,
        output_capacity=shop.output_capacity,
        power=shop.power.processing if shop.power else None,
        idle_power=shop.power.idle if shop.power else None,
    )
    stations["input_capacity"][machines:] = UNLIMITED
    stations["output_capacity"][machines:] = UNLIMITED
    return stations


def _calendars(shop: ShopArrays) -> Calendars:
    tables = shop.features.calendars
    if tables is None:
        buckets = np.zeros(1, np.int32)
        return Calendars(buckets, buckets, np.zeros(1, records.STRETCH), 0, 0, period=1)
    stretches = _table(
        records.STRETCH,
        len(tables.begin),
        begin=tables.begin,
        end=tables.end,
        worked=tables.worked,
        closed=tables.closed,
        limit=NEVER if tables.limit is None else tables.limit,
    )
    return Calendars(
        by_time=np.array(tables.by_time, np.int32),
        by_work=np.array(tables.by_work, np.int32),
        stretches=stretches,
        shift=int(tables.shift),
        settled=int(tables.settled),
        period=int(tables.period),
    )


def _start(shop: ShopArrays, model: Model) -> State:
    """Every part and vehicle at load/unload and every machine free, or what kept work leaves."""
    shape = shop.shape
    kept = shop.features.start
    blocks = kept.blocks if kept else {}
    home = model.machine_count
    station_count = len(model.stations)
    parts = _table(
        states.PART,
        len(model.jobs),
        ready=shop.jobs.release,
        station=home,
        output_place=blocks.get("job_place", NOBODY),
    )
    machines = _table(
        states.MACHINE,
        station_count,
        end=blocks.get("machine_end"),
        last_setup=shop.setups.first * shape.setups,
        load=blocks.get("machine_load"),
        open_at_end=blocks.get("open_by_last_end", NOBODY),
    )
    vehicles = _table(states.VEHICLE, model.vehicle_count, station=home)
    if kept and model.vehicle_count:
        for table, time, cells in (
            (parts, "ready", blocks["jobs"]),
            (vehicles, "free", kept.fleet),
        ):
            table[time] = cells[: len(table)] >> shape.station_bits
            table["station"] = cells[: len(table)] & shape.stations - 1
    elif kept:
        parts["ready"] = blocks["jobs"][: len(parts)]
        is_blocking = blocks["blocked_in"] != NOBODY
        parts["station"] = np.where(is_blocking, blocks["blocked_on"], home)[: len(parts)]
    output_places = _table(
        states.OUTPUT_PLACE,
        station_count * model.output_places,
        time=blocks.get("output_time"),
        owner=blocks.get("output_owner", NOBODY),
    )
    units = np.array([] if shop.features.units is None else shop.features.units, np.int64)
    input_places = np.zeros(station_count * model.input_places, np.int64)
    totals = _table(states.TOTALS, 1, **(kept.totals if kept else {}))
    places = (input_places, output_places)
    for_rules = _ties_and_loads(model, blocks)
    return states.packed(parts, machines, vehicles, units, *places, totals, *for_rules)


def _ties_and_loads(model: Model, blocks: dict[str, Array]) -> tuple[np.ndarray, ...]:
    has_rules = len(model.rules) > 0
    ties = _table(
        states.TIE,
        len(model.jobs) * has_rules,
        next_task=model.jobs["first_task"],
        wait_until=blocks.get("wait_until", UNBOUNDED),
        batch_ready=blocks.get("batch_ready"),
        is_blocking=blocks.get("blocked_in", NOBODY) != NOBODY,
        taken_at=NEVER,
    )
    loads = _table(
        states.LOAD,
        len(model.stations) * has_rules,
        clear=blocks.get("machine_clear"),
        blocked_count=blocks.get("blocked_count"),
        row=NOBODY,
    )
    return ties, loads, np.zeros(model.vehicle_count * has_rules, states.VEHICLE)


def _links(shop: ShopArrays) -> Links:
    links = shop.features.links
    if links is None:
        no_tasks = np.zeros(0, np.int32)
        return links_from(no_tasks, no_tasks, no_tasks, leading=0)
    count = int(links.link_count)
    return links_from(
        np.asarray(links.earlier[:count]),
        np.asarray(links.later[:count]),
        np.asarray(links.ranked[: shop.size.tasks]),
        int(links.leading),
    )


def _divisors(shop: ShopArrays) -> np.ndarray:
    is_defined = {"energy": shop.power is not None, "start_shift": shop.previous is not None}
    divisors = [FORMULAS[name].divisor(shop) if is_defined.get(name, True) else 1 for name in NAMES]
    return np.array(divisors, np.float64)
