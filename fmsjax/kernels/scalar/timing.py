"""Limits on a task's times, and transfer lots. These need the model's `rules`."""

from fmsjax.kernels.scalar.calendars import in_open_time, latest_start
from fmsjax.kernels.scalar.compiling import for_rules
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.kernels.scalar.placement import Placement
from fmsjax.kernels.scalar.state import State


@for_rules(otherwise=0)
def lateness(model: Model, row: int, start: int, end: int) -> int:
    """By how much a row with these times misses the limits that do not depend on other tasks."""
    rules = model.rules[row]
    return max(start - rules.latest_start, 0) + max(end - rules.latest_end, 0)


@for_rules(otherwise=0)
def steady_start(model: Model, state: State, row: int) -> int:
    """The earliest start from which the row gets to its last lot only once that is there."""
    lot = model.rules[row].last_lot
    if lot == NOBODY:
        return 0
    mode = model.rows[row]
    batch_ready = state.ties[mode.job].batch_ready
    return latest_start(model.calendars, mode.work_calendar, batch_ready, mode.duration - lot)


@for_rules()
def note_times(model: Model, state: State, placed: Placement) -> None:
    """Counts the limits that the placement misses, and ties the job's next task to it."""
    mode = model.rows[placed.row]
    rules = model.rules[placed.row]
    tie = state.ties[mode.job]
    lag = model.tasks[mode.task].lag
    state.totals[0].violation += lateness(model, placed.row, placed.start, placed.end)
    state.totals[0].violation += max(placed.start - tie.wait_until, 0)
    tie.next_task = mode.task + 1
    tie.batch_ready = placed.end + lag
    tie.wait_until = tie.batch_ready + rules.max_wait
    if rules.first_lot != NOBODY:
        lot = in_open_time(model.calendars, mode.work_calendar, placed.start, rules.first_lot)
        state.parts[mode.job].ready = lot[1] + lag
