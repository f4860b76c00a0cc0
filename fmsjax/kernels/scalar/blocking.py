"""Parts that stay on their machine until they go on, as in `kernels.decoder.blocking`."""

from fmsjax.kernels.scalar.compiling import for_rules
from fmsjax.kernels.scalar.model import NEVER, NOBODY, Model
from fmsjax.kernels.scalar.placement import Placement, leave_of
from fmsjax.kernels.scalar.state import State


@for_rules()
def note_blocking(model: Model, state: State, placed: Placement, origin: int) -> None:
    """The part leaves the station `origin`, and takes or shares its next machine."""
    mode = model.rows[placed.row]
    load = state.loads[mode.machine]
    if load.blocked_count > 0 and placed.needs_row != NOBODY:
        load.blocked_count = 0
        for job in range(len(state.ties)):
            other = state.ties[job]
            station = origin if job == mode.job else state.parts[job].station
            if other.is_blocking and other.taken_at == NEVER and station == mode.machine:
                other.taken_at = placed.setup_start if placed.setup > 0 else placed.start
                other.taken_by = mode.task
    tie = state.ties[mode.job]
    if tie.is_blocking and tie.taken_at == NEVER:
        state.loads[origin].clear = max(state.loads[origin].clear, leave_of(placed))
        state.loads[origin].blocked_count -= 1
    state.totals[0].violation += max(leave_of(placed) - tie.taken_at, 0)
    tie.is_blocking = model.rules[placed.row].blocks
    tie.taken_at = NEVER
    load.blocked_count += tie.is_blocking
