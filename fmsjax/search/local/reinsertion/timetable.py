"""A schedule as lists of bookings, in order of time: a *line* per machine, unit and vehicle.

A change costs what it touches, and a journal undoes it. Each task also has a *key*. Keys rise
along every line and every job, so the tasks in the order of their keys are a chromosome that the
decoder turns into the same sequences.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import NEVER, NOBODY, Model, record

# A booking is on no list while its `line` is NOBODY. It leaves a machine with `leaves` as its
# `last_setup`, or takes a vehicle from `origin` to the station `leaves`. On a machine,
# `open_begin` and `open_end` are in open time, and leave out the changeover.
BOOKING = record(
    indices="earlier later",
    integers="line task origin leaves",
    times="begin end open_begin open_end",
    reals="key",
)
ENTRY = record(
    indices="row",
    integers="vehicle",
    times="setup setup_start setup_end start end pickup drop",
    reals="key price",
)
# A task's bookings stand in slots: these two, then the units for its setup and its processing.
MACHINE_SLOT = 0
VEHICLE_SLOT = 1
FIRST_UNIT_SLOT = 2
_CHANGES = 6  # of one booking in a move, at most: out and in, for a changeover, and for blocking
_MOST_HINTS = 2**20


class Journal(NamedTuple):
    """Records as they were before each change, with their indices."""

    records: np.ndarray
    indices: np.ndarray
    length: np.ndarray  # (1,)


class Timetable(NamedTuple):
    bookings: np.ndarray  # a head and a tail per line, then `slots` per task, then a spare
    entries: np.ndarray  # (tasks,)
    hints: np.ndarray  # (lines, buckets) a booking that was near the bucket's time
    booking_journal: Journal
    entry_journal: Journal
    bucket_bits: int
    first_work_slot: int
    slots: int
    first_unit_line: int
    first_vehicle_line: int


def empty_timetable(shop: ScalarShop, horizon: int) -> Timetable:
    """To be `clear`ed before use. Lookups are quickest up to the `horizon`."""
    model = shop.model
    start = shop.start
    machine_free = np.maximum(start.machines["end"], model.now)
    if len(start.loads):
        machine_free = np.maximum(machine_free, start.loads["clear"])
    machine_free[model.machine_count :] = 0
    free = np.concatenate([machine_free, start.units, start.vehicles["free"]])
    leaves = [start.machines["last_setup"], 0 * start.units, start.vehicles["station"]]
    lines = np.arange(len(free))

    held = np.concatenate([[0], np.cumsum(model.needs["amount"])])
    rows = model.rows
    setup_units = int((held[rows["first_work_need"]] - held[rows["first_setup_need"]]).max())
    work_units = int((held[rows["stop_need"]] - held[rows["first_work_need"]]).max())
    slots = FIRST_UNIT_SLOT + setup_units + work_units
    tasks = len(model.tasks)
    bookings = np.zeros(2 * len(lines) + slots * tasks + 1, BOOKING)
    heads = bookings[0 : 2 * len(lines) : 2]
    tails = bookings[1 : 2 * len(lines) : 2]
    for ends, key in ((heads, -np.inf), (tails, np.inf)):
        ends["line"] = lines
        ends["task"] = NOBODY
        ends["key"] = key
    heads["end"] = free
    heads["leaves"] = np.concatenate(leaves)
    for time in ("begin", "end", "open_begin"):
        tails[time] = NEVER

    buckets = int(np.clip(2 * tasks // model.machine_count, 1, _MOST_HINTS // len(lines) + 1))
    bucket_bits = (horizon // buckets).bit_length()
    hints = np.full((len(lines), (horizon >> bucket_bits) + 2), len(bookings) - 1, np.uint32)
    return Timetable(
        bookings=bookings,
        entries=np.zeros(tasks, ENTRY),
        hints=hints,
        booking_journal=_journal(BOOKING, slots * tasks),
        entry_journal=_journal(ENTRY, tasks),
        bucket_bits=bucket_bits,
        first_work_slot=FIRST_UNIT_SLOT + setup_units,
        slots=slots,
        first_unit_line=len(machine_free),
        first_vehicle_line=len(machine_free) + len(start.units),
    )


def _journal(dtype: np.dtype, records: int) -> Journal:
    size = _CHANGES * records
    return Journal(np.empty(size, dtype), np.empty(size, np.uint32), np.zeros(1, np.int64))


@native
def clear(table: Timetable) -> None:
    """Removes all bookings but the two that stand at the ends of each line."""
    for line in range(len(table.hints)):
        table.bookings[2 * line].later = 2 * line + 1
        table.bookings[2 * line + 1].earlier = 2 * line
    for index in range(2 * len(table.hints), len(table.bookings)):
        table.bookings[index].line = NOBODY


@native
def booking_of(table: Timetable, task: int, slot: int) -> int:
    return 2 * len(table.hints) + task * table.slots + slot


@native
def last_booking(table: Timetable, line: int) -> int:
    return signed(table.bookings[2 * line + 1].earlier)


@native
def last_before(table: Timetable, line: int, time: int) -> int:
    """The line's last booking that ends by `time`, or else its head."""
    bookings = table.bookings
    bucket = _bucket_of(table, time)
    nearest = bucket
    while nearest >= 0 and bookings[table.hints[line, nearest]].line != line:
        nearest -= 1
    index = signed(table.hints[line, nearest]) if nearest >= 0 else 2 * line
    while bookings[index].end > time and index != 2 * line:
        index = bookings[index].earlier
    while bookings[bookings[index].later].end <= time:
        index = bookings[index].later
    table.hints[line, bucket] = index
    return index


@native
def book(table: Timetable, task: int, slot: int, before: int, begin: int, end: int) -> np.record:
    """Books a slot of the task right behind the booking `before`, and returns the booking."""
    index = booking_of(table, task, slot)
    _note(table.booking_journal, table.bookings, index)
    booking = table.bookings[index]
    booking.line = table.bookings[before].line
    booking.earlier = before
    booking.later = table.bookings[before].later
    booking.task = task
    booking.begin = begin
    booking.end = end
    booking.key = table.entries[task].key
    _link(table.bookings, index)
    table.hints[booking.line, _bucket_of(table, end)] = index
    return booking


@native
def cancel(table: Timetable, task: int, first_slot: int, stop_slot: int) -> None:
    for index in range(booking_of(table, task, first_slot), booking_of(table, task, stop_slot)):
        if table.bookings[index].line != NOBODY:
            _note(table.booking_journal, table.bookings, index)
            _unlink(table.bookings, index)


@native
def booking_to_change(table: Timetable, index: int) -> np.record:
    _note(table.booking_journal, table.bookings, index)
    return table.bookings[index]


@native
def entry_to_change(table: Timetable, task: int) -> np.record:
    _note(table.entry_journal, table.entries, task)
    return table.entries[task]


@native
def completion_of(model: Model, table: Timetable, job: int) -> int:
    last = model.jobs[job].stop_task - 1
    return table.entries[last].end + model.tasks[last].lag


@native
def keep_changes(table: Timetable) -> None:
    table.booking_journal.length[0] = 0
    table.entry_journal.length[0] = 0


@native
def undo_changes(table: Timetable, kept_bookings: int, kept_entries: int) -> None:
    """Takes back all but so many of the first changes in each journal."""
    journal = table.booking_journal
    for change in range(journal.length[0] - 1, kept_bookings - 1, -1):
        index = journal.indices[change]
        if table.bookings[index].line != NOBODY:
            _unlink(table.bookings, index)
        table.bookings[index] = journal.records[change]
        if table.bookings[index].line != NOBODY:
            _link(table.bookings, index)
    for change in range(table.entry_journal.length[0] - 1, kept_entries - 1, -1):
        table.entries[table.entry_journal.indices[change]] = table.entry_journal.records[change]
    table.booking_journal.length[0] = kept_bookings
    table.entry_journal.length[0] = kept_entries


@native
def _bucket_of(table: Timetable, time: int) -> int:
    return min(time >> table.bucket_bits, table.hints.shape[1] - 1)


@native
def _note(journal: Journal, records: np.ndarray, index: int) -> None:
    journal.records[journal.length[0]] = records[index]
    journal.indices[journal.length[0]] = index
    journal.length[0] += 1


@native
def _link(bookings: np.ndarray, index: int) -> None:
    bookings[bookings[index].earlier].later = index
    bookings[bookings[index].later].earlier = index


@native
def _unlink(bookings: np.ndarray, index: int) -> None:
    booking = bookings[index]
    bookings[booking.earlier].later = booking.later
    bookings[booking.later].earlier = booking.earlier
    booking.line = NOBODY
