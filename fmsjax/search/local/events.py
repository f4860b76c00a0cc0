"""A schedule as a list of events, and their times.

Trips and operations are alike: each takes its job and one more resource, after a changeover.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import entry_point, native, signed
from fmsjax.search.local.relaxation import Relaxation, Solution

_EVENT = np.dtype(
    [
        ("job", np.uint32),
        ("resource", np.uint32),  # its job again, if it needs no machine or vehicle
        ("duration", np.int32),
        ("lag", np.int32),
        ("entry", np.uint32),  # the changeover before it is at the resource's last exit + entry
        ("exit", np.uint32),
        ("end", np.int32),
        ("next_of_job", np.uint32),
        ("next_of_resource", np.uint32),
    ],
    align=True,
)
_POSITION_BITS = 22


class EventTable(NamedTuple):
    events: np.ndarray  # (events,) records
    free: np.ndarray  # (resources,) when each is next free
    last: np.ndarray  # (resources,) the exit of its last event
    keys: np.ndarray  # (events,) int64, for sorting
    upcoming: np.ndarray  # (resources,) the next event of each; past its last, events + resource


def event_table(model: Relaxation) -> EventTable:
    """Room for the events, with every resource as it is at the start."""
    events = model.tasks * (2 if model.vehicles else 1)
    return EventTable(
        events=np.zeros(events, _EVENT),
        free=model.first_free.copy(),
        last=model.first_exit.copy(),
        keys=np.zeros(events, np.int64),
        upcoming=np.zeros(len(model.first_free), np.uint32),
    )


def simulated(model: Relaxation, solution: Solution) -> EventTable:
    table = event_table(model)
    _simulate_all(model, table, solution)
    return table


def completions_in(model: Relaxation, solution: Solution) -> np.ndarray:
    """(jobs,) on the relaxation's clock."""
    return simulated(model, solution).free[: model.jobs]


@entry_point
def _simulate_all(model: Relaxation, table: EventTable, solution: Solution) -> None:
    for task in range(model.tasks):
        describe(model, solution, table.events, task)
    simulate(model, table.events, solution.order, table.free, table.last)


@native
def describe(model: Relaxation, solution: Solution, events: np.ndarray, task: int) -> None:
    """Writes the task's operation and trip, from its mode, its vehicle and the mode before."""
    job = model.job[task]
    row = solution.row[task]
    machine = signed(model.machine[row])
    operation = events[task]
    operation.job = job
    operation.resource = model.jobs + machine if machine < model.machines else job
    operation.duration = model.duration[row]
    operation.lag = model.lag[task]
    operation.entry = model.setup_column[row]
    operation.exit = model.setup_after[row]
    if model.vehicles:
        origin = signed(model.first_station[job])
        if task > model.first_task[job]:
            origin = model.machine[solution.row[task - 1]]
        is_made = origin != machine
        trip = events[model.tasks + task]
        trip.job = job
        trip.resource = model.jobs + model.machines + solution.vehicle[task] if is_made else job
        trip.duration = model.changeover[model.travel_start + origin * model.stations + machine]
        trip.entry = origin * is_made
        trip.exit = (model.travel_start + machine * model.stations) * is_made


@native
def reset(model: Relaxation, free: np.ndarray, last: np.ndarray) -> None:
    """Every resource as it is at the start."""
    for resource in range(len(free)):
        free[resource] = model.first_free[resource]
        last[resource] = model.first_exit[resource]


@native
def simulate(
    model: Relaxation, events: np.ndarray, order: np.ndarray, free: np.ndarray, last: np.ndarray
) -> tuple[int, int]:
    """Runs the events of `order` from `free` and `last`. Returns their setups and empty legs."""
    all_changes = 0
    empty = 0
    for number in order:
        event = events[number]
        job = event.job
        resource = event.resource
        change = model.changeover[last[resource] + event.entry]
        end = max(free[job], free[resource] + change) + event.duration
        event.end = end
        free[resource] = end
        free[job] = end + event.lag
        last[resource] = event.exit
        all_changes += change
        empty += change if number >= model.tasks else 0
    return all_changes - empty, empty


@native
def set_key(table: EventTable, event: int, time: int, position: int) -> None:
    """Events with equal times keep the order of their positions."""
    table.keys[event] = signed(time) << _POSITION_BITS | position


@native
def link_backwards(table: EventTable, order: np.ndarray) -> None:
    """Gives each event the next one of its job and of its resource, and each resource its first."""
    for resource in range(len(table.upcoming)):
        table.upcoming[resource] = len(order) + resource
    for position in range(len(order) - 1, -1, -1):
        event = table.events[order[position]]
        event.next_of_job = table.upcoming[event.job]
        event.next_of_resource = table.upcoming[event.resource]
        table.upcoming[event.job] = order[position]
        table.upcoming[event.resource] = order[position]
