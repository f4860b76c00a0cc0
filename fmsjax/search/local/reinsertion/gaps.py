"""Finds the first gaps of a timetable in which a task can run in one mode."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.calendars import in_open_time, latest_start
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.model import NEVER, NOBODY, Model, has_rules
from fmsjax.kernels.scalar.step import setup_time
from fmsjax.search.local.reinsertion.timetable import (
    ENTRY,
    FIRST_UNIT_SLOT,
    MACHINE_SLOT,
    VEHICLE_SLOT,
    Timetable,
    last_before,
)

_EARLY_SETUP = 4  # times its length, that a setup may begin before its part comes
_EARLY_TRIP = 3  # likewise for a trip, before its machine is ready
_KEY_STEP = 1 / 64  # ticks

# Work, in about a nanosecond each.
_PER_GAP = 3
_PER_LOOKUP = 25
_PER_FIT = 60


class Part(NamedTuple):
    """A job's part, before one of its tasks."""

    ready: int
    station: int
    key: float  # the task's must be above this
    batch_ready: int  # all its pieces; with transfer lots, `ready` is for the first
    not_before: int  # of the task


class Proposal(NamedTuple):
    entry: np.ndarray  # (1,)
    follows: np.ndarray  # (slots,) the booking that each of the task's would follow, or NOBODY
    work: np.ndarray  # (1,) spent on searching so far


def empty_proposal(table: Timetable) -> Proposal:
    return Proposal(np.zeros(1, ENTRY), np.zeros(table.slots, np.int32), np.zeros(1, np.int64))


@native
def earliest_start(model: Model, row: int, part: Part) -> int:
    """If the machine and a vehicle are free."""
    mode = model.rows[row]
    start = part.ready
    if model.vehicle_count:
        start += model.travel[part.station, mode.machine]
    if has_rules(model) and model.rules[row].last_lot != NOBODY:
        before = mode.duration - model.rules[row].last_lot
        start = max(
            start, latest_start(model.calendars, mode.work_calendar, part.batch_ready, before)
        )
    return max(start, model.tasks[mode.task].release, part.not_before)


@native
def find_gap(
    model: Model,
    table: Timetable,
    proposal: Proposal,
    row: int,
    part: Part,
    least_open: int,
    deadline: int,
) -> bool:
    """Proposes the row's first gap with `least_open` time in which it ends by the deadline."""
    mode = model.rows[row]
    bookings = table.bookings
    arrival = earliest_start(model, row, part)
    if arrival + mode.duration > deadline:
        return False
    before = last_before(table, mode.machine, arrival)
    proposal.work[0] += _PER_LOOKUP
    while bookings[before].end <= deadline - mode.duration:
        after = bookings[before].later
        if bookings[after].open_begin - bookings[before].open_end >= least_open:
            limit = min(_gap_end(model, table, mode, after), deadline)
            if limit >= arrival + mode.duration and bookings[after].key > part.key:
                proposal.follows[MACHINE_SLOT] = before
                if _fits(model, table, proposal, row, part, arrival, limit):
                    return True
        proposal.work[0] += _PER_GAP
        before = after
    return False


@native
def fit_setup(
    model: Model, table: Timetable, proposal: Proposal, clear: int, wanted_end: int, limit: int
) -> None:
    """Times the setup of the proposed entry from `clear` on, so that it ends at `wanted_end`. If
    its resources are taken then, it tries earlier as well as later."""
    entry = proposal.entry[0]
    mode = model.rows[entry.row]
    needs = (mode.first_setup_need, mode.first_work_need, FIRST_UNIT_SLOT, table.first_work_slot)
    for length in (entry.setup, _EARLY_SETUP * entry.setup):
        ready = max(clear, latest_start(model.calendars, mode.setup_calendar, wanted_end, length))
        span = _first_fit(
            model, table, proposal, *needs, mode.setup_calendar, ready, entry.setup, limit
        )
        entry.setup_start = span[0]
        entry.setup_end = span[1]
        if span[1] <= wanted_end or ready == clear:
            return


@native
def key_range(table: Timetable, proposal: Proposal, least: float) -> tuple[float, float, int]:
    """The keys that the proposal's neighbours leave, and the booking that sets the upper one."""
    most = np.inf
    next_booking = NOBODY
    for before in proposal.follows:
        if before != NOBODY:
            after = table.bookings[before].later
            least = max(least, table.bookings[before].key)
            if table.bookings[after].key < most:
                most = table.bookings[after].key
                next_booking = after
    return least, most, signed(next_booking)


@native
def key_between(model: Model, entry: np.record, least: float, most: float) -> float:
    """As near as may be to when the task first holds a unit, since the decoder shares out units
    well only if the tasks come in that order. A load goes by its start, which its members share."""
    mode = model.rows[entry.row]
    step = min(_KEY_STEP, (most - least) / 2)
    holds_for_setup = entry.setup > 0 and mode.first_setup_need < mode.first_work_need
    is_load = has_rules(model) and model.rules[entry.row].load_kind != NOBODY
    time = entry.setup_start if holds_for_setup and not is_load else entry.start
    return min(max(time, least + step), most - step)


@native
def _gap_end(model: Model, table: Timetable, mode: np.record, after: int) -> int:
    """When the machine must be clear for the booking `after`, with the changeover from `mode`."""
    booking = table.bookings[after]
    if booking.task == NOBODY or len(model.changeovers) == 1:
        return booking.begin
    entry = table.entries[booking.task]
    next_mode = model.rows[entry.row]
    setup = setup_time(model, mode.setup_after, next_mode)
    if setup == entry.setup:
        return booking.begin
    return latest_start(model.calendars, next_mode.setup_calendar, entry.start, setup)


@native
def _fits(
    model: Model,
    table: Timetable,
    proposal: Proposal,
    row: int,
    part: Part,
    arrival: int,
    limit: int,
) -> bool:
    """Completes the proposal in the gap of its machine, if the row can end there by the `limit`."""
    mode = model.rows[row]
    before = table.bookings[proposal.follows[MACHINE_SLOT]]
    entry = proposal.entry[0]
    entry.row = row
    entry.setup = setup_time(model, before.leaves, mode)
    needs = (mode.first_work_need, mode.stop_need, table.first_work_slot, table.slots)
    clear = before.end
    while clear + entry.setup + mode.duration <= limit:
        proposal.work[0] += _PER_FIT
        fit_setup(model, table, proposal, clear, arrival, limit - mode.duration)
        if entry.setup_end + mode.duration > limit:
            return False
        fit_trip(model, table, proposal, part, entry.setup_start)
        ready = max(entry.setup_end, entry.drop, arrival)
        span = _first_fit(
            model, table, proposal, *needs, mode.work_calendar, ready, mode.duration, limit
        )
        entry.start = span[0]
        entry.end = span[1]
        if entry.end > limit:
            return False
        least, most, next_booking = key_range(table, proposal, part.key)
        if least < most:
            entry.key = key_between(model, entry, least, most)
            return True
        clear = max(entry.setup_start + 1, table.bookings[next_booking].end)
    return False


@native
def _first_fit(
    model: Model,
    table: Timetable,
    proposal: Proposal,
    first_need: int,
    stop_need: int,
    first_slot: int,
    stop_slot: int,
    calendar: int,
    ready: int,
    length: int,
    limit: int,
) -> tuple[int, int]:
    """The first start and end with open time and free units, or an end beyond the `limit`."""
    for slot in range(first_slot, stop_slot):
        proposal.follows[slot] = NOBODY
    while True:
        start, end = in_open_time(model.calendars, calendar, ready, length)
        if length == 0 or end > limit:
            return start, end
        ready = start
        slot = signed(first_slot)
        for index in range(first_need, stop_need):
            need = model.needs[index]
            ready = max(ready, _choose_units(table, proposal, need, slot, start, end))
            slot += need.amount
        if ready == start:
            return start, end


@native
def _choose_units(
    table: Timetable, proposal: Proposal, need: np.record, slot: int, start: int, end: int
) -> int:
    """Proposes units that are free from `start` to `end`, and returns `start`. If too few are, it
    returns when the next one comes free."""
    bookings = table.bookings
    found = 0
    next_free = NEVER
    for unit in range(need.first_unit, need.stop_unit):
        before = last_before(table, table.first_unit_line + unit, start)
        after = bookings[bookings[before].later]
        if bookings[before].end > start:
            next_free = min(next_free, bookings[before].end)
        elif after.begin < end:
            next_free = min(next_free, after.end)
        elif found < need.amount:
            proposal.follows[slot + found] = before
            found += 1
        elif bookings[before].end > bookings[proposal.follows[slot]].end:
            proposal.follows[slot] = before  # it leaves the smaller gap
    proposal.work[0] += _PER_LOOKUP * (need.stop_unit - need.first_unit)
    return start if found == need.amount else next_free


@native
def fit_trip(model: Model, table: Timetable, proposal: Proposal, part: Part, wanted: int) -> None:
    """Proposes the earliest trip that brings the part no sooner than about `wanted`. An earlier one
    would not stand in the order of the keys."""
    entry = proposal.entry[0]
    destination = model.rows[entry.row].machine
    entry.vehicle = NOBODY
    entry.pickup = part.ready
    entry.drop = part.ready
    proposal.follows[VEHICLE_SLOT] = NOBODY
    if model.vehicle_count == 0 or part.station == destination:
        return
    bookings = table.bookings
    way = model.travel[part.station, destination]
    ready = max(part.ready, wanted - _EARLY_TRIP * way)
    least = NEVER
    for vehicle in range(model.vehicle_count):
        before = last_before(table, table.first_vehicle_line + vehicle, ready)
        proposal.work[0] += _PER_LOOKUP
        while bookings[before].end < least:
            after = bookings[bookings[before].later]
            empty = model.travel[bookings[before].leaves, part.station]
            pickup = max(ready, bookings[before].end + empty)
            if pickup + way + model.travel[destination, after.origin] <= after.begin:
                if pickup + empty < least:
                    least = pickup + empty
                    entry.vehicle = vehicle
                    entry.pickup = pickup
                    entry.drop = pickup + way
                    proposal.follows[VEHICLE_SLOT] = before
                break
            before = bookings[before].later
            proposal.work[0] += _PER_GAP
