"""What a gene asks of the step, and what the step makes of it."""

from typing import NamedTuple

from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.kernels.scalar.vehicles import Trip

# The last thing that a start waited for, closed time aside. Its `culprit` follows in brackets.
PART = 0  # nothing but its own job
AWAITED_JOB = 1  # (that job)
VEHICLE = 2  # (that vehicle)
INPUT_BUFFER = 3
MACHINE = 4  # its last operation, and the setup
OUTPUT_BUFFER = 5  # the machine was blocked by its last part
SETUP_RESOURCE = 6  # (that need)
WORK_RESOURCE = 7  # (that need)
RELEASE = 8  # of the operation itself, or its pin
NEW_PLAN = 9
HELD_BACK = 10  # by its gene's earliest start
LOAD = 11  # the other parts of its load


class Request(NamedTuple):
    """Of a gene, or of the load that it opens."""

    row: int
    vehicle_code: int
    not_before: int
    needs_row: int  # the row whose resources and calendars count
    duration: int
    lot_setup: int
    others: int  # the members that its load waits for


class Placement(NamedTuple):
    row: int
    needs_row: int  # NOBODY if it has joined a load, and so has no setup or duration of its own
    setup: int  # its length, without pauses, as is the duration
    duration: int
    setup_start: int
    setup_end: int
    start: int
    end: int
    waited_for: int
    culprit: int
    trip: Trip  # brings the part


@native
def request_of(model: Model, row: int, vehicle_code: int, not_before: int) -> Request:
    mode = model.rows[row]
    gene = (signed(row), signed(vehicle_code), signed(not_before))
    return Request(*gene, signed(row), mode.duration, mode.lot_setup, signed(0))


@native
def leave_of(placed: Placement) -> int:
    """When the part goes on from its last machine."""
    return placed.start if placed.trip.vehicle == NOBODY else placed.trip.pickup
