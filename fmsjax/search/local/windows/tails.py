"""Frozen tails: how the end of a window bears on when jobs and machines end.

Each event has a row of tails. A *column* is one end that the goal reads: a job's, a machine's, or
the latest of a group of jobs. A maximum over jobs, such as the makespan, needs only one column.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.compiling import narrow, native, signed, single
from fmsjax.search.local.events import EventTable, completions_in, simulate
from fmsjax.search.local.goal import NEAR_MAXIMUM, Goal
from fmsjax.search.local.relaxation import NEVER, Relaxation, Solution

_MOST_COLUMNS = 128
_LANES = 8  # columns that a vector holds
_SIZE, _DUE, _WEIGHT, _PENALTY = range(4)
# Counted work of `measure_ends`: per resource, in a soft maximum and otherwise, and per column.
_SOFT_WORK = 4
_JOINING_WORK = 6
_LANES_PER_WORK = 8
_WORK_PER_COLUMN = 3
_POWER = 8  # see `_soft_excess`
_WHOLE_TERM = 2**16  # the longest path's, as a whole number


class Tails(NamedTuple):
    rows: np.ndarray  # (events + resources, columns); a resource's row follows its last event
    terms: np.ndarray  # (4, job columns): each one's jobs, due time, weight and penalty
    machines: int  # columns, behind the jobs'
    base: np.ndarray  # (columns,) by way of the resources that the window does not touch
    ends: np.ndarray  # (columns,)
    touched: np.ndarray  # (resources + 1,): their number, and then they
    paths: np.ndarray  # (resources + 1,) float32, for the soft maximum
    softness: float  # 0 if there is a column per job or group
    releases: float  # their sum


def has_one_column(goal: Goal) -> bool:
    reads = {*goal.columns.tolist(), *np.flatnonzero(goal.linear).tolist()}
    reads_makespan = bool(reads & {m.MAKESPAN, m.HORIZON_IDLE_TIME})
    has_sums = bool(reads & {*m.SUMS_OVER_JOBS, m.IDLE_TIME})
    return not (has_sums or (reads_makespan and m.MAX_TARDINESS in reads))


def tails_of(model: Relaxation, goal: Goal, solution: Solution, softness: float) -> Tails:
    """Paths that are `softness` mean durations shorter count a third in a soft maximum."""
    terms = np.stack([np.ones(model.jobs), model.due, model.weight, model.penalty])
    column = np.arange(model.jobs)
    offset = np.zeros(model.jobs)
    scale = 0.0
    if has_one_column(goal):
        column *= 0
        offset -= model.due * (m.MAX_TARDINESS in goal.columns)
        terms = np.zeros((4, 1))
        scale = softness * max(float(model.duration.mean()), 1.0)
    elif model.jobs > _MOST_COLUMNS:
        column, offset, terms = _grouped(terms, completions_in(model, solution))
    machines = min(model.machines, _MOST_COLUMNS) if m.IDLE_TIME in goal.columns else 0
    columns = 1 if scale else -(-(terms.shape[1] + machines) // _LANES) * _LANES
    events = model.tasks * (2 if model.vehicles else 1)
    resources = len(model.first_free)
    rows = np.full((events + resources, columns), -NEVER * 2, np.int32)
    rows[events + np.arange(model.jobs), column] = offset
    rows[events + model.jobs + np.arange(machines), terms.shape[1] + np.arange(machines)] = 0
    return Tails(
        rows=rows,
        terms=terms,
        machines=machines,
        base=np.zeros(columns, np.int32),
        ends=np.zeros(columns, np.int32),
        touched=np.zeros(resources + 1, np.uint32),
        paths=np.zeros(resources + 1, np.float32),
        softness=scale,
        releases=float(model.first_free[: model.jobs].sum()),
    )


def _grouped(terms: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Jobs that end at about one time share a column, which moves with the one that loses most."""
    column = ends.argsort().argsort() * _MOST_COLUMNS // len(ends)
    size = np.bincount(column)
    end = np.ceil(np.bincount(column, ends) / size)
    slack = np.full(len(size), np.inf)
    np.minimum.at(slack, column, np.maximum(terms[_DUE] - ends, 0))
    due = end + slack - np.bincount(column, np.maximum(ends - terms[_DUE], 0)) / size
    sums = [np.bincount(column, values) for values in terms[_WEIGHT:]]
    return column, end[column] - ends, np.stack([size, due, *sums])


@native
def freeze(model: Relaxation, table: EventTable, tails: Tails, order: np.ndarray) -> int:
    """The backward pass: each event's longest paths from its start. Returns the work done."""
    for position in range(len(order) - 1, -1, -1):
        event = table.events[order[position]]
        by_job = tails.rows[event.next_of_job]
        by_resource = tails.rows[event.next_of_resource]
        change = _change(model, table, event.resource, event.exit, event.next_of_resource)
        lag = narrow(event.lag)
        duration = narrow(event.duration)
        row = tails.rows[order[position]]
        for column in range(len(row)):
            rest = max(narrow(by_job[column] + lag), narrow(by_resource[column] + change))
            row[column] = narrow(rest + duration)
    return tails.rows.size // 2


@native
def open_border(
    model: Relaxation,
    table: EventTable,
    tails: Tails,
    window: np.ndarray,
    free: np.ndarray,
    last: np.ndarray,
) -> int:
    """Lists the resources that moves in `window` can touch, and joins the others to their tails.
    Returns the work of one `measure_ends`, beside the window itself."""
    is_touched = tails.paths
    is_flexible = len(model.machine) > model.tasks
    for resource in range(len(free)):
        is_touched[resource] = resource >= model.jobs + model.machines * (not is_flexible)
    for event in window:
        is_touched[table.events[event].job] = 1
        is_touched[table.events[event].resource] = 1
    for column in range(len(tails.base)):
        tails.base[column] = -NEVER * 2
    count = 0
    for resource in range(len(free)):
        if is_touched[resource]:
            count += 1
            tails.touched[count] = resource
        else:
            event = table.upcoming[resource]
            time = free[resource] + _change(model, table, resource, last[resource], event)
            _reach(tails.base, tails.rows[event], narrow(time))
    tails.touched[0] = count
    per_resource = (
        _SOFT_WORK if tails.softness else _JOINING_WORK + len(tails.base) // _LANES_PER_WORK
    )
    return count * per_resource + _WORK_PER_COLUMN * tails.terms.shape[1]


@native
def measure_ends(
    model: Relaxation,
    table: EventTable,
    tails: Tails,
    window: np.ndarray,
    start_free: np.ndarray,
    start_last: np.ndarray,
    measures: np.ndarray,
) -> tuple[int, int]:
    """Sets the measures that follow from ends. Returns the setups and empty legs of the window,
    with those that lead out of it."""
    free = table.free
    last = table.last
    ends = tails.ends
    touched = tails.touched[1 : signed(tails.touched[0]) + 1]
    for resource in touched:
        free[resource] = start_free[resource]
        last[resource] = start_last[resource]
    setup, empty = simulate(model, table.events, window, free, last)
    for column in range(len(ends)):
        ends[column] = tails.base[column]
    longest = signed(ends[0])
    for index, resource in enumerate(touched):
        event = table.upcoming[resource]
        time = signed(free[resource])
        if resource >= model.jobs and event < len(table.events):
            change = model.changeover[last[resource] + table.events[event].entry]
            is_trip = signed(event >= model.tasks)
            time += change
            setup += change * (1 - is_trip)
            empty += change * is_trip
        if tails.softness:
            tails.paths[index] = time + tails.rows[event, 0]
            longest = max(longest, time + tails.rows[event, 0])
        else:
            _reach(ends, tails.rows[event], narrow(time))
    if tails.softness:
        tails.paths[len(touched)] = ends[0]
        measures[m.MAKESPAN] = max(longest, 0)
        measures[m.MAX_TARDINESS] = measures[m.MAKESPAN]
        paths = tails.paths[: len(touched) + 1]
        measures[NEAR_MAXIMUM] = _soft_excess(paths, longest, tails.softness)
    else:
        _sum_up(tails, measures)
    measures[m.HORIZON_IDLE_TIME] = model.machines * measures[m.MAKESPAN] - measures[m.WORKLOAD]
    return setup, empty


@native
def _change(model: Relaxation, table: EventTable, resource: int, last: int, event: int) -> int:
    if resource < model.jobs or event >= len(table.events):
        return narrow(0)
    return model.changeover[last + table.events[event].entry]


@native
def _reach(ends: np.ndarray, tails: np.ndarray, time: int) -> None:
    for column in range(len(ends)):
        ends[column] = max(ends[column], narrow(tails[column] + time))


@native
def _soft_excess(paths: np.ndarray, longest: int, softness: float) -> float:
    """What a soft maximum (log-sum-exp) is above the longest path. Most moves leave a maximum as
    it is, and this shows the way."""
    scale = single(1 / (_POWER * softness))
    top = single(longest)
    total = narrow(0)
    for index in range(len(paths)):
        term = max(single(1) + (paths[index] - top) * scale, single(0))
        term *= term
        term *= term  # (1 + x / 8) ** 8 stands in for exp(x), and whole numbers add up fastest
        total = narrow(total + narrow(term * term * single(_WHOLE_TERM)))
    return softness * np.log(single(max(total, _WHOLE_TERM)) / single(_WHOLE_TERM))


@native
def _sum_up(tails: Tails, measures: np.ndarray) -> None:
    """The sums are local numbers, which stay in registers."""
    terms = tails.terms
    jobs = terms.shape[1]
    makespan = 0.0
    most_tardy = 0.0
    completions = 0.0
    tardiness = 0.0
    weighted = 0.0
    penalty = 0.0
    tardy = 0.0
    for column in range(jobs):
        end = float(tails.ends[column])
        size = terms[_SIZE, column]
        over = max(end - terms[_DUE, column], 0.0)
        makespan = max(makespan, end)
        most_tardy = max(most_tardy, over)
        completions += size * end
        tardiness += size * over
        tardy += size * (over > 0)
        weighted += terms[_WEIGHT, column] * over
        penalty += terms[_PENALTY, column] * over
    measures[m.MAKESPAN] = makespan
    measures[m.MAX_TARDINESS] = most_tardy
    measures[m.FLOW_TIME] = completions - tails.releases
    measures[m.TARDINESS] = tardiness
    measures[m.WEIGHTED_TARDINESS] = weighted
    measures[m.PENALTY_COST] = penalty
    measures[m.TARDY_JOBS] = tardy
    measures[m.IDLE_TIME] = -measures[m.WORKLOAD]
    for column in range(jobs, jobs + tails.machines):
        measures[m.IDLE_TIME] += tails.ends[column]
