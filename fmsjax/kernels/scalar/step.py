"""The step: it places one task behind all that are placed, as early as it can.

It gives the times of `kernels.decoder.step`, and also says what the start waited for.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import buffers
from fmsjax.kernels.scalar.calendars import in_open_time, open_until
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.kernels.scalar.resources import free_from, hold
from fmsjax.kernels.scalar.state import State
from fmsjax.kernels.scalar.vehicles import Trip, drive, no_trip, plan_trip

# The last thing that a start waited for, closed time aside. Its `culprit` follows in brackets.
PART = 0  # nothing but its own job
AWAITED_JOB = 1  # (that job)
VEHICLE = 2  # (that vehicle)
INPUT_BUFFER = 3
MACHINE = 4  # its last operation, and the setup
OUTPUT_BUFFER = 5  # the machine was blocked by its last part
SETUP_RESOURCE = 6  # (that need)
WORK_RESOURCE = 7  # (that need)
RELEASE = 8  # of the operation itself
NEW_PLAN = 9


class Placement(NamedTuple):
    row: int
    setup: int  # its length, without pauses
    setup_start: int
    setup_end: int
    start: int
    end: int
    waited_for: int
    culprit: int
    trip: Trip  # brings the part


@native
def setup_time(model: Model, last_setup: int, mode: np.record) -> int:
    """What a machine needs before `mode`, if its last row had `last_setup` as `setup_after`."""
    return model.changeovers[last_setup + mode.setup_column] + mode.lot_setup


@native
def preview(model: Model, state: State, row: int, vehicle_code: int, clear: int) -> Placement:
    """Where the row would go, if the last part is off its machine at `clear`."""
    mode = model.rows[row]
    machine = state.machines[mode.machine]
    setup = setup_time(model, machine.last_setup, mode)
    waited_for = OUTPUT_BUFFER if clear > machine.end else MACHINE
    culprit = NOBODY
    if clear < model.now:
        clear = model.now
        waited_for = NEW_PLAN
    if mode.machine == model.machine_count:  # load/unload takes any number of parts at once
        clear = 0
    if setup > 0:
        first = mode.first_setup_need
        clear, culprit = free_from(model.needs, first, mode.first_work_need, state.units, clear)
        waited_for = waited_for if culprit == NOBODY else SETUP_RESOURCE
    setup_start, setup_end = in_open_time(model.calendars, mode.setup_calendar, clear, setup)

    trip, part_waited_for, part_culprit = _fetch(model, state, mode, vehicle_code, setup_end)
    ready = setup_end
    if trip.drop >= ready and not (trip.drop == ready and part_waited_for == INPUT_BUFFER):
        ready = trip.drop
        waited_for = part_waited_for
        culprit = part_culprit
    if model.tasks[mode.task].release > ready:
        ready = model.tasks[mode.task].release
        waited_for = RELEASE
    if mode.duration > 0:
        first = mode.first_work_need
        ready, need = free_from(model.needs, first, mode.stop_need, state.units, ready)
        if need != NOBODY:
            waited_for = WORK_RESOURCE
            culprit = need
    start, end = in_open_time(model.calendars, mode.work_calendar, ready, mode.duration)

    if model.stations[mode.machine].input_capacity == 0:  # the part comes as its operation starts
        pickup = trip.pickup + start - trip.drop
        trip = Trip(
            trip.vehicle, trip.job, trip.origin, trip.destination, trip.empty, pickup, start
        )
    times = (setup, setup_start, setup_end, start, end)
    return Placement(signed(row), *times, signed(waited_for), signed(culprit), trip)


@native
def place(model: Model, state: State, row: int, vehicle_code: int) -> tuple[Placement, Trip]:
    """Places the row. Also returns the trip that took another part away first, to make room."""
    mode = model.rows[row]
    task = model.tasks[mode.task]
    machine = state.machines[mode.machine]
    clear = machine.end
    eviction = no_trip(mode.job, mode.machine, clear)
    if model.output_places:
        setup = setup_time(model, machine.last_setup, mode)
        clear, eviction = buffers.clear_machine(model, state, mode.job, mode.machine, setup)
    placed = preview(model, state, row, vehicle_code, clear)

    drive(model, state, placed.trip)
    setup_needs = (model.needs, mode.first_setup_need, mode.first_work_need)
    hold(*setup_needs, state.units, placed.setup_start, placed.setup_end)
    hold(model.needs, mode.first_work_need, mode.stop_need, state.units, placed.start, placed.end)
    has_trip = placed.trip.vehicle != NOBODY
    if model.input_places and (has_trip or task.is_delivered):
        buffers.note_arrival(model, state, mode.machine, placed.start)
    if model.output_places:
        departure = placed.trip.pickup if has_trip else placed.start
        buffers.hand_over(model, state, mode.task, mode.machine, departure, placed.end)

    _add_to_totals(model, state, placed)
    machine.end = placed.end
    machine.last_setup = mode.setup_after
    machine.load += mode.duration
    state.parts[mode.job].ready = placed.end + task.lag
    state.parts[mode.job].station = mode.machine
    return placed, eviction


@native
def count_open_time(model: Model, state: State, placed: Placement) -> None:
    """Adds a placement to the totals that need calendars, which few objectives read."""
    mode = model.rows[placed.row]
    station = model.stations[mode.machine]
    machine = state.machines[mode.machine]
    open_at_start = open_until(model.calendars, station, placed.start)
    open_at_end = open_until(model.calendars, station, placed.end)
    busy = min(mode.duration, open_at_end - open_at_start)  # less only if it runs on
    idle_since = open_at_start if machine.open_at_end == NOBODY else machine.open_at_end
    idle = open_at_end - idle_since - busy
    machine.open_at_end = open_at_end
    state.totals[0].busy += busy
    state.totals[0].energy += station.power * mode.duration + station.idle_power * idle


@native
def _fetch(
    model: Model, state: State, mode: np.record, vehicle_code: int, setup_end: int
) -> tuple[Trip, int, int]:
    """How the part gets to the mode's machine, what it last waited for, and the culprit."""
    task = model.tasks[mode.task]
    origin = state.parts[mode.job].station
    ready = state.parts[mode.job].ready
    waited_for = PART
    culprit = NOBODY
    for index in range(task.first_awaited, task.stop_awaited):
        other = model.awaited[index]
        if state.parts[other].ready > ready:
            ready = state.parts[other].ready
            waited_for = AWAITED_JOB
            culprit = other
    if model.input_places and origin != mode.machine:
        room = buffers.earliest_drop(model, state, mode.machine, setup_end)
        if room - model.travel[origin, mode.machine] > ready:
            ready = room - model.travel[origin, mode.machine]
            waited_for = INPUT_BUFFER
    trip = plan_trip(model, state, vehicle_code, mode.job, origin, mode.machine, ready)
    if trip.pickup > ready:
        waited_for = VEHICLE
        culprit = trip.vehicle
    return trip, signed(waited_for), signed(culprit)


@native
def _add_to_totals(model: Model, state: State, placed: Placement) -> None:
    mode = model.rows[placed.row]
    totals = state.totals[0]
    totals.work += mode.duration
    totals.cost += mode.cost
    totals.setup += placed.setup
    if mode.changes_machine != NOBODY:
        totals.shift += abs(placed.start - model.tasks[mode.task].planned_start)
        totals.moves += mode.changes_machine
