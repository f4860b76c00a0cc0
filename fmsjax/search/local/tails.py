"""Frozen tails: how the end of a window bears on when jobs and machines end.

Each event has a row of tails. A *column* is one end that the aim reads: a job's, a machine's, or
the latest of a group of jobs. A maximum over jobs, such as the makespan, needs only one column.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.search.local.aims import (
    COMPLETIONS,
    MACHINE_ENDS,
    MAKESPAN,
    MAX_TARDINESS,
    PENALTY,
    SLACK,
    TARDINESS,
    TARDY,
    WEIGHTED,
    Aim,
)
from fmsjax.kernels.scalar.compiling import entry_point, narrow, native, signed, single
from fmsjax.search.local.events import (
    Timetable,
    describe,
    reset,
    simulate,
    timetable_of,
)
from fmsjax.search.local.model import NEVER, Model, Solution

_MOST_COLUMNS = 128
_SIZE, _DUE, _WEIGHT, _PENALTY = range(4)


class Tails(NamedTuple):
    rows: np.ndarray  # (events + resources, columns); a resource's own row follows its last event
    terms: np.ndarray  # (4, job columns): each one's jobs, due time, weight and penalty
    machines: int  # columns, behind the jobs'
    base: np.ndarray  # (columns,) by way of the resources that the window does not touch
    ends: np.ndarray  # (columns,)
    touched: np.ndarray  # (resources + 1,): their number, and then they
    paths: np.ndarray  # (resources + 1,) float32, for the soft maximum
    softness: float  # 0 if there is a column per job or group


def tails_of(model: Model, aim: Aim, solution: Solution, softness: float) -> Tails:
    """Paths that are `softness` mean durations shorter count a third in a soft maximum."""
    reads = aim.formulas.any(axis=0) | (aim.linear != 0)
    jobs, due = np.arange(model.jobs), model.due.clip(-NEVER / 2, NEVER / 2)
    terms = np.stack([np.ones(model.jobs), due, model.weight, model.penalty])
    column, offset, scale = jobs, np.zeros(model.jobs), 0.0
    if reads[: MACHINE_ENDS + 1].sum() == reads[[MAKESPAN, MAX_TARDINESS]].sum() <= 1:
        column, offset = 0 * jobs, -due * reads[MAX_TARDINESS]
        terms, scale = np.zeros((4, 1)), softness * max(float(model.duration.mean()), 1.0)
    elif model.jobs > _MOST_COLUMNS:
        column, offset, terms = _grouped(terms, _completions(model, solution))
    machines = min(model.machines, _MOST_COLUMNS) if reads[MACHINE_ENDS] else 0
    columns = 1 if scale else -(-(terms.shape[1] + machines) // 8) * 8
    events, resources = len(solution.order), model.jobs + model.machines + model.vehicles
    rows = np.full((events + resources, columns), -NEVER * 2, np.int32)
    rows[events + jobs, column] = offset
    rows[events + model.jobs + np.arange(machines), terms.shape[1] + np.arange(machines)] = 0
    base, ends = np.zeros((2, columns), np.int32)
    touched, paths = np.zeros(resources + 1, np.uint32), np.zeros(resources + 1, np.float32)
    return Tails(rows, terms, machines, base, ends, touched, paths, scale)


def _grouped(terms: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Jobs that end at about one time share a column, which moves with the one that loses most."""
    column = ends.argsort().argsort() * _MOST_COLUMNS // len(ends)
    size, late = np.bincount(column), np.maximum(ends - terms[_DUE], 0)
    end, *sums = (np.bincount(column, own) for own in (ends, late, *terms[_WEIGHT:]))
    slack = np.full(len(size), np.inf)
    np.minimum.at(slack, column, np.maximum(terms[_DUE] - ends, 0))
    end = np.ceil(end / size)
    return column, end[column] - ends, np.stack([size, end + slack - sums[0] / size, *sums[1:]])


def _completions(model: Model, solution: Solution) -> np.ndarray:
    table = timetable_of(model)
    _simulate_all(model, table, solution)
    return table.free[: model.jobs]


@entry_point
def _simulate_all(model: Model, table: Timetable, solution: Solution) -> None:
    for task in range(model.tasks):
        describe(model, solution, table.events, task)
    reset(model, table.free, table.last)
    simulate(model, table.events, solution.order, table.free, table.last)


@native
def freeze(model: Model, table: Timetable, tails: Tails, order: np.ndarray) -> int:
    """The backward pass: each event's longest paths from its start. Returns the work done."""
    rows, events = tails.rows, table.events
    for position in range(len(order) - 1, -1, -1):
        event = order[position]
        by_job, by_resource = (
            rows[table.events[event].next_of_job],
            rows[table.events[event].next_of_resource],
        )
        change = _change(
            model,
            table,
            events[event].resource,
            events[event].exit,
            table.events[event].next_of_resource,
        )
        own, duration = rows[event], narrow(events[event].duration)
        for column in range(len(own)):
            own[column] = narrow(
                max(by_job[column], narrow(by_resource[column] + change)) + duration
            )
    return rows.size // 2


@native
def open_border(
    model: Model,
    table: Timetable,
    tails: Tails,
    window: np.ndarray,
    free: np.ndarray,
    last: np.ndarray,
) -> int:
    """Lists the resources that moves in `window` can touch, and joins the others to their tails.
    Returns the work of one `measure_ends`, beside the window itself."""
    marks, touched, count = tails.paths, tails.touched, 0
    is_flexible = len(model.machine) > model.tasks
    for resource in range(len(free)):
        marks[resource] = resource >= model.jobs + model.machines * (not is_flexible)
    for event in window:
        marks[table.events[event].job] = marks[table.events[event].resource] = 1
    for column in range(len(tails.base)):
        tails.base[column] = -NEVER * 2
    for resource in range(len(free)):
        if marks[resource]:
            count += 1
            touched[count] = resource
        else:
            event = table.upcoming[resource]
            time = free[resource] + _change(model, table, resource, last[resource], event)
            _reach(tails.base, tails.rows[event], narrow(time))
    touched[0] = count
    return count * (4 if tails.softness else 6 + len(tails.base) // 8) + 3 * tails.terms.shape[1]


@native
def measure_ends(
    model: Model,
    table: Timetable,
    tails: Tails,
    window: np.ndarray,
    start_free: np.ndarray,
    start_last: np.ndarray,
    measures: np.ndarray,
) -> tuple[int, int]:
    """Sets the measures that follow from ends. Returns the setups and empty legs of the window,
    with those that lead out of it."""
    free, last, ends, paths = table.free, table.last, tails.ends, tails.paths
    touched = tails.touched[1 : signed(tails.touched[0]) + 1]
    for resource in touched:
        free[resource], last[resource] = start_free[resource], start_last[resource]
    setup, empty = simulate(model, table.events, window, free, last)
    for column in range(len(ends)):
        ends[column] = tails.base[column]
    longest = signed(ends[0])
    for index, resource in enumerate(touched):
        event, time = table.upcoming[resource], signed(free[resource])
        if resource >= model.jobs and event < len(table.events):
            change = model.changeover[last[resource] + table.events[event].entry]
            is_trip = signed(event >= model.tasks)
            time, setup, empty = (
                time + change,
                setup + change * (1 - is_trip),
                empty + change * is_trip,
            )
        if tails.softness:
            paths[index] = time = time + tails.rows[event, 0]
            longest = max(longest, time)
        else:
            _reach(ends, tails.rows[event], narrow(time))
    if tails.softness:
        paths[len(touched)] = ends[0]
        measures[MAKESPAN] = measures[MAX_TARDINESS] = max(longest, 0)
        measures[SLACK] = _soft_excess(paths[: len(touched) + 1], longest, tails.softness)
    else:
        _sum_up(tails, measures)
    return setup, empty


@native
def _change(model: Model, table: Timetable, resource: int, last: int, event: int) -> int:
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
    scale, top, total = single(1 / (8 * softness)), single(longest), narrow(0)
    for index in range(len(paths)):
        share = max(single(1) + (paths[index] - top) * scale, single(0))
        share *= share
        share *= share  # (1 + x / 8) ** 8 stands in for exp(x), and whole numbers add up fastest
        total = narrow(total + narrow(share * share * single(2**16)))
    return softness * np.log(single(max(total, 2**16)) / single(2**16))


@native
def _sum_up(tails: Tails, measures: np.ndarray) -> None:
    terms, jobs = tails.terms, tails.terms.shape[1]
    latest = worst = total = late = weighted = penalty = tardy = machines = 0.0
    for column in range(jobs):
        end, size = float(tails.ends[column]), terms[_SIZE, column]
        over = max(end - terms[_DUE, column], 0.0)
        latest, worst = max(latest, end), max(worst, over)
        total, late, tardy = total + size * end, late + size * over, tardy + size * (over > 0)
        weighted += terms[_WEIGHT, column] * over
        penalty += terms[_PENALTY, column] * over
    for column in range(jobs, jobs + tails.machines):
        machines += tails.ends[column]
    measures[MAKESPAN], measures[MAX_TARDINESS], measures[COMPLETIONS] = latest, worst, total
    measures[TARDINESS], measures[WEIGHTED], measures[PENALTY] = late, weighted, penalty
    measures[TARDY], measures[MACHINE_ENDS] = tardy, machines
