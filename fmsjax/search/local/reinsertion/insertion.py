"""Puts tasks into a timetable, and takes them out."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.calendars import in_open_time, open_until
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import NOBODY, Model, has_rules, record
from fmsjax.kernels.scalar.random import unit
from fmsjax.kernels.scalar.state import copy
from fmsjax.kernels.scalar.step import setup_time
from fmsjax.search.local.reinsertion.gaps import (
    Part,
    Proposal,
    empty_proposal,
    find_gap,
    fit_setup,
    key_range,
)
from fmsjax.search.local.reinsertion.loads import find_load, is_same_load
from fmsjax.search.local.reinsertion.prices import Prices, task_price
from fmsjax.search.local.reinsertion.timetable import (
    FIRST_UNIT_SLOT,
    MACHINE_SLOT,
    VEHICLE_SLOT,
    Timetable,
    book,
    booking_of,
    cancel,
    completion_of,
    entry_to_change,
    last_before,
)

_SKIPS_MODE = 0.05  # now and then the best mode is not the one that ends first
_JOINING_GAIN = 2.0  # in its durations, at most, that a task may end later to share a load
# `remaining` is the least time that the job's later tasks take. The journals had the last two
# lengths before the task was booked.
_TASK = record(times="remaining not_before bookings_before entries_before")
_PER_BOOKING = 40  # work, in about a nanosecond each


class Inserter(NamedTuple):
    prices: Prices
    first_parts: np.ndarray  # (jobs,) before their first tasks
    tasks: np.ndarray  # (tasks,) records
    least_open: np.ndarray  # (rows,) the machine's open time that each takes at least
    trial: Proposal
    best: Proposal
    stream: np.ndarray


def inserter_of(shop: ScalarShop, table: Timetable, prices: Prices, stream: np.ndarray) -> Inserter:
    """What placing jobs into the timetable needs: prices, least times, and room for proposals."""
    rows = shop.model.rows
    calendars = shop.model.calendars
    stretch = calendars.stretches[calendars.by_time[rows["work_calendar"]]]
    may_run_on = stretch["worked"] > stretch["end"]
    least_open = rows["lot_setup"] + rows["duration"] * ~may_run_on
    proposals = (empty_proposal(table), empty_proposal(table))
    tasks = np.zeros(len(shop.model.tasks), _TASK)
    has_overlap = (shop.model.rules["first_lot"] != NOBODY).any()
    tasks["remaining"] = 0 if has_overlap else shop.model.tasks["remaining"]
    return Inserter(prices, shop.start.parts, tasks, least_open, *proposals, stream)


@native
def part_before(model: Model, table: Timetable, inserter: Inserter, task: int) -> Part:
    """All that the task waits for must be booked."""
    job = model.tasks[task].job
    not_before = inserter.tasks[task].not_before
    if task > model.jobs[job].first_task:
        entry = table.entries[task - 1]
        mode = model.rows[entry.row]
        sent = entry.end
        if has_rules(model) and model.rules[entry.row].first_lot != NOBODY:
            lot = model.rules[entry.row].first_lot
            sent = in_open_time(model.calendars, mode.work_calendar, entry.start, lot)[1]
        lag = model.tasks[task - 1].lag
        return Part(sent + lag, signed(mode.machine), entry.key, entry.end + lag, not_before)
    ready = inserter.first_parts[job].ready
    key = -np.inf
    for index in range(model.tasks[task].first_awaited, model.tasks[task].stop_awaited):
        other = model.awaited[index]
        ready = max(ready, completion_of(model, table, other))
        key = max(key, table.entries[model.jobs[other].stop_task - 1].key)
    return Part(ready, inserter.first_parts[job].station, key, ready, not_before)


@native
def insert(
    model: Model, table: Timetable, inserter: Inserter, task: int, deadline: int, per_tick: float
) -> bool:
    """Books the task in the mode whose price, plus `per_tick` times its end, is least. Returns
    whether it can end by the `deadline`."""
    first = model.tasks[task].first_row
    stop = model.tasks[task].stop_row
    part = part_before(model, table, inserter, task)
    trial = inserter.trial
    least = np.inf
    for row in range(first, stop):
        if has_rules(model) and model.rules[row].joins:
            break  # the rest are the same modes again
        is_needed = row == stop - 1 and least == np.inf
        if not is_needed and unit(inserter.stream) < _SKIPS_MODE:
            continue
        if has_rules(model) and model.rules[row].load_kind != NOBODY:
            gain = _JOINING_GAIN * unit(inserter.stream) * model.rows[row].duration
            if find_load(model, table, trial, row, part, signed(min(deadline, least + gain))):
                least = _take_if_better(model, inserter, per_tick, True, gain, least)
        latest = signed(min(deadline, least - inserter.prices.rows[row] / per_tick))
        if find_gap(model, table, trial, row, part, inserter.least_open[row], latest):
            least = _take_if_better(model, inserter, per_tick, False, 0.0, least)
    if least == np.inf:
        return False
    book_proposal(model, table, task, part, inserter.best)
    trial.work[0] += _PER_BOOKING * table.slots
    return True


@native
def _take_if_better(
    model: Model, inserter: Inserter, per_tick: float, is_member: bool, gain: float, least: float
) -> float:
    """Makes the trial the best proposal if its score is below `least`. Returns the lesser."""
    entry = inserter.trial.entry[0]
    entry.price = task_price(model, inserter.prices, entry, is_member)
    score = entry.end + entry.price / per_tick - gain
    if score < least:
        inserter.best.entry[0] = entry
        copy(inserter.trial.follows, inserter.best.follows, len(inserter.trial.follows))
    return min(score, least)


@native
def mend_setup(model: Model, table: Timetable, inserter: Inserter, task: int) -> float:
    """Gives the task the changeover from what now comes before it, and keeps its start. Returns
    the change in its price, which is infinite if the setup finds no time."""
    booking = table.bookings[booking_of(table, task, MACHINE_SLOT)]
    before = table.bookings[booking.earlier]
    old = table.entries[task]
    if is_same_load(model, table, before.task, task):
        return 0.0
    setup = setup_time(model, before.leaves, model.rows[old.row])
    if setup == old.setup and before.end <= old.setup_start:
        return 0.0
    cancel(table, task, FIRST_UNIT_SLOT, table.first_work_slot)
    proposal = inserter.trial
    for slot in range(table.slots):
        proposal.follows[slot] = NOBODY
    proposal.entry[0] = old
    entry = proposal.entry[0]
    entry.setup = setup
    fit_setup(model, table, proposal, before.end, old.start, old.start)
    least, most, _ = key_range(table, proposal, -np.inf)
    if entry.setup_end > old.start or not least <= old.key <= most:
        return np.inf
    entry.price = task_price(model, inserter.prices, entry, False)
    change = entry.price - old.price
    entry_to_change(table, task)
    table.entries[task] = entry
    cancel(table, task, MACHINE_SLOT, MACHINE_SLOT + 1)
    book(table, task, MACHINE_SLOT, booking.earlier, entry.setup_start, booking.end)
    _book_units(table, task, proposal)
    return change


@native
def book_proposal(
    model: Model, table: Timetable, task: int, part: Part, proposal: Proposal
) -> None:
    """Books the task as proposed: its machine, its vehicle, and its people and tools."""
    entry = entry_to_change(table, task)
    table.entries[task] = proposal.entry[0]
    mode = model.rows[entry.row]
    if mode.machine < model.machine_count:
        before = proposal.follows[MACHINE_SLOT]
        booking = book(table, task, MACHINE_SLOT, before, entry.setup_start, entry.end)
        station = model.stations[mode.machine]
        booking.leaves = mode.setup_after
        booking.open_begin = open_until(model.calendars, station, entry.start) - mode.lot_setup
        booking.open_end = open_until(model.calendars, station, entry.end)
    if entry.vehicle != NOBODY:
        before = proposal.follows[VEHICLE_SLOT]
        booking = book(table, task, VEHICLE_SLOT, before, entry.pickup, entry.drop)
        booking.origin = part.station
        booking.leaves = mode.machine
    _book_units(table, task, proposal)


@native
def _book_units(table: Timetable, task: int, proposal: Proposal) -> None:
    entry = table.entries[task]
    for slot in range(FIRST_UNIT_SLOT, table.slots):
        before = signed(proposal.follows[slot])
        if before == NOBODY:
            continue
        if slot < table.first_work_slot:
            book(table, task, slot, before, entry.setup_start, entry.setup_end)
        else:  # the unit may have been booked for the setup meanwhile
            before = last_before(table, table.bookings[before].line, entry.start)
            book(table, task, slot, before, entry.start, entry.end)
