"""What each job, machine, vehicle and resource is doing, part of the way through a schedule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native
from fmsjax.kernels.scalar.model import record

PART = record(times="ready station output_place")
# `open_at_end` is the open time up to `end`, or NOBODY before the machine's first operation.
MACHINE = record(times="end last_setup load open_at_end next_input_place")
VEHICLE = record(times="free station")
# `time` is when the place's part came, or when it left if there is no owner. An owner is its job
# times two, plus 1 if the part only has to go home.
OUTPUT_PLACE = record(times="time owner")
TOTALS = record(reals="work busy cost setup travel energy shift moves violation")
# What ties a job's next task to its last. `taken_at` is when the task `taken_by` took the machine
# that the part `is_blocking`. The other fields are those of the decoder's `Blocks`.
TIE = record(times="next_task wait_until batch_ready is_blocking taken_at taken_by")
LOAD = record(times="clear blocked_count row room duration lot_setup start pending")  # likewise


class State(NamedTuple):
    """All other fields are views of `memory`, so one copy saves or restores a state."""

    memory: np.ndarray
    parts: np.ndarray  # (jobs,)
    machines: np.ndarray  # (stations,)
    vehicles: np.ndarray
    units: np.ndarray  # when each is next free, rising within each resource
    input_places: np.ndarray  # when each one's last part started
    output_places: np.ndarray
    totals: np.ndarray  # (1,)
    ties: np.ndarray  # (jobs,); empty if the model has no `rules`, as are the next two
    loads: np.ndarray  # (stations,) the last of each
    saved_vehicles: np.ndarray


def packed(*fields: np.ndarray) -> State:
    """A state with copies of `fields`, which are those of `State` without the memory."""
    return _laid_out(np.concatenate([field.view(np.int64) for field in fields]), fields)


def copy_of(state: State) -> State:
    return _laid_out(state.memory.copy(), state[1:])


def _laid_out(memory: np.ndarray, like: Sequence[np.ndarray]) -> State:
    views = []
    offset = 0
    for field in like:
        views.append(np.ndarray(len(field), field.dtype, memory, offset))
        offset += field.nbytes
    return State(memory, *views)


@native
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]
