"""Decodes a chromosome from a saved state on, and holds tasks back where that mends a violation.

A part that waits too long should have started later, and so should work that took a machine which
was still blocked. Each such finding raises an earliest start, and decoding goes back to the last
state that was saved before it. This ends at the earliest valid times of the order, if it has any.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import LATEST_TIME, UNBOUNDED, VEHICLE_BITS
from fmsjax.kernels.scalar.calendars import latest_start
from fmsjax.kernels.scalar.compiling import apart, entry_point, for_rules, native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop, chromosome_of, in_linked_order
from fmsjax.kernels.scalar.genes import row_in
from fmsjax.kernels.scalar.loads import follows_into_load
from fmsjax.kernels.scalar.model import NEVER, NOBODY, Model, has_rules, has_ties, record
from fmsjax.kernels.scalar.placement import Placement, leave_of
from fmsjax.kernels.scalar.state import State, copy, copy_of
from fmsjax.kernels.scalar.step import count_open_time, place, request_at

_NOTE = record(integers="waited_for culprit vehicle", times="start")
_TIMING = record(integers="position", times="end setup duration")  # the duration is the load's

_SAVED_STATES = 32  # at most
_PATIENCE = 50  # placements per task, after which the order is taken to have no valid times
_MOST_REPEATS = 10_000_000  # placements besides, for going back to the saved states
_WORDS_PER_STEP = 8  # of a state, that may be copied for each gene between two saved ones
_LEAST_INTERVAL = 4  # genes


class Record(NamedTuple):
    """What decoding has left behind, so that it can go back."""

    not_before: np.ndarray  # (tasks,) by task
    notes: np.ndarray  # (tasks,) by position
    timings: np.ndarray  # (tasks,) by task; empty if the model has no `rules`
    states: np.ndarray  # (saved states + 1, words) every `interval` genes; the last at the end
    interval: int
    counts_open_time: bool


def empty_record(
    shop: ScalarShop,
    not_before: np.ndarray,
    counts_open_time: bool = False,
    saves_states: bool = True,
) -> Record:
    """Room for a note per placement, and for the states to which settling may go back."""
    tasks = len(not_before)
    interval = max(
        -(-tasks // _SAVED_STATES), len(shop.start.memory) // _WORDS_PER_STEP, _LEAST_INTERVAL
    )
    interval = interval if saves_states else tasks
    return Record(
        not_before=not_before.copy(),
        notes=np.zeros(tasks, _NOTE),
        timings=np.zeros(tasks if shop.model.variant else 0, _TIMING),
        states=np.tile(shop.start.memory, (-(-tasks // interval) + 1, 1)),
        interval=interval,
        counts_open_time=counts_open_time,
    )


def settled(
    shop: ScalarShop, genes: np.ndarray, not_before: np.ndarray | None = None
) -> np.ndarray:
    """The chromosome of (tasks,) `genes`, with the earliest starts that they need, or later."""
    model = shop.model
    not_before = np.zeros(len(genes), np.int64) if not_before is None else not_before
    if model.timed and model.has_ties:
        record = empty_record(shop, not_before)
        _settle(model, copy_of(shop.start), in_linked_order(shop, genes), record)
        not_before = record.not_before
    return chromosome_of(model, genes, not_before)


def compile_settling(shop: ScalarShop) -> None:
    genes = in_linked_order(shop, shop.model.tasks["first_row"] << VEHICLE_BITS)
    _settle(shop.model, copy_of(shop.start), genes, empty_record(shop, np.zeros(len(genes), int)))


@entry_point
def _settle(model: Model, state: State, genes: np.ndarray, record: Record) -> None:
    replay(model, state, genes, record, 0, usual_patience(record))


@native
def usual_patience(record: Record) -> int:
    tasks = len(record.notes)
    return _PATIENCE * tasks + min(tasks * record.interval, _MOST_REPEATS)


@apart
def replay(
    model: Model, state: State, genes: np.ndarray, record: Record, first_state: int, patience: int
) -> int:
    """Decodes from a saved state to the end. Returns the number of placements. Once that passes
    the `patience`, no more tasks are held back."""
    words = len(state.memory)
    interval = record.interval
    saved = signed(first_state)
    copy(record.states[saved], state.memory, words)
    placements = 0
    while saved * interval < len(genes):
        back = NOBODY
        for position in range(saved * interval, min((saved + 1) * interval, len(genes))):
            request = request_at(model, state, genes, record.not_before, position)
            tie = tie_of(model, state, request.row)
            placed, _ = place(model, state, request)
            placements += 1
            if record.counts_open_time:
                count_open_time(model, state, placed)
            take_note(model, state, record, position, placed)
            if has_ties(model) and model.timed and placements < patience:
                back = hold_back(model, genes, record, placed, tie, 0)
                if back != NOBODY:
                    break
        if back == NOBODY:
            saved += 1
            copy(state.memory, record.states[saved], words)
        else:
            saved = first_of_load(model, genes, back) // interval
            copy(record.states[saved], state.memory, words)
    return placements


@native
def is_tied_to_next(model: Model, row: int) -> bool:
    if not has_ties(model):
        return False
    return model.rules[row].blocks > 0 or model.rules[row].max_wait < UNBOUNDED


@native
def tie_of(model: Model, state: State, row: int) -> tuple[int, int, int]:
    """Before the row is placed: its latest start, and when and by what its machine was taken."""
    if not has_ties(model):
        return signed(NEVER), signed(NEVER), signed(NOBODY)
    tie = state.ties[model.rows[row].job]
    return tie.wait_until, tie.taken_at, tie.taken_by


@native
def take_note(model: Model, state: State, record: Record, position: int, placed: Placement) -> None:
    """Records the placement at `position`, and what it waited for."""
    note = record.notes[position]
    note.waited_for = placed.waited_for
    note.culprit = placed.culprit
    note.vehicle = placed.trip.vehicle
    note.start = placed.start
    if has_rules(model):
        mode = model.rows[placed.row]
        timing = record.timings[mode.task]
        timing.position = position
        timing.end = placed.end
        timing.setup = placed.setup
        timing.duration = state.loads[mode.machine].duration


@for_rules(otherwise=NOBODY, is_apart=True)
def hold_back(
    model: Model,
    genes: np.ndarray,
    record: Record,
    placed: Placement,
    tie: tuple[int, int, int],
    first: int,
) -> int:
    """Raises the earliest starts, of tasks from the position `first` on, that the placement shows
    to be too early. Returns the first position of those tasks, or NOBODY."""
    wait_until, taken_at, taken_by = tie
    task = signed(model.rows[placed.row].task)
    back = NEVER
    if placed.start > wait_until:
        back = _make_wait_less(model, genes, record, task, placed.start, first)
    if leave_of(placed) > taken_at and record.timings[taken_by].position >= first:
        position = signed(record.timings[taken_by].position)
        start = min(leave_of(placed) + record.timings[taken_by].setup, LATEST_TIME)
        if start > record.not_before[taken_by]:
            record.not_before[taken_by] = start
            earlier = _make_wait_less(model, genes, record, taken_by, start, first)
            back = min(back, position, earlier)
    return NOBODY if back == NEVER else back


@native
def _make_wait_less(
    model: Model, genes: np.ndarray, record: Record, task: int, start: int, first: int
) -> int:
    """Holds the job's earlier tasks back, so that none waits too long if `task` has that `start`.
    Returns the position of the first of them, or NEVER."""
    back = NEVER
    for earlier in range(task - 1, model.jobs[model.tasks[task].job].first_task - 1, -1):
        timing = record.timings[earlier]
        position = signed(timing.position)
        row = row_in(genes[position])
        end = start - model.rules[row].max_wait - model.tasks[earlier].lag
        if timing.end >= end or position < first:
            break
        # If that end lies in closed time, one tick more takes the work across the break.
        start = latest_start(model.calendars, model.rows[row].work_calendar, end, timing.duration)
        start = min(max(start, record.notes[position].start + 1), LATEST_TIME)
        record.not_before[earlier] = start
        back = position
    return back


@native
def first_of_load(model: Model, genes: np.ndarray, position: int) -> int:
    """The position of the gene whose load may wait for the one at `position`."""
    while follows_into_load(model, genes, position):
        position -= 1
    return position
