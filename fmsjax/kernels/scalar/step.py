"""The step: it places one task behind all that are placed, as early as it can.

It gives the times of `kernels.decoder.step`, and also says what the start waited for.
"""

import numpy as np

from fmsjax.kernels.codes import VEHICLE_MASK
from fmsjax.kernels.scalar import buffers, loads
from fmsjax.kernels.scalar.blocking import note_blocking
from fmsjax.kernels.scalar.calendars import in_open_time, open_until
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.genes import row_in
from fmsjax.kernels.scalar.model import NOBODY, Model, has_rules
from fmsjax.kernels.scalar.placement import (
    AWAITED_JOB,
    HELD_BACK,
    INPUT_BUFFER,
    LOAD,
    MACHINE,
    NEW_PLAN,
    OUTPUT_BUFFER,
    PART,
    RELEASE,
    SETUP_RESOURCE,
    VEHICLE,
    WORK_RESOURCE,
    Placement,
    Request,
    request_of,
)
from fmsjax.kernels.scalar.resources import free_from, hold
from fmsjax.kernels.scalar.state import State
from fmsjax.kernels.scalar.timing import note_times, steady_start
from fmsjax.kernels.scalar.vehicles import Trip, drive, no_trip, plan_trip


@native
def setup_time(model: Model, last_setup: int, mode: np.record) -> int:
    """What a machine needs before `mode`, if its last row had `last_setup` as `setup_after`."""
    return model.changeovers[last_setup + mode.setup_column] + mode.lot_setup


@native
def request_at(
    model: Model, state: State, genes: np.ndarray, not_before: np.ndarray, position: int
) -> Request:
    """What the gene at `position` asks for. `not_before` has an entry per task if it is timed."""
    gene = signed(genes[position])
    row = row_in(gene) & model.row_mask
    earliest = 0
    if model.timed and model.rows[row].machine != model.machine_count:
        earliest = not_before[model.rows[row].task]
    request = request_of(model, row, gene & VEHICLE_MASK, earliest)
    if loads.follows_into_load(model, genes, position + 1):
        return loads.gathered(model, state, genes, not_before, position, request)
    return request


@native
def preview(model: Model, state: State, request: Request, clear: int) -> Placement:
    """Where the request would go, if the last part is off its machine at `clear`."""
    mode = model.rows[request.row]
    demand = model.rows[request.needs_row]
    machine = state.machines[mode.machine]
    setup = model.changeovers[machine.last_setup + mode.setup_column] + request.lot_setup
    if has_rules(model):
        clear = max(clear, state.loads[mode.machine].clear)
    waited_for = OUTPUT_BUFFER if clear > machine.end else MACHINE
    culprit = NOBODY
    if clear < model.now:
        clear = model.now
        waited_for = NEW_PLAN
    is_blocked = has_rules(model) and state.loads[mode.machine].blocked_count > 0
    if is_blocked and request.not_before - setup > clear:  # that holds the setup back too
        clear = request.not_before - setup
        waited_for = HELD_BACK
    if mode.machine == model.machine_count:  # load/unload takes any number of parts at once
        clear = 0
    if setup > 0:
        first = demand.first_setup_need
        clear, culprit = free_from(model.needs, first, demand.first_work_need, state.units, clear)
        waited_for = waited_for if culprit == NOBODY else SETUP_RESOURCE
    setup_start, setup_end = in_open_time(model.calendars, demand.setup_calendar, clear, setup)

    trip, part_waited_for, part_culprit = _fetch(
        model, state, mode, request.vehicle_code, setup_end
    )
    there = trip.drop
    release = model.tasks[mode.task].release
    if has_rules(model):
        there = max(there, steady_start(model, state, request.row))
        if loads.can_join(model, state, request, max(there, release, request.not_before)):
            start = state.loads[mode.machine].start
            times = (signed(0), signed(0), start, start, start, machine.end)
            return Placement(request.row, signed(NOBODY), *times, LOAD, signed(NOBODY), trip)
    ready = setup_end
    # No branch, as a CPU cannot foresee this one. In a tie, a full buffer is the machine's fault.
    is_part_last = there >= ready + (part_waited_for == INPUT_BUFFER)
    waited_for = part_waited_for if is_part_last else waited_for
    culprit = part_culprit if is_part_last else culprit
    ready = max(ready, there)
    if release > ready:
        ready = release
        waited_for = RELEASE
    if request.not_before > ready:
        ready = request.not_before
        waited_for = LOAD if request.others else HELD_BACK
    if request.duration > 0:
        first = demand.first_work_need
        ready, need = free_from(model.needs, first, demand.stop_need, state.units, ready)
        if need != NOBODY:
            waited_for = WORK_RESOURCE
            culprit = need
    start, end = in_open_time(model.calendars, demand.work_calendar, ready, request.duration)

    if model.stations[mode.machine].input_capacity == 0:  # the part comes as its operation starts
        pickup = trip.pickup + start - trip.drop
        trip = Trip(
            trip.vehicle, trip.job, trip.origin, trip.destination, trip.empty, pickup, start
        )
    times = (setup, request.duration, setup_start, setup_end, start, end)
    cause = (signed(waited_for), signed(culprit))
    return Placement(request.row, request.needs_row, *times, *cause, trip)


@native
def place(model: Model, state: State, request: Request) -> tuple[Placement, Trip]:
    """Places the request. Also returns the trip that took another part away first, to make room."""
    mode = model.rows[request.row]
    demand = model.rows[request.needs_row]
    task = model.tasks[mode.task]
    machine = state.machines[mode.machine]
    origin = state.parts[mode.job].station
    clear = machine.end
    eviction = no_trip(mode.job, mode.machine, clear)
    if model.output_places:
        setup = setup_time(model, machine.last_setup, mode)
        clear, eviction = buffers.clear_machine(model, state, mode.job, mode.machine, setup)
    placed = preview(model, state, request, clear)

    drive(model, state, placed.trip)
    if not has_rules(model) or placed.needs_row != NOBODY:
        setup_needs = (model.needs, demand.first_setup_need, demand.first_work_need)
        hold(*setup_needs, state.units, placed.setup_start, placed.setup_end)
        work_needs = (model.needs, demand.first_work_need, demand.stop_need)
        hold(*work_needs, state.units, placed.start, placed.end)
    has_trip = placed.trip.vehicle != NOBODY
    if model.input_places and (has_trip or task.is_delivered):
        buffers.note_arrival(model, state, mode.machine, placed.start)
    if model.output_places:
        buffers.hand_over(model, state, placed)

    _add_to_totals(model, state, placed)
    machine.end = placed.end
    machine.last_setup = mode.setup_after
    machine.load += placed.duration
    state.parts[mode.job].ready = placed.end + task.lag
    state.parts[mode.job].station = mode.machine
    if has_rules(model):
        # The earlier parts of its load may be slow to find a place.
        state.loads[mode.machine].clear = max(state.loads[mode.machine].clear, clear)
        note_times(model, state, placed)
        note_blocking(model, state, placed, origin)
        loads.note_load(model, state, request, placed)
    return placed, eviction


@native
def count_open_time(model: Model, state: State, placed: Placement) -> None:
    """Adds a placement to the totals that need calendars, which few objectives read."""
    mode = model.rows[placed.row]
    station = model.stations[mode.machine]
    machine = state.machines[mode.machine]
    open_at_start = open_until(model.calendars, station, placed.start)
    open_at_end = open_until(model.calendars, station, placed.end)
    busy = min(placed.duration, open_at_end - open_at_start)  # less only if it runs on
    idle_since = open_at_start if machine.open_at_end == NOBODY else machine.open_at_end
    idle = open_at_end - idle_since - busy
    machine.open_at_end = open_at_end
    state.totals[0].busy += busy
    state.totals[0].energy += station.power * placed.duration + station.idle_power * idle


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
    totals.work += placed.duration
    totals.cost += mode.cost
    totals.setup += placed.setup
    if mode.changes_machine != NOBODY:
        totals.shift += abs(placed.start - model.tasks[mode.task].planned_start)
        totals.moves += mode.changes_machine
