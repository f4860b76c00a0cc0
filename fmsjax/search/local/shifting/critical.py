"""The chain of waits behind a job's completion, and the moves that break one of its links."""

import numpy as np

from fmsjax.kernels.scalar import placement as step
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.genes import row_in
from fmsjax.kernels.scalar.model import Model, record
from fmsjax.kernels.scalar.random import below, unit
from fmsjax.search.local.shifting.moves import Mover, Span, change_mode, change_vehicle, shift

WAIT = record(integers="waiting holding is_for_vehicle")  # two positions, of different jobs
_NEW_MODE = 0.35
_NEW_VEHICLE = 0.3
_KEEPS_MACHINES = 0.5


@native
def find_waits(
    model: Model, genes: np.ndarray, notes: np.ndarray, job: int, waits: np.ndarray
) -> int:
    """Follows what each start waited for, back from the job's last. Returns the number of waits."""
    count = 0
    waiting = len(genes) - 1
    while model.rows[row_in(genes[waiting])].job != job:
        waiting -= 1
    mode = model.rows[row_in(genes[waiting])]
    note = notes[waiting]
    for position in range(waiting - 1, -1, -1):
        other = model.rows[row_in(genes[position])]
        if not _holds_up(model, mode, note, other, notes[position]):
            continue
        if other.job != mode.job and note.waited_for != step.AWAITED_JOB:
            waits[count].waiting = waiting
            waits[count].holding = position
            waits[count].is_for_vehicle = note.waited_for == step.VEHICLE
            count += 1
        waiting = position
        mode = other
        note = notes[position]
    return count


@native
def break_wait(model: Model, mover: Mover, wait: np.record) -> Span:
    """Lets the waiting gene go first, or gives one of the two another mode or vehicle."""
    stream = mover.stream
    waiting = signed(wait.waiting)
    holding = max(signed(wait.holding), mover.fixed)
    if waiting <= holding:
        return Span(0, 0)
    position = waiting if below(stream, 2) else holding
    kind = unit(stream)
    if kind < _NEW_MODE and change_mode(model, mover, position):
        return Span(position, position + 1)
    if kind > 1 - _NEW_VEHICLE and wait.is_for_vehicle and change_vehicle(model, mover, position):
        return Span(position, position + 1)
    keeps_machines = unit(stream) < _KEEPS_MACHINES
    return shift(model, mover, position, waiting + holding - position, keeps_machines)


@native
def _holds_up(
    model: Model, mode: np.record, note: np.record, other: np.record, other_note: np.record
) -> bool:
    """Whether the earlier row `other` has what `mode` waited for."""
    cause = note.waited_for
    if cause == step.PART:
        return other.job == mode.job
    if cause == step.AWAITED_JOB:
        return other.job == note.culprit
    if cause == step.VEHICLE:
        return other_note.vehicle == note.culprit
    if cause in (step.SETUP_RESOURCE, step.WORK_RESOURCE):
        for index in range(other.first_setup_need, other.stop_need):
            if model.needs[index].first_unit == model.needs[note.culprit].first_unit:
                return other_note.start < note.start or cause == step.SETUP_RESOURCE
        return False
    return other.machine == mode.machine and cause not in (step.RELEASE, step.NEW_PLAN)
