"""A schedule as a list of events, and the way between that and a chromosome.

Trips and operations are alike: each takes its job and one more resource, after a changeover.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import FIRST_VEHICLE, VEHICLE_BITS
from fmsjax.kernels.scalar.compiling import entry_point, native, signed
from fmsjax.search.local.model import Model, Solution

_EVENT = np.dtype(
    [
        ("job", np.uint32),
        ("resource", np.uint32),  # its job again, if it needs no machine or vehicle
        ("duration", np.int32),
        ("entry", np.uint32),  # the changeover before it is at the resource's last exit + entry
        ("exit", np.uint32),
        ("end", np.int32),
        ("next_of_job", np.uint32),
        ("next_of_resource", np.uint32),
    ],
    align=True,
)
_POSITION_BITS = 22
_UNSEEN, _PLACED, _PLACED_APART = -1, -2, -3  # in place of the index of a task's trip


class Timetable(NamedTuple):
    events: np.ndarray  # (events,) records
    free: np.ndarray  # (resources,) when each is next free
    last: np.ndarray  # (resources,) the exit of its last event
    keys: np.ndarray  # (events,) int64, for sorting
    upcoming: np.ndarray  # (resources,) the next event of each; past its last, events + resource


def timetable_of(model: Model) -> Timetable:
    events = model.tasks * (2 if model.vehicles else 1)
    resources = model.jobs + model.machines + model.vehicles
    return Timetable(
        events=np.zeros(events, _EVENT),
        free=np.zeros(resources, np.int32),
        last=np.zeros(resources, np.uint32),
        keys=np.zeros(events, np.int64),
        upcoming=np.zeros(resources, np.uint32),
    )


@native
def describe(model: Model, solution: Solution, events: np.ndarray, task: int) -> None:
    """Writes the task's operation and trip, from its mode, its vehicle and the mode before."""
    job, row = model.job[task], solution.row[task]
    machine, own = signed(model.machine[row]), events[task]
    own.job, own.duration = job, model.duration[row]
    own.resource = model.jobs + machine if machine < model.machines else job
    own.entry, own.exit = model.setup_column[row], model.setup_after[row]
    if model.vehicles:
        origin, trip = model.machines, events[model.tasks + task]
        if task > model.first_task[job]:
            origin = model.machine[solution.row[task - 1]]
        moves = origin != machine
        trip.job, trip.entry = job, origin * moves
        trip.resource = model.jobs + model.machines + solution.vehicle[task] if moves else job
        trip.duration = model.changeover[model.travel_start + origin * model.stations + machine]
        trip.exit = (model.travel_start + machine * model.stations) * moves


@native
def reset(model: Model, free: np.ndarray, last: np.ndarray) -> None:
    """Every resource as it is at the start."""
    for resource in range(len(free)):
        machine = resource - model.jobs
        free[resource] = model.release[resource] if machine < 0 else 0
        last[resource] = model.travel_start + model.machines * model.stations
        if machine < model.machines:
            last[resource] = model.first_setup[machine] if machine >= 0 else 0


@native
def simulate(
    model: Model, events: np.ndarray, order: np.ndarray, free: np.ndarray, last: np.ndarray
) -> tuple[int, int]:
    """Runs the events of `order` from `free` and `last`. Returns their setups and empty legs."""
    changeover, all_changes, empty = model.changeover, 0, 0
    for number in order:
        event = events[number]
        job, resource = event.job, event.resource
        change = changeover[last[resource] + event.entry]
        event.end = free[job] = free[resource] = (
            max(free[job], free[resource] + change) + event.duration
        )
        last[resource] = event.exit
        all_changes += change
        empty += change if number >= model.tasks else 0
    return all_changes - empty, empty


@native
def sort_by_keys(table: Timetable, order: np.ndarray) -> None:
    """A stable Shell sort of `order`, whose positions have the times in `table.keys`."""
    keys, count, gap = table.keys, len(order), 1
    for position in range(count):
        keys[position] = keys[position] << _POSITION_BITS | position
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for position in range(gap, count):
            key = keys[position]
            while position >= gap and keys[position - gap] > key:
                keys[position], position = keys[position - gap], position - gap
            keys[position] = key
        gap //= 3
    for position in range(count):
        keys[position] = order[keys[position] & 2**_POSITION_BITS - 1]
    for position in range(count):
        order[position] = keys[position]


@native
def link_backwards(table: Timetable, order: np.ndarray) -> None:
    for resource in range(len(table.upcoming)):
        table.upcoming[resource] = len(order) + resource
    for position in range(len(order) - 1, -1, -1):
        event = order[position]
        job, resource = table.events[event].job, table.events[event].resource
        table.events[event].next_of_job = table.upcoming[job]
        table.events[event].next_of_resource = table.upcoming[resource]
        table.upcoming[job] = table.upcoming[resource] = event


def solution_of(model: Model, genes: np.ndarray, task_of_row: np.ndarray) -> Solution:
    """The chromosome's schedule, with a vehicle named wherever the decoder would go by a rule."""
    row = genes >> VEHICLE_BITS & 2 ** (model.lead_shift - VEHICLE_BITS) - 1
    tasks, (rows, codes) = task_of_row[row].astype(np.uint32), np.zeros((2, model.tasks), np.uint32)
    rows[tasks], codes[tasks] = row, genes & 2**VEHICLE_BITS - 1
    if not model.vehicles:
        return Solution(tasks, rows, np.zeros_like(codes))
    solution = Solution(np.zeros(2 * model.tasks, np.uint32), rows, codes)
    _split(model, timetable_of(model), tasks, genes >> model.lead_shift, solution)
    return solution


def genes_of(model: Model, solution: Solution, may_overtake: bool) -> np.ndarray:
    """(tasks,) genes that decode to `solution`, with few leads: none if no part overtakes."""
    order, leads = solution.order, np.zeros(model.tasks, np.int64)
    if may_overtake:
        order = np.zeros(model.tasks, np.uint32)
        unseen, copy = np.full(model.tasks, _UNSEEN), solution._replace(order=solution.order.copy())
        _join(model, timetable_of(model), copy, order, leads, unseen)
    tasks = order[order < model.tasks]
    codes = (solution.vehicle[tasks] + FIRST_VEHICLE) * bool(model.vehicles)
    leads = np.minimum(leads, model.longest_lead) << model.lead_shift
    return (solution.row[tasks] << VEHICLE_BITS | codes | leads).astype(np.int32)


@entry_point
def _split(
    model: Model, table: Timetable, tasks: np.ndarray, leads: np.ndarray, solution: Solution
) -> None:
    """Orders the events as `decoder.overtaking` does, and turns vehicle codes into vehicles."""
    order, events, vehicle = solution.order, table.events, solution.vehicle
    for position in range(model.tasks):
        task, place, lead = signed(tasks[position]), 2 * position, leads[position]
        describe(model, solution, events, task)
        while lead and place and events[order[place - 1]].job != model.job[task]:
            # A trip right before its operation makes one event with it, unless it has moved.
            is_pair = order[place - 1] < model.tasks and not table.keys[order[place - 1]]
            for _ in range(1 + is_pair):
                order[place], place = order[place - 1], place - 1
            lead -= 1
        table.keys[task] = place < 2 * position
        order[place], order[2 * position + 1] = model.tasks + task, task

    free, last, fleet = table.free, table.last, model.jobs + model.machines
    reset(model, free, last)
    for position in range(len(order)):
        task = signed(order[position]) - model.tasks
        if task >= 0:
            code, ready, least = signed(vehicle[task]), free[model.job[task]], 2**62
            for other in range(model.vehicles):
                leg = model.changeover[last[fleet + other] + events[order[position]].entry]
                arrival = free[fleet + other] + leg
                score = arrival if arrival > ready or code == 1 else -1 - free[fleet + other]
                score = max(arrival, ready) + 3 * leg if code == 2 else score
                score = -(2**62) if code == FIRST_VEHICLE + other else score
                if score < least:
                    least, vehicle[task] = score, other
            describe(model, solution, events, task)
        simulate(model, table.events, order[position : position + 1], free, last)


@entry_point
def _join(
    model: Model,
    table: Timetable,
    solution: Solution,
    tasks: np.ndarray,
    leads: np.ndarray,
    index_of: np.ndarray,
) -> None:
    """Takes the trips as they arrive, and each operation as soon as its machine's order allows."""
    order, events, upcoming, count = solution.order, table.events, table.upcoming, model.tasks
    for task in range(count):
        describe(model, solution, events, task)
    reset(model, table.free, table.last)
    simulate(model, table.events, order, table.free, table.last)
    for position in range(len(order)):
        table.keys[position] = table.events[order[position]].end
    sort_by_keys(table, order)
    link_backwards(table, order)

    # `listed` holds the decoder's events: a gene's position, or -1 - task for a trip alone.
    listed, length, placed = table.keys, 0, 0
    for event in order:
        task = signed(event) - count
        if task < 0:
            continue
        resource, index_of[task] = events[task].resource, length
        if resource >= model.jobs and upcoming[resource] != task:
            listed[length], length = -1 - task, length + 1
            continue
        while True:
            for index in range(index_of[task] + 1, length):  # events of earlier genes count
                leads[placed] += listed[index] >= 0 or index_of[-1 - listed[index]] == _PLACED_APART
            # A trip that passes no such event is decoded as one event with its operation.
            index_of[task] = _PLACED_APART if leads[placed] else _PLACED
            tasks[placed], listed[length] = task, placed
            placed, length = placed + 1, length + 1
            task = signed(table.events[task].next_of_resource)
            upcoming[resource] = task
            if resource < model.jobs or task >= count or index_of[task] < 0:
                break
