"""What kept work leaves to the rules of longest waits, blocking and overlap."""

import numpy as np

from fmsjax.kernels.arrays import Shape
from fmsjax.kernels.codes import UNBOUNDED
from fmsjax.kernels.decoder.state import NOBODY
from fmsjax.kernels.tables.padding import endless
from fmsjax.kernels.tables.rules import transfer_of
from fmsjax.shop.calendars import end_of_work_in, hours_of, needed
from fmsjax.shop.model import Job, Shop, Visit
from fmsjax.shop.past import Past, share_a_load
from fmsjax.shop.ticks import exact, in_ticks


def first_lot_end(shop: Shop, job: Job, visit: Visit) -> float:
    """When a kept operation has its first transfer lot done; without such lots, when it ends."""
    op = job.operations[visit.operation - 1]
    lot = transfer_of(job, visit.operation - 1)
    if lot is None or not visit.mode or op.modes[visit.mode - 1].time == 0:
        return visit.end
    mode = op.modes[visit.mode - 1]
    machine = next(each for each in shop.machines if each.name == visit.machine)
    length = mode.time * lot / machine.speed
    if op.breaks != "pause":
        return min(visit.start + length, visit.end)
    hours = hours_of(shop, machine, needed(mode.needs))
    return min(end_of_work_in(shop, hours, visit.start, length, visit.end), visit.end)


def rule_blocks(shop: Shop, past: Past, shape: Shape, scale: int) -> dict[str, np.ndarray]:
    """By their names in the decoder's `Blocks`."""
    machines = {machine.name: index for index, machine in enumerate(shop.machines)}
    last_on = {visit.machine: visit for visit in past.visits}
    returns = shop.transport is not None and shop.transport.return_to_station
    wait_until = np.full(shape.jobs, endless(shape.clock))
    batch_ready = np.zeros(shape.jobs, np.int64)
    blocked_in = np.full(shape.jobs, NOBODY)
    blocked_on = np.zeros(shape.jobs, np.int64)
    blocked_count = np.zeros(shape.stations, np.int64)
    machine_clear = np.zeros(shape.stations, np.int64)
    for index, job in enumerate(shop.jobs):
        if job.name not in past.done:
            continue
        visit = past.done[job.name][-1]
        op = job.operations[visit.operation - 1]
        machine = machines[visit.machine]
        has_next = visit.operation < len(job.operations)
        batch_ready[index] = in_ticks([visit.end, op.lag], scale).sum()
        if op.max_wait is not None and has_next:
            wait = round(exact(op.max_wait) * scale)
            wait_until[index] = min(int(batch_ready[index]) + wait, UNBOUNDED)
        # If other work has run there since, history shows that the part has left.
        last = last_on[visit.machine]
        is_there = last is visit or share_a_load(shop.machines[machine], visit, last)
        if not (op.blocks and is_there and (has_next or returns)):
            continue
        if trips := past.carried.get(job.name):
            machine_clear[machine] = max(machine_clear[machine], in_ticks(trips[0].pickup, scale))
        else:
            blocked_in[index] = shape.tasks + machine
            blocked_on[index] = machine
            blocked_count[machine] += 1
    return {
        "wait_until": wait_until,
        "batch_ready": batch_ready,
        "blocked_in": blocked_in,
        "blocked_on": blocked_on,
        "blocked_count": blocked_count,
        "machine_clear": machine_clear,
    }
