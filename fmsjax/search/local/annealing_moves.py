"""The annealer's moves within a window of events. Each keeps every job's order."""

from typing import NamedTuple

import numpy as np

from fmsjax.search.local.aims import COST, LOADED, MAX_LOAD, WORK, copy
from fmsjax.kernels.scalar.compiling import inlined, native, signed, unsigned
from fmsjax.search.local.events import Timetable, describe
from fmsjax.search.local.model import Model, Solution, rows_of
from fmsjax.kernels.scalar.random import below, unit

# How often a move is of each sort. These hold for all shops.
_NEW_MODE = 0.45
_NEW_VEHICLE = 0.14
_NEIGHBOURS = 0.4  # a shift passes the next events of its machine or vehicle, not a distance
_FOLLOWS = 0.55  # it changes no other resource's order
_EXCHANGES = 0.25
_AS_TASK = 0.8  # a trip and its operation move together
_PAIRS = 0.5  # the job's next task takes the same machine
_SHIFTS_TOO = 0.1  # a task with a new mode or vehicle

FREE, COUPLED, WHOLE_JOBS = range(3)  # how events may move: alone, as tasks, or as jobs


class Trial(NamedTuple):
    """A window after a move, and what it takes to undo the move."""

    order: np.ndarray  # (events,) the window's stand first
    dragged: np.ndarray  # (events,)
    marks: np.ndarray  # (resources,) int64
    inside: np.ndarray  # (events,) whether each is in the window
    changes: np.ndarray  # (tasks + 2, 3): a task, with its former row and vehicle
    counts: np.ndarray  # of those changes; of marks; then two vehicles that trade their later trips
    load: np.ndarray  # (machines + 1,)
    stream: np.ndarray


def trial_of(model: Model, table: Timetable, stream: np.ndarray) -> Trial:
    events = len(table.events)
    return Trial(
        order=np.zeros(events, np.uint32),
        dragged=np.zeros(events, np.uint32),
        marks=np.zeros(len(table.free), np.int64),
        inside=np.zeros(events, bool),
        changes=np.zeros((model.tasks + 2, 3), np.int64),
        counts=np.zeros(4, np.int64),
        load=np.zeros(model.machines + 1, np.int64),
        stream=stream,
    )


@inlined
def draw_move(
    model: Model,
    table: Timetable,
    solution: Solution,
    trial: Trial,
    window: np.ndarray,
    freedom: int,
) -> int:
    """Writes a neighbour of `window` to `trial.order`, and wishes for modes and vehicles to
    `trial.changes`. Returns the number of those, or -1 if the draw changes nothing."""
    stream, size = trial.stream, len(window)
    order, position, sort = trial.order[:size], below(stream, size), unit(stream)
    copy(window, order, size)
    trial.counts[2] = trial.counts[3] = count = 0
    task = signed(window[position])
    task -= model.tasks if task >= model.tasks else 0
    if sort < _NEW_MODE and len(model.machine) > model.tasks:
        count = _new_mode(model, solution, trial, task)
    elif sort > 1 - _NEW_VEHICLE and model.vehicles > 1:
        count = _new_vehicles(model, table, solution, trial, window, position)
    if count and (freedom == WHOLE_JOBS or unit(stream) > _SHIFTS_TOO):
        return count
    if freedom == WHOLE_JOBS:
        return 0 if _move_job(table, trial, order, position) else -1
    return count if _move_event(model, table, trial, order, position, freedom) or count else -1


@native
def apply_changes(
    model: Model,
    table: Timetable,
    solution: Solution,
    trial: Trial,
    measures: np.ndarray,
    count: int,
) -> None:
    """Trades the rows and vehicles in `trial.changes` with the solution's, so twice is never."""
    events, has_new_mode = table.events, False
    for change in trial.changes[:count]:
        task, row, old = change[0], change[1], signed(solution.row[change[0]])
        solution.row[task], change[1] = row, old
        solution.vehicle[task], change[2] = change[2], solution.vehicle[task]
        if row != old:
            has_new_mode = True
            trial.load[model.machine[old]] -= model.duration[old]
            trial.load[model.machine[row]] += model.duration[row]
            measures[WORK] += model.duration[row] - model.duration[old]
            measures[COST] += model.cost[row] - model.cost[old]
        for own in range(task, min(task + 1 + (row != old and model.vehicles > 0), model.tasks)):
            trip = model.tasks + own if model.vehicles else own
            before = signed(events[trip].duration)
            describe(model, solution, events, own)
            measures[LOADED] += signed(events[trip].duration) - before if model.vehicles else 0
    if has_new_mode:
        largest = 0
        for load in trial.load:
            largest = max(largest, load)
        measures[MAX_LOAD] = largest


@inlined
def _wish(trial: Trial, index: int, task: int, row: int, vehicle: int) -> int:
    trial.changes[index, 0], trial.changes[index, 1], trial.changes[index, 2] = task, row, vehicle
    return index + 1


@native
def _may_change(model: Model, trial: Trial, task: int) -> bool:
    """The trips to and from a task's machine must lie in the window too."""
    if not (trial.inside[task] and model.vehicles):
        return bool(trial.inside[task])
    is_last = task + 1 == model.first_task[model.job[task] + 1]
    return trial.inside[model.tasks + task] and (is_last or trial.inside[model.tasks + task + 1])


@native
def _new_mode(model: Model, solution: Solution, trial: Trial, task: int) -> int:
    stream, first, own = trial.stream, signed(model.first_row[task]), solution.row[task]
    others = model.first_row[task + 1] - first - 1
    if not others or not _may_change(model, trial, task):
        return 0
    row = -1
    for _ in range(1 + below(stream, 2) * (1 + others // 8)):  # often the fastest of a few
        other = first + below(stream, others)
        other += other >= own
        row = other if row < 0 or model.duration[other] < model.duration[row] else row
    count = _wish(trial, 0, task, row, solution.vehicle[task])
    next_to = task + 1 if below(stream, 2) else task - 1
    is_own = 0 <= next_to < model.tasks and model.job[next_to] == model.job[task]
    if is_own and model.vehicles and unit(stream) < _PAIRS and _may_change(model, trial, next_to):
        for other in rows_of(model, next_to):
            if model.machine[other] == model.machine[row]:  # which saves a trip
                return _wish(trial, count, next_to, other, solution.vehicle[next_to])
    return count


@native
def _new_vehicles(
    model: Model, table: Timetable, solution: Solution, trial: Trial, window: np.ndarray, start: int
) -> int:
    """Two vehicles trade their next few trips, or all the rest of their routes."""
    stream, count, one, other = trial.stream, 0, -1, -1
    most = 1 + below(stream, 4) if below(stream, 4) else len(window)
    for event in window[start:]:
        task = signed(event) - model.tasks
        if task >= 0 and table.events[event].resource >= model.jobs:
            vehicle = signed(solution.vehicle[task])
            if one < 0:
                one, other = (
                    vehicle,
                    (vehicle + 1 + below(stream, model.vehicles - 1)) % model.vehicles,
                )
            if vehicle in (one, other):
                count = _wish(trial, count, task, solution.row[task], one + other - vehicle)
                if count == most:
                    return count
    if count:
        trial.counts[2], trial.counts[3] = one, other
    return count


@native
def _move_event(
    model: Model, table: Timetable, trial: Trial, order: np.ndarray, origin: int, freedom: int
) -> bool:
    stream, events, size = trial.stream, table.events, len(order)
    way, target, resource = 2 * below(stream, 2) - 1, origin, events[order[origin]].resource
    by_neighbours = unit(stream) < _NEIGHBOURS and resource >= model.jobs
    if by_neighbours:
        passes, place = 1 + (below(stream, 3) == 0) * (1 + below(stream, 3)), origin + way
        while passes and 0 <= place < size:
            if events[order[place]].resource == resource:
                target, passes = place, passes - 1
            place += way
    else:
        target = min(max(origin + way * int(size ** unit(stream)), 0), size - 1)
    if target == origin:
        return False
    mover, passed = signed(order[origin]), signed(order[target])
    as_task = model.vehicles > 0 and (freedom == COUPLED or unit(stream) < _AS_TASK)
    follows = by_neighbours and freedom == FREE and unit(stream) < _FOLLOWS
    matters = False
    for turn in range(1 + (not follows and unit(stream) < _EXCHANGES)):
        if turn:  # the event that was passed goes back to where the other began
            target, origin, way, mover = origin, _find(order, passed, target, -way), -way, passed
            if origin < 0 or (target - origin) * way <= 0:
                break
        if as_task:  # going on, the trip drags its operation; going back, the reverse
            lead = mover % model.tasks + model.tasks * (way > 0)
            origin = max(_find(order, lead, origin, -way), 0) if trial.inside[lead] else origin
            if freedom == COUPLED:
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
    table: Timetable, trial: Trial, order: np.ndarray, origin: int, target: int, own: int
) -> bool:
    """Moves an event past `target`, with its job's events on the way. If its `own` resource is
    given, all that depends on those through other resources comes along as well. Returns whether
    any resource's order has changed."""
    events, marks, way = table.events, trial.marks, 1 if target > origin else -1
    trial.counts[1] = drags = trial.counts[1] + 2
    marks[events[order[origin]].job], place, count, matters = drags, origin, 0, False
    for position in range(origin, target + way, way):
        event = order[unsigned(position)]
        job, resource = events[event].job, events[event].resource
        if marks[job] == drags or marks[resource] == drags:
            trial.dragged[count], count = event, count + 1
            marks[resource] = drags if own >= 0 and resource != own else drags + 1
            marks[job] = drags
        else:
            matters |= marks[resource] > drags
            order[unsigned(place)], place = event, place + way
    for event in trial.dragged[:count]:
        order[place], place = event, place + way
    return matters


@native
def _move_job(table: Timetable, trial: Trial, order: np.ndarray, position: int) -> bool:
    """In the jobs encoding: moves one job past another, or exchanges them."""
    stream, size = trial.stream, len(order)
    reach = below(stream, size) if below(stream, 2) else int(size ** unit(stream))
    other = min(max(position + reach * (2 * below(stream, 2) - 1), 0), size - 1)
    first, second = _span(table, order, min(position, other))
    third, stop = _span(table, order, max(position, other))
    if first == third:
        return False
    sort, count = below(stream, 3), 0
    second, third = (first if sort == 1 else second), (stop if sort == 2 else third)
    for start, end in ((third, stop), (second, third), (first, second)):
        copy(order[start:], trial.dragged[count:], end - start)
        count += end - start
    copy(trial.dragged[0:], order[first:], count)
    return True


@native
def _span(table: Timetable, order: np.ndarray, position: int) -> tuple[int, int]:
    job, start, stop = table.events[order[position]].job, position, position
    while start and table.events[order[start - 1]].job == job:
        start -= 1
    while stop < len(order) and table.events[order[stop]].job == job:
        stop += 1
    return start, stop
