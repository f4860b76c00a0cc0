"""Machines that work in loads, as in `kernels.decoder.loads`. These need the model's `rules`."""

import numpy as np

from fmsjax.kernels.codes import VEHICLE_MASK
from fmsjax.kernels.scalar.compiling import for_rules, native, signed
from fmsjax.kernels.scalar.genes import row_in
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.kernels.scalar.placement import Placement, Request
from fmsjax.kernels.scalar.state import State, copy
from fmsjax.kernels.scalar.vehicles import plan_trip

_NO_REQUEST = Request(*[0] * len(Request._fields))


@native
def covers(model: Model, row: int, other: int) -> bool:
    """Whether the needs of `row` include those of `other`."""
    return model.covers[model.rules[row].needs_kind, model.rules[other].needs_kind] > 0


@for_rules(otherwise=False)
def follows_into_load(model: Model, genes: np.ndarray, position: int) -> bool:
    """Whether the gene asks to join the load of the gene before it, and is of its kind."""
    if not 0 < position < len(genes):
        return False
    rules = model.rules[row_in(genes[position]) & model.row_mask]
    before = model.rules[row_in(genes[position - 1]) & model.row_mask]
    return rules.joins and rules.load_kind == before.load_kind != NOBODY


@for_rules(otherwise=_NO_REQUEST, is_apart=True)
def gathered(
    model: Model,
    state: State,
    genes: np.ndarray,
    not_before: np.ndarray,
    position: int,
    first: Request,
) -> Request:
    """The request of the whole load that the gene at `position` opens."""
    machine = model.rows[first.row].machine
    if state.loads[machine].pending > 0 or first.duration == 0:
        return first
    copy(state.vehicles, state.saved_vehicles, len(state.vehicles))
    room = model.rules[first.row].capacity
    all_ready = first.not_before
    needs_row = first.needs_row
    duration = first.duration
    lot_setup = first.lot_setup
    count = 0
    while count == 0 or follows_into_load(model, genes, position + count):
        gene = signed(genes[position + count])
        row = row_in(gene)
        mode = model.rows[row]
        ready = _part_ready(model, state, mode.task)
        is_nested = covers(model, needs_row, row) or covers(model, row, needs_row)
        if ready == NOBODY or not is_nested or model.rules[row].size > room:
            break
        origin = state.parts[mode.job].station
        trip = plan_trip(model, state, gene & VEHICLE_MASK, mode.job, origin, machine, ready)
        if trip.vehicle != NOBODY:
            state.vehicles[trip.vehicle].free = trip.drop
            state.vehicles[trip.vehicle].station = machine
        if count > 0:
            all_ready = max(all_ready, trip.drop, model.tasks[mode.task].release)
            all_ready = max(all_ready, not_before[mode.task] if model.timed else 0)
        needs_row = needs_row if covers(model, needs_row, row) else row
        duration = max(duration, mode.duration)
        lot_setup = max(lot_setup, mode.lot_setup)
        room -= model.rules[row].size
        count += 1
    copy(state.saved_vehicles, state.vehicles, len(state.vehicles))
    others = signed(max(count - 1, 0))
    return Request(first.row, first.vehicle_code, all_ready, needs_row, duration, lot_setup, others)


@for_rules(otherwise=False)
def can_join(model: Model, state: State, request: Request, ready: int) -> bool:
    """Whether the request fits its machine's last load as that is, with its part `ready` then."""
    load = state.loads[model.rows[request.row].machine]
    if load.row == NOBODY or ready > load.start:
        return False
    rules = model.rules[request.row]
    if rules.load_kind != model.rules[load.row].load_kind or rules.size > load.room:
        return False
    is_no_longer = request.duration <= load.duration and request.lot_setup <= load.lot_setup
    return is_no_longer and covers(model, load.row, request.needs_row)


@for_rules()
def note_load(model: Model, state: State, request: Request, placed: Placement) -> None:
    """The placement opens its machine's next load, or takes room in the last."""
    load = state.loads[model.rows[placed.row].machine]
    rules = model.rules[placed.row]
    if placed.needs_row == NOBODY:
        load.room -= rules.size
        load.pending = max(load.pending - 1, 0)
        return
    takes_more = rules.load_kind != NOBODY and request.duration > 0
    load.row = request.needs_row if takes_more else NOBODY
    load.room = rules.capacity - rules.size
    load.duration = request.duration
    load.lot_setup = request.lot_setup
    load.start = placed.start
    load.pending = request.others


@native
def _part_ready(model: Model, state: State, task: int) -> int:
    """NOBODY if something that the task waits for is not placed yet."""
    job = model.tasks[task].job
    if state.ties[job].next_task != task:
        return NOBODY
    ready = state.parts[job].ready
    for index in range(model.tasks[task].first_awaited, model.tasks[task].stop_awaited):
        other = model.awaited[index]
        if state.ties[other].next_task != model.jobs[other].stop_task:
            return NOBODY
        ready = max(ready, state.parts[other].ready)
    return ready
