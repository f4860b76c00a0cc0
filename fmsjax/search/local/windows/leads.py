"""Turns events whose trips may overtake into genes with leads; see `decoder.overtaking`."""

import numpy as np

from fmsjax.kernels.scalar.compiling import entry_point, signed
from fmsjax.search.local.events import (
    EventTable,
    describe,
    event_table,
    link_backwards,
    set_key,
    simulate,
)
from fmsjax.search.local.relaxation import Relaxation, Solution
from fmsjax.search.local.sorting import sort_by
from fmsjax.search.local.translation import genes_of

# In place of the index of a task's trip.
_UNSEEN = -1
_PLACED = -2
_PLACED_APART = -3


def genes_with_leads(model: Relaxation, solution: Solution) -> np.ndarray:
    """(tasks,) genes that decode to `solution`, with few leads: none if no part overtakes."""
    tasks = np.zeros(model.tasks, np.uint32)
    leads = np.zeros(model.tasks, np.int32)
    sortable = solution._replace(order=solution.order.copy())
    _join(model, event_table(model), sortable, tasks, leads, np.full(model.tasks, _UNSEEN))
    leads = np.minimum(leads, model.longest_lead) << model.lead_shift
    return genes_of(model, solution, tasks) | leads


@entry_point
def _join(
    model: Relaxation,
    table: EventTable,
    solution: Solution,
    tasks: np.ndarray,
    leads: np.ndarray,
    index_of: np.ndarray,
) -> None:
    """Takes the trips as they arrive, and each operation as soon as its machine's order allows."""
    order = solution.order
    events = table.events
    for task in range(model.tasks):
        describe(model, solution, events, task)
    simulate(model, events, order, table.free, table.last)
    for position, event in enumerate(order):
        set_key(table, event, events[event].end, position)
    sort_by(table.keys, order)
    link_backwards(table, order)

    listed = table.keys  # the decoder's events: a gene's position, or -1 - task for a trip alone
    length = 0
    placed = 0
    for event in order:
        task = signed(event) - model.tasks
        if task < 0:
            continue
        resource = events[task].resource
        index_of[task] = length
        if resource >= model.jobs and table.upcoming[resource] != task:
            listed[length] = -1 - task
            length += 1
            continue
        while True:
            for index in range(index_of[task] + 1, length):  # events of earlier genes count
                leads[placed] += listed[index] >= 0 or index_of[-1 - listed[index]] == _PLACED_APART
            # A trip that passes no such event is decoded as one event with its operation.
            index_of[task] = _PLACED_APART if leads[placed] else _PLACED
            tasks[placed] = task
            listed[length] = placed
            placed += 1
            length += 1
            task = signed(events[task].next_of_resource)
            table.upcoming[resource] = task
            if resource < model.jobs or task >= model.tasks or index_of[task] < 0:
                break
