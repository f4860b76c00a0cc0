"""Books a decoded schedule into a timetable, with the decoder's own times."""

import numpy as np

from fmsjax.kernels.scalar.compiling import apart, native, signed
from fmsjax.kernels.scalar.decoding import Decoded
from fmsjax.kernels.scalar.model import NOBODY, Model, has_ties
from fmsjax.search.local.reinsertion.gaps import Proposal, key_between, key_range
from fmsjax.search.local.reinsertion.insertion import Inserter, book_proposal, part_before
from fmsjax.search.local.reinsertion.prices import task_price
from fmsjax.search.local.reinsertion.ties import book_blocking
from fmsjax.search.local.reinsertion.timetable import (
    FIRST_UNIT_SLOT,
    MACHINE_SLOT,
    VEHICLE_SLOT,
    Timetable,
    clear,
    keep_changes,
    last_booking,
)


@apart
def book_all(model: Model, table: Timetable, inserter: Inserter, decoded: Decoded) -> None:
    """Fills the timetable with a decoded schedule."""
    clear(table)
    proposal = inserter.best
    entry = proposal.entry[0]
    next_trip = 0
    for turn in range(len(decoded.placements)):
        placed = decoded.placements[turn]
        mode = model.rows[placed.row]
        for slot in range(table.slots):
            proposal.follows[slot] = NOBODY
        proposal.follows[MACHINE_SLOT] = last_booking(table, mode.machine)
        entry.row = placed.row
        is_member = placed.opener != turn
        entry.setup = 0 if is_member else placed.setup
        entry.setup_start = placed.start if is_member else placed.setup_start
        entry.setup_end = placed.start if is_member else placed.setup_end
        entry.start = placed.start
        entry.end = placed.end
        entry.vehicle = NOBODY
        entry.pickup = entry.drop
        while decoded.trips[next_trip].turn == turn:
            trip = decoded.trips[next_trip]
            next_trip += 1
            if trip.job == mode.job and trip.destination == mode.machine:
                line = table.first_vehicle_line + trip.vehicle
                proposal.follows[VEHICLE_SLOT] = last_booking(table, line)
                entry.vehicle = trip.vehicle
                entry.pickup = trip.pickup
                entry.drop = trip.drop
        if entry.setup > 0:
            needs = model.needs[mode.first_setup_need : mode.first_work_need]
            _take_units(table, proposal, needs, FIRST_UNIT_SLOT, entry.setup_start)
        if mode.duration > 0 and not is_member:
            needs = model.needs[mode.first_work_need : mode.stop_need]
            _take_units(table, proposal, needs, table.first_work_slot, entry.start)

        part = part_before(model, table, inserter, mode.task)
        least = key_range(table, proposal, part.key)[0]
        entry.key = key_between(model, entry, least, np.inf)
        if is_member and part.key < least == table.bookings[proposal.follows[MACHINE_SLOT]].key:
            entry.key = least
        if model.tasks[mode.task].is_delivered:  # the decoder places it before all others
            entry.key = -np.inf
        entry.price = task_price(model, inserter.prices, entry, is_member)
        book_proposal(model, table, mode.task, part, proposal)
        if has_ties(model) and mode.task > model.jobs[mode.job].first_task:
            book_blocking(model, table, mode.task)
        keep_changes(table)


@native
def _take_units(
    table: Timetable, proposal: Proposal, needs: np.ndarray, first_slot: int, start: int
) -> None:
    """Proposes the units that came free last before `start`, as the decoder takes them."""
    slot = signed(first_slot)
    for need in needs:
        for _ in range(need.amount):
            latest = -1
            for unit in range(need.first_unit, need.stop_unit):
                last = last_booking(table, table.first_unit_line + unit)
                is_taken = False
                for other in range(first_slot, slot):
                    is_taken |= proposal.follows[other] == last
                if latest < table.bookings[last].end <= start and not is_taken:
                    latest = table.bookings[last].end
                    proposal.follows[slot] = last
            slot += 1
