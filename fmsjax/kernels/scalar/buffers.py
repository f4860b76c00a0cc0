"""Limited buffers.

A machine's output side is a list of places: those of its buffer, then the machine itself. A place
has an owner while the pickup of its part is still undecided. At most one place too few can be free
when the next operation comes, so one trip to the central buffer always helps.
"""

from fmsjax.kernels.codes import EARLIEST_PICKUP
from fmsjax.kernels.scalar.compiling import inlined, native, signed
from fmsjax.kernels.scalar.model import NEVER, NOBODY, UNLIMITED, Model, has_rules
from fmsjax.kernels.scalar.placement import Placement, leave_of
from fmsjax.kernels.scalar.state import State
from fmsjax.kernels.scalar.vehicles import Trip, drive, no_trip, plan_trip


@native
def clear_machine(
    model: Model, state: State, job: int, machine: int, setup: int
) -> tuple[int, Trip]:
    """Gets the last part off `machine`. Returns when it is off, and the trip that made room."""
    end = state.machines[machine].end
    eviction = no_trip(job, machine, end)
    capacity = model.stations[machine].output_capacity
    if capacity == UNLIMITED:
        return end, eviction
    on_machine = state.output_places[_machine_place(model, machine)]
    holder = on_machine.owner
    index = _best_place(model, state, machine)
    place = state.output_places[index]
    free_at = max(place.time, end)

    if holder == NOBODY:
        # The last part's pickup is decided. Until then it lies in the buffer, if a place is free.
        if capacity > 0 and place.owner == NOBODY and free_at < on_machine.time:
            place.time = on_machine.time
            return free_at, eviction
        return on_machine.time, eviction
    if _job_of(holder) == job and setup == 0:  # a part that is worked on again at once stays
        return on_machine.time, eviction

    if place.owner != NOBODY:
        evicted = _job_of(place.owner)
        # A finished part goes home, which completes it, in place of the central buffer.
        way_out = model.machine_count if _is_finished(place.owner) else len(model.stations) - 1
        ready = state.parts[evicted].ready
        eviction = plan_trip(model, state, EARLIEST_PICKUP, evicted, machine, way_out, ready)
        drive(model, state, eviction)
        state.parts[evicted].output_place = NOBODY
        free_at = max(free_at, eviction.pickup)
    if capacity > 0:
        place.time = free_at
        place.owner = holder
        state.parts[_job_of(holder)].output_place = index
    return free_at, eviction


@native
def hand_over(model: Model, state: State, placed: Placement) -> None:
    """Frees the place that the part leaves, and puts it on its machine. If it blocks that, it
    takes no place."""
    mode = model.rows[placed.row]
    job = mode.job
    machine = mode.machine
    tasks_ahead = model.tasks[mode.task].tasks_ahead
    blocks = has_rules(model) and model.rules[placed.row].blocks > 0
    part = state.parts[job]
    if part.output_place != NOBODY:
        left = state.output_places[part.output_place]
        left.time = max(left.time, leave_of(placed))
        left.owner = NOBODY
    index = _machine_place(model, machine)
    state.output_places[index].time = placed.end
    state.output_places[index].owner = NOBODY
    part.output_place = NOBODY
    if tasks_ahead > 0 and not blocks and model.stations[machine].output_capacity != UNLIMITED:
        state.output_places[index].owner = _owner(job, tasks_ahead == 1 and model.returns)
        part.output_place = index


@native
def earliest_drop(model: Model, state: State, machine: int, setup_end: int) -> int:
    """When the input buffer has room: once the part that is a bufferful ahead has started."""
    capacity = model.stations[machine].input_capacity
    if capacity == UNLIMITED:
        return 0
    if capacity == 0:
        return setup_end
    place = machine * model.input_places + state.machines[machine].next_input_place
    return state.input_places[place]


@native
def note_arrival(model: Model, state: State, machine: int, start: int) -> None:
    """Notes when the part leaves its input place, and moves on to the next place."""
    place = state.machines[machine].next_input_place
    state.input_places[machine * model.input_places + place] = start
    is_last = place + 1 >= model.stations[machine].input_capacity
    state.machines[machine].next_input_place = 0 if is_last else place + 1


@native
def _machine_place(model: Model, machine: int) -> int:
    return (machine + 1) * model.output_places - 1


@native
def _best_place(model: Model, state: State, machine: int) -> int:
    """The place that is free first, else the oldest part's, else the machine itself."""
    first = signed(machine * model.output_places)
    best = _machine_place(model, machine)
    least = 2 * NEVER
    for index in range(first, first + model.stations[machine].output_capacity):
        place = state.output_places[index]
        key = place.time + NEVER * (place.owner != NOBODY)
        if key < least:
            least = key
            best = index
    return best


@inlined
def _owner(job: int, only_goes_home: bool) -> int:
    """As `decoder.buffers.owner_of`."""
    return 2 * job + only_goes_home


@inlined
def _job_of(owner: int) -> int:
    return owner >> 1


@inlined
def _is_finished(owner: int) -> int:
    return owner & 1
