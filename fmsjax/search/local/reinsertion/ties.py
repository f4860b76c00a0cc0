"""Puts a job back as a whole, where longest waits or blocking tie its tasks together."""

from fmsjax.kernels.scalar.calendars import latest_start, open_until
from fmsjax.kernels.scalar.compiling import for_rules, native
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.search.local.reinsertion.loads import is_same_load
from fmsjax.search.local.reinsertion.timetable import (
    MACHINE_SLOT,
    Timetable,
    booking_of,
    booking_to_change,
)


@for_rules(otherwise=NOBODY)
def start_to_suit(model: Model, table: Timetable, task: int) -> int:
    """The later start that the task before needs, now that `task` is booked; or NOBODY."""
    before = table.entries[task - 1]
    mode = model.rows[before.row]
    rules = model.rules[before.row]
    end = table.entries[task].start - rules.max_wait - model.tasks[task - 1].lag
    if end > before.end:
        start = latest_start(model.calendars, mode.work_calendar, end, mode.duration)
        return max(start, before.start + 1)
    if rules.blocks:
        following = table.bookings[table.bookings[booking_of(table, task - 1, MACHINE_SLOT)].later]
        while is_same_load(model, table, task - 1, following.task):
            following = table.bookings[following.later]
        if following.begin < _leave(table, task):
            return max(following.begin, before.start + 1)
    return NOBODY


@for_rules()
def book_blocking(model: Model, table: Timetable, task: int) -> None:
    """If the task before blocks its machine, that is booked until the part goes on to `task`."""
    before = table.entries[task - 1]
    if model.rules[before.row].blocks:
        booking = booking_to_change(table, booking_of(table, task - 1, MACHINE_SLOT))
        station = model.stations[model.rows[before.row].machine]
        booking.end = _leave(table, task)
        booking.open_end = open_until(model.calendars, station, booking.end)


@native
def _leave(table: Timetable, task: int) -> int:
    entry = table.entries[task]
    return entry.start if entry.vehicle == NOBODY else entry.pickup
