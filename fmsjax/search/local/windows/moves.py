"""The moves within a window of events. Each keeps every job's order."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import inlined, native, signed, unsigned
from fmsjax.kernels.scalar.measures import COST, MAX_WORKLOAD, WORKLOAD
from fmsjax.kernels.scalar.random import below, unit
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local.events import EventTable, describe
from fmsjax.search.local.goal import LOADED_TRAVEL
from fmsjax.search.local.relaxation import Relaxation, Solution, rows_of

# How often a move is of each kind. These hold for all shops.
_NEW_MODE = 0.45
_NEW_VEHICLE = 0.14
_NEIGHBOURS = 0.4  # a shift passes the next events of its machine or vehicle, not a distance
_FOLLOWS = 0.55  # it changes no other resource's order
_EXCHANGES = 0.25
_AS_TASK = 0.8  # a trip and its operation move together
_PAIRS = 0.5  # the job's next task takes the same machine
_SHIFTS_TOO = 0.1  # a task with a new mode or vehicle

# What moves as one: each event, a task with its trip, or a whole job.
EVENTS, TASKS, JOBS = range(3)
_CHANGE = np.dtype([("task", np.int64), ("row", np.int64), ("vehicle", np.int64)])
_MODES_PER_DRAW = 8  # among many modes, the fastest of more draws is taken
_TRADES_PER_WHOLE_ROUTE = 4
_FEW_TRIPS = 4  # at most, in the other trades
_SHIFTS_PER_FAR_ONE = 3
_FURTHER_NEIGHBOURS = 3  # that such a shift passes, at most
# What happens to two jobs, if they are not exchanged.
_LATER_JOB_MOVES = 1
_EARLIER_JOB_MOVES = 2
_JOB_MOVES = 3


class Trial(NamedTuple):
    """A window after a move, and what it takes to undo the move."""

    order: np.ndarray  # (events,) the window's stand first
    dragged: np.ndarray  # (events,)
    marks: np.ndarray  # (resources + 1,) from the last shift that met each; then that shift's
    inside: np.ndarray  # (events,) whether each is in the window
    changes: np.ndarray  # (tasks + 2,) records
    traders: np.ndarray  # (2,) vehicles that trade their trips behind the window, if they differ
    load: np.ndarray  # (machines + 1,)
    stream: np.ndarray


def trial_of(model: Relaxation, table: EventTable, stream: np.ndarray) -> Trial:
    """Room for one move at a time."""
    events = len(table.events)
    return Trial(
        order=np.zeros(events, np.uint32),
        dragged=np.zeros(events, np.uint32),
        marks=np.zeros(len(table.free) + 1, np.int64),
        inside=np.zeros(events, bool),
        changes=np.zeros(model.tasks + 2, _CHANGE),
        traders=np.zeros(2, np.int64),
        load=np.zeros(model.machines + 1, np.int64),
        stream=stream,
    )


@inlined
def draw_move(
    model: Relaxation,
    table: EventTable,
    solution: Solution,
    trial: Trial,
    window: np.ndarray,
    pieces: int,
) -> int:
    """Writes a neighbour of `window` to `trial.order`, and new modes and vehicles to
    `trial.changes`. Returns the number of those, or -1 if the draw changes nothing."""
    stream = trial.stream
    order = trial.order[: len(window)]
    copy(window, order, len(window))
    position = below(stream, len(window))
    kind = unit(stream)
    trial.traders[0] = 0
    trial.traders[1] = 0
    count = 0
    task = signed(window[position])
    task -= model.tasks if task >= model.tasks else 0
    if kind < _NEW_MODE and len(model.machine) > model.tasks:
        count = _new_mode(model, solution, trial, task)
    elif kind > 1 - _NEW_VEHICLE and model.vehicles > 1:
        count = _new_vehicles(model, table, solution, trial, window, position)
    if count and (pieces == JOBS or unit(stream) > _SHIFTS_TOO):
        return count
    if pieces == JOBS:
        return 0 if _move_job(table, trial, order, position) else -1
    return count if _move_event(model, table, trial, order, position, pieces) or count else -1


@native
def apply_changes(
    model: Relaxation,
    table: EventTable,
    solution: Solution,
    trial: Trial,
    measures: np.ndarray,
    count: int,
) -> None:
    """Swaps the modes and vehicles in `trial.changes` with the solution's. A second call swaps
    them back."""
    has_new_mode = False
    for index in range(count):
        change = trial.changes[index]
        task = change.task
        row = change.row
        vehicle = change.vehicle
        old = signed(solution.row[task])
        change.row = old
        change.vehicle = solution.vehicle[task]
        solution.row[task] = row
        solution.vehicle[task] = vehicle
        if row != old:
            has_new_mode = True
            trial.load[model.machine[old]] -= model.duration[old]
            trial.load[model.machine[row]] += model.duration[row]
            measures[WORKLOAD] += model.duration[row] - model.duration[old]
            measures[COST] += model.cost[row] - model.cost[old]
        # A new machine changes the next task's trip too.
        for each in range(task, min(task + 1 + (row != old and model.vehicles > 0), model.tasks)):
            trip = table.events[model.tasks + each if model.vehicles else each]
            before = signed(trip.duration)
            describe(model, solution, table.events, each)
            measures[LOADED_TRAVEL] += signed(trip.duration) - before if model.vehicles else 0
    if has_new_mode:
        largest = 0
        for load in trial.load:
            largest = max(largest, load)
        measures[MAX_WORKLOAD] = largest


@inlined
def _add_change(trial: Trial, count: int, task: int, row: int, vehicle: int) -> int:
    trial.changes[count].task = task
    trial.changes[count].row = row
    trial.changes[count].vehicle = vehicle
    return count + 1


@native
def _may_change(model: Relaxation, trial: Trial, task: int) -> bool:
    """The trips to and from a task's machine must lie in the window too."""
    if not (trial.inside[task] and model.vehicles):
        return bool(trial.inside[task])
    is_last = task + 1 == model.first_task[model.job[task] + 1]
    return trial.inside[model.tasks + task] and (is_last or trial.inside[model.tasks + task + 1])


@native
def _new_mode(model: Relaxation, solution: Solution, trial: Trial, task: int) -> int:
    stream = trial.stream
    first = signed(model.first_row[task])
    others = model.first_row[task + 1] - first - 1
    if not others or not _may_change(model, trial, task):
        return 0
    row = -1
    draws = 1 + below(stream, 2) * (1 + others // _MODES_PER_DRAW)  # the fastest is taken
    for _ in range(draws):
        other = first + below(stream, others)
        other += other >= solution.row[task]
        row = other if row < 0 or model.duration[other] < model.duration[row] else row
    count = _add_change(trial, 0, task, row, solution.vehicle[task])
    next_to = task + 1 if below(stream, 2) else task - 1
    is_same_job = 0 <= next_to < model.tasks and model.job[next_to] == model.job[task]
    is_pair = is_same_job and model.vehicles and unit(stream) < _PAIRS
    if is_pair and _may_change(model, trial, next_to):
        for other in rows_of(model, next_to):
            if model.machine[other] == model.machine[row]:  # which saves a trip
                return _add_change(trial, count, next_to, other, solution.vehicle[next_to])
    return count


@native
def _new_vehicles(
    model: Relaxation,
    table: EventTable,
    solution: Solution,
    trial: Trial,
    window: np.ndarray,
    start: int,
) -> int:
    """Two vehicles trade their next few trips, or all the rest of their routes."""
    stream = trial.stream
    count = 0
    one = -1
    other = -1
    trades_a_few = below(stream, _TRADES_PER_WHOLE_ROUTE) > 0
    most = 1 + below(stream, _FEW_TRIPS) if trades_a_few else len(window)
    for event in window[start:]:
        task = signed(event) - model.tasks
        if task >= 0 and table.events[event].resource >= model.jobs:
            vehicle = signed(solution.vehicle[task])
            if one < 0:
                one = vehicle
                other = (vehicle + 1 + below(stream, model.vehicles - 1)) % model.vehicles
            if vehicle in (one, other):
                count = _add_change(trial, count, task, solution.row[task], one + other - vehicle)
                if count == most:
                    return count
    if count:
        trial.traders[0] = one
        trial.traders[1] = other
    return count


@native
def _move_event(
    model: Relaxation, table: EventTable, trial: Trial, order: np.ndarray, origin: int, pieces: int
) -> bool:
    stream = trial.stream
    way = 2 * below(stream, 2) - 1
    resource = table.events[order[origin]].resource
    by_neighbours = unit(stream) < _NEIGHBOURS and resource >= model.jobs
    target = origin
    if by_neighbours:
        goes_further = below(stream, _SHIFTS_PER_FAR_ONE) == 0
        passes = 1 + goes_further * (1 + below(stream, _FURTHER_NEIGHBOURS))
        place = origin + way
        while passes and 0 <= place < len(order):
            if table.events[order[place]].resource == resource:
                target = place
                passes -= 1
            place += way
    else:
        target = min(max(origin + way * int(len(order) ** unit(stream)), 0), len(order) - 1)
    if target == origin:
        return False
    mover = signed(order[origin])
    passed = signed(order[target])
    as_task = model.vehicles > 0 and (pieces == TASKS or unit(stream) < _AS_TASK)
    follows = by_neighbours and pieces == EVENTS and unit(stream) < _FOLLOWS
    matters = False
    for turn in range(1 + (not follows and unit(stream) < _EXCHANGES)):
        if turn:  # the event that was passed goes back to where the other began
            way = -way
            mover = passed
            began = origin
            origin = _find(order, passed, target, way)
            target = began
            if origin < 0 or (target - origin) * way <= 0:
                break
        if as_task:  # going on, the trip drags its operation; going back, the reverse
            first = mover % model.tasks + model.tasks * (way > 0)
            origin = max(_find(order, first, origin, -way), 0) if trial.inside[first] else origin
            if pieces == TASKS:
                target = target | 1 if way > 0 else target & ~1
        matters |= _shift(table, trial, order, origin, target, resource if follows else -1)
    return matters


@native
def _find(order: np.ndarray, event: int, start: int, way: int) -> int:
    while 0 <= start < len(order) and order[start] != event:
        start += way
    return start if start < len(order) else -1


@native
def _shift(
    table: EventTable, trial: Trial, order: np.ndarray, origin: int, target: int, reordered: int
) -> bool:
    """Moves an event past `target`, with its job's events on the way. If only one resource is to be
    `reordered`, all that depends on those through others comes along as well. Returns whether any
    resource's order has changed."""
    marks = trial.marks
    way = 1 if target > origin else -1
    marks[-1] += 2
    drags = marks[-1]
    is_passed = drags + 1
    marks[table.events[order[origin]].job] = drags
    place = origin
    count = 0
    matters = False
    for position in range(origin, target + way, way):
        event = order[unsigned(position)]
        job = table.events[event].job
        resource = table.events[event].resource
        if marks[job] == drags or marks[resource] == drags:
            trial.dragged[count] = event
            count += 1
            marks[resource] = drags if reordered >= 0 and resource != reordered else is_passed
            marks[job] = drags
        else:
            matters |= marks[resource] == is_passed
            order[unsigned(place)] = event
            place += way
    for event in trial.dragged[:count]:
        order[place] = event
        place += way
    return matters


@native
def _move_job(table: EventTable, trial: Trial, order: np.ndarray, position: int) -> bool:
    """Moves one job past another, or exchanges them."""
    stream = trial.stream
    reach = below(stream, len(order)) if below(stream, 2) else int(len(order) ** unit(stream))
    other = min(max(position + reach * (2 * below(stream, 2) - 1), 0), len(order) - 1)
    first, second = _span(table, order, min(position, other))
    third, stop = _span(table, order, max(position, other))
    if first == third:
        return False
    kind = below(stream, _JOB_MOVES)
    second = first if kind == _LATER_JOB_MOVES else second
    third = stop if kind == _EARLIER_JOB_MOVES else third
    count = 0
    for start, end in ((third, stop), (second, third), (first, second)):
        copy(order[start:], trial.dragged[count:], end - start)
        count += end - start
    copy(trial.dragged[0:], order[first:], count)
    return True


@native
def _span(table: EventTable, order: np.ndarray, position: int) -> tuple[int, int]:
    job = table.events[order[position]].job
    start = position
    stop = position
    while start and table.events[order[start - 1]].job == job:
        start -= 1
    while stop < len(order) and table.events[order[stop]].job == job:
        stop += 1
    return start, stop
