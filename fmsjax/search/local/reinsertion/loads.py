"""Loads in a timetable. A load's members are bookings in a row, with the same times and key."""

import numpy as np

from fmsjax.kernels.scalar.compiling import for_rules, native
from fmsjax.kernels.scalar.loads import covers
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.search.local.reinsertion.gaps import Part, Proposal, earliest_start, fit_trip, key_range
from fmsjax.search.local.reinsertion.timetable import MACHINE_SLOT, Timetable, last_before

_PER_BOOKING = 5  # work, in about a nanosecond each


@for_rules(otherwise=False)
def is_same_load(model: Model, table: Timetable, one: int, other: int) -> bool:
    """Of two tasks, either of which may be NOBODY."""
    if one == NOBODY or other == NOBODY:
        return False
    first = table.entries[one]
    second = table.entries[other]
    is_alike = model.rules[first.row].load_kind == model.rules[second.row].load_kind != NOBODY
    return is_alike and first.start == second.start and first.end == second.end > second.start


@for_rules(otherwise=False, is_apart=True)
def find_load(
    model: Model, table: Timetable, proposal: Proposal, row: int, part: Part, deadline: int
) -> bool:
    """Proposes the first load that the row can join as it is, and that ends by the deadline."""
    bookings = table.bookings
    arrival = earliest_start(model, row, part)
    first = bookings[last_before(table, model.rows[row].machine, arrival)].later
    while bookings[first].task != NOBODY and bookings[first].end <= deadline:
        opener = table.entries[bookings[first].task]
        room = model.rules[opener.row].capacity - model.rules[opener.row].size
        last = first
        while is_same_load(model, table, bookings[first].task, bookings[bookings[last].later].task):
            last = bookings[last].later
            room -= model.rules[table.entries[bookings[last].task].row].size
        proposal.work[0] += _PER_BOOKING
        has_room = opener.start >= arrival and model.rules[row].size <= room
        if has_room and _fits_load(model, table, proposal, row, part, opener):
            proposal.follows[MACHINE_SLOT] = last
            proposal.entry[0].key = bookings[last].key
            return True
        first = bookings[last].later
    return False


@native
def _fits_load(
    model: Model, table: Timetable, proposal: Proposal, row: int, part: Part, opener: np.record
) -> bool:
    mode = model.rows[row]
    other = model.rows[opener.row]
    is_no_longer = mode.duration <= other.duration > 0 and mode.lot_setup <= other.lot_setup
    is_alike = model.rules[row].load_kind == model.rules[opener.row].load_kind
    if not (is_alike and is_no_longer and covers(model, opener.row, row)):
        return False
    for slot in range(table.slots):
        proposal.follows[slot] = NOBODY
    entry = proposal.entry[0]
    entry.row = row
    entry.setup = 0
    entry.setup_start = opener.start
    entry.setup_end = opener.start
    entry.start = opener.start
    entry.end = opener.end
    fit_trip(model, table, proposal, part, opener.start)
    least, most, _ = key_range(table, proposal, -np.inf)
    return entry.drop <= opener.start and part.key < opener.key and least <= opener.key <= most


@for_rules()
def gather_loads(model: Model, table: Timetable, order: np.ndarray) -> None:
    """Among tasks with equal keys, puts the members of each load together."""
    for position in range(1, len(order)):
        last = order[position - 1]
        for other in range(position, len(order)):
            task = order[other]
            if table.entries[task].key != table.entries[last].key:
                break
            if is_same_load(model, table, last, task) and _is_free(model, order, position, other):
                for moved in range(other, position, -1):
                    order[moved] = order[moved - 1]
                order[position] = task
                break
    _sort_members(model, table, order)


@native
def _sort_members(model: Model, table: Timetable, order: np.ndarray) -> None:
    """Within a load the parts must be fetched in the timetable's order, or it may start later."""
    for position in range(1, len(order)):
        task = order[position]
        while position > 0 and is_same_load(model, table, order[position - 1], task):
            if _pickup(table, order[position - 1]) <= _pickup(table, task):
                break
            order[position] = order[position - 1]
            position -= 1
        order[position] = task


@native
def _pickup(table: Timetable, task: int) -> int:
    entry = table.entries[task]
    return entry.pickup * (entry.vehicle != NOBODY)


@native
def _is_free(model: Model, order: np.ndarray, first: int, position: int) -> bool:
    """Whether the task at `position` surely waits for none of those from `first` on."""
    task = model.tasks[order[position]]
    for other in range(first, position):
        if model.tasks[order[other]].job == task.job or task.first_awaited < task.stop_awaited:
            return False
    return True
