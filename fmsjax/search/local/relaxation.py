"""A shop as a graph whose longest paths are its times, for the searches that use heads and tails.

Times are 32 bits, on the clock of the busiest machine, which stands still while that is closed. So
one calendar for all machines changes nothing. Other calendars are spread evenly, and a setup per
lot counts as processing. Resources, buffers, assemblies, loads and overlap are left out, and only
iterated greedy and job insertion know of longest waits and blocking. The step scores whatever
such a search finds.

A search holds a schedule as a `Solution`. Its *events* are the operations, numbered as their tasks
are, and with vehicles a trip per task, numbered from `tasks` up. A *resource* is here a job, a
machine or a vehicle, numbered in that order.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import ROW_BITS, UNBOUNDED, VEHICLE_BITS
from fmsjax.kernels.dispatcher.rules import elapsed_lengths, open_shares
from fmsjax.kernels.scalar.calendars import to_open_time
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import ALWAYS_OPEN, NOBODY

NEVER = 2**29  # above every time
_LATEST_DUE = 2.0**52  # ticks; a later due time is as good as none


class Relaxation(NamedTuple):
    """Numbers are unsigned, so that Numba need not wrap an index."""

    jobs: int
    machines: int
    vehicles: int
    tasks: int
    job: np.ndarray  # (tasks,)
    lag: np.ndarray  # (tasks,), as are the next four, which are its *ties* and its time window
    max_wait: np.ndarray  # NEVER without one
    blocks: np.ndarray
    release: np.ndarray
    start_by: np.ndarray  # NEVER without a limit
    first_task: np.ndarray  # (jobs + 1,)
    first_row: np.ndarray  # (tasks + 1,)
    machine: np.ndarray  # (rows,); load/unload is number `machines`
    duration: np.ndarray  # (rows,)
    cost: np.ndarray  # (rows,) float64
    first_free: np.ndarray  # (resources,)
    first_exit: np.ndarray  # (resources,) what each did last, as an index into `changeover`
    first_station: np.ndarray  # (jobs,)
    due: np.ndarray  # (jobs,) float64, as are the weight and the penalty
    weight: np.ndarray
    penalty: np.ndarray
    # A vehicle's empty leg is to it what a setup is to a machine, so one table holds both:
    # changeover[what the resource did last + what it does next].
    changeover: np.ndarray
    setup_after: np.ndarray  # (rows,)
    setup_column: np.ndarray  # (rows,)
    travel_start: int  # the way from a to b is at travel_start + a * stations + b
    stations: int
    longest_lead: int
    lead_shift: int
    tick: float  # in the shop's own ticks; above 1 if those are too fine for 32 bits


class Solution(NamedTuple):
    order: np.ndarray  # (events,) in an order that respects every resource's
    row: np.ndarray  # (tasks,)
    vehicle: np.ndarray  # (tasks,)


def is_exact(shop: ScalarShop, with_ties: bool = False) -> bool:
    """Whether the relaxation's measures are the shop's own, alone or `with_ties`."""
    model = shop.model
    has_calendars = (model.rows["work_calendar"] != ALWAYS_OPEN).any()
    has_calendars |= (model.rows["setup_calendar"] != ALWAYS_OPEN).any()
    others = (model.rows["lot_setup"].any(), model.tasks["release"].any(), model.now)
    return not (has_calendars or leaves_out_rules(shop, with_ties) or any(others))


def leaves_out_rules(shop: ScalarShop, with_ties: bool = False) -> bool:
    """Whether the shop has a rule that the relaxation does not know."""
    model = shop.model
    rules = model.rules
    is_beyond_ties = (rules["load_kind"] != NOBODY) | (rules["last_lot"] != NOBODY)
    is_beyond_ties |= rules["start_by"] < UNBOUNDED
    if is_beyond_ties.any() or (model.has_ties and not with_ties):
        return True
    return any((len(model.needs), len(model.awaited), model.input_places, model.output_places))


def relaxation_of(shop: ScalarShop) -> Relaxation:
    """The shop as a graph of events, on a clock that leaves out closed time."""
    model = shop.model
    start = shop.start
    rows = model.rows
    machines = model.machine_count
    shares = open_shares(model)
    lengths = elapsed_lengths(model)
    modes = (model.tasks["stop_row"] - model.tasks["first_row"])[rows["task"]]
    busiest = int(np.bincount(rows["machine"], lengths / modes).argmax())

    def on_its_clock(moments: np.ndarray) -> np.ndarray:
        if model.stations["calendar"][busiest] == ALWAYS_OPEN:
            return moments
        whole = np.clip(moments, 0, _LATEST_DUE).astype(np.int64)
        to_open_time(model.calendars, model.stations, busiest, whole)
        return whole

    machine_free = np.maximum(start.machines["end"][:machines], model.now)
    free = on_its_clock(
        np.concatenate([start.parts["ready"], machine_free, start.vehicles["free"]])
    )
    duration = lengths * shares[busiest]
    lag = model.tasks["lag"] * shares[busiest]
    changeover = np.concatenate([model.changeovers, model.travel.ravel()])
    horizon = free.max() + np.maximum.reduceat(duration, model.tasks["first_row"]).sum() + lag.sum()
    horizon += 3.0 * len(model.tasks) * changeover.max()
    tick = max(1.0, 4 * float(horizon) / NEVER)

    def times(ticks: np.ndarray) -> np.ndarray:
        return np.rint(ticks / tick).astype(np.int32)

    def numbers(*columns: np.ndarray | int) -> np.ndarray:
        return np.hstack(columns).astype(np.uint32)

    def of_tasks(rule: str, blank: int) -> np.ndarray:
        if not len(model.rules):
            return np.full(len(model.tasks), blank)
        return model.rules[rule][model.tasks["first_row"]]

    def limits(ticks: np.ndarray, converted: np.ndarray) -> np.ndarray:
        return np.where(ticks < UNBOUNDED, np.rint(converted / tick).clip(0, NEVER), NEVER)

    max_wait = of_tasks("max_wait", UNBOUNDED)
    start_by = of_tasks("start_by", UNBOUNDED)
    stations = len(model.travel)
    travel_start = len(model.changeovers)
    parked = travel_start + start.vehicles["station"] * stations
    return Relaxation(
        jobs=len(model.jobs),
        machines=machines,
        vehicles=model.vehicle_count,
        tasks=len(model.tasks),
        job=numbers(model.tasks["job"]),
        lag=times(lag),
        max_wait=limits(max_wait, max_wait * shares[busiest]).astype(np.int32),
        blocks=of_tasks("blocks", 0) > 0,
        release=times(np.minimum(on_its_clock(model.tasks["release"].copy()), NEVER // 4 * tick)),
        start_by=limits(start_by, on_its_clock(start_by)).astype(np.int32),
        first_task=numbers(model.jobs["first_task"], len(model.tasks)),
        first_row=numbers(model.tasks["first_row"], len(rows)),
        machine=numbers(rows["machine"]),
        duration=times(duration),
        cost=rows["cost"].copy(),
        first_free=times(free),
        first_exit=numbers(
            0 * start.parts["ready"], start.machines["last_setup"][:machines], parked
        ),
        first_station=numbers(start.parts["station"]),
        due=np.clip(on_its_clock(model.jobs["due"]) / tick, -NEVER / 2, NEVER / 2),
        weight=model.jobs["weight"].copy(),
        penalty=model.jobs["penalty"].copy(),
        changeover=times(changeover),
        setup_after=numbers(rows["setup_after"]),
        setup_column=numbers(rows["setup_column"]),
        travel_start=travel_start,
        stations=stations,
        longest_lead=2 ** (ROW_BITS + VEHICLE_BITS - model.lead_shift) - 1,
        lead_shift=model.lead_shift,
        tick=tick,
    )


def for_tabu_search(model: Relaxation) -> Relaxation:
    """Tabu search knows no changeovers and no trips. So an operation takes its mean changeover as
    part of its duration, and the way to the next one's first mode as a lag."""
    if not (model.vehicles or model.changeover.any()):
        return model
    machines = model.machine.astype(np.int64)
    by_machine = np.argsort(machines, kind="stable")
    earlier = np.empty_like(by_machine)  # some row of the same machine, as a sample of all
    for rows in np.split(by_machine, np.flatnonzero(np.diff(machines[by_machine])) + 1):
        earlier[rows] = np.roll(rows, 1)
    sampled = model.changeover[model.setup_after[earlier] + model.setup_column]
    mean = np.bincount(machines, sampled) / np.maximum(np.bincount(machines), 1)
    lag = model.lag.copy()
    first_free = model.first_free[: model.jobs + model.machines].copy()
    max_wait = model.max_wait
    if model.vehicles:
        travel = model.changeover[model.travel_start :].reshape(model.stations, -1)
        visited = machines[model.first_row[:-1]]
        lag[:-1] += travel[visited[:-1], visited[1:]] * (np.diff(model.job) == 0)
        on_the_way = np.where(max_wait < NEVER, lag - model.lag, 0)
        max_wait = np.maximum(max_wait - on_the_way, 0).astype(np.int32)
        first_free[: model.jobs] += travel[model.first_station, visited[model.first_task[:-1]]]
    return model._replace(
        vehicles=0,
        duration=model.duration + mean[machines].astype(np.int32),
        lag=lag,
        max_wait=max_wait,
        blocks=model.blocks & (model.vehicles == 0),  # a vehicle takes the part away at once
        first_free=first_free,
        first_exit=np.zeros(len(first_free), np.uint32),
        changeover=0 * model.changeover,
    )


def blank_solutions(model: Relaxation, count: int) -> Solution:
    """With a row for each."""
    events = model.tasks * (2 if model.vehicles else 1)
    sizes = (events, model.tasks, model.tasks)
    return Solution(*(np.zeros((count, size), np.uint32) for size in sizes))


@native
def store(solution: Solution, stored: Solution, slot: int) -> None:
    """Copies the solution to row `slot` of `stored`."""
    for event in range(len(solution.order)):
        stored.order[slot, event] = solution.order[event]
    for task in range(len(solution.row)):
        stored.row[slot, task] = solution.row[task]
        stored.vehicle[slot, task] = solution.vehicle[task]


@native
def rows_of(model: Relaxation, task: int) -> range:
    return range(signed(model.first_row[task]), signed(model.first_row[task + 1]))
