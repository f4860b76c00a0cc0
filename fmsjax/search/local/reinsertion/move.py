"""The move: the chosen jobs go out of the timetable, and back in one after another."""

import numpy as np

from fmsjax.kernels.scalar.compiling import native
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.search.local.reinsertion.insertion import Inserter, insert, mend_setup, part_before
from fmsjax.search.local.reinsertion.prices import job_price, latest_completion
from fmsjax.search.local.reinsertion.removal import Removal, choose_jobs
from fmsjax.search.local.reinsertion.timetable import (
    Timetable,
    cancel,
    completion_of,
    keep_changes,
    undo_changes,
)

_LEAST_HASTE = 1e-3  # of the prices' `uphill`, so that a job without a price still prefers early


@native
def try_move(
    model: Model, table: Timetable, inserter: Inserter, removal: Removal, allowed: float
) -> float:
    """Makes a random move if it costs no more than `allowed`. Returns its cost, or else inf."""
    count = choose_jobs(model, table, inserter, removal)
    change = _reinsert(model, table, inserter, removal, count, allowed)
    for job in removal.chosen[:count]:
        removal.jobs[job].first_removed = NOBODY
    if change > allowed:
        undo_changes(table)
        return np.inf
    keep_changes(table)
    return change


@native
def _reinsert(
    model: Model, table: Timetable, inserter: Inserter, removal: Removal, count: int, allowed: float
) -> float:
    """Returns the change in cost, or inf as soon as that must pass `allowed`."""
    prices = inserter.prices
    # Until a job is back, it counts with the least price that it could have.
    change = 0.0
    for job in removal.chosen[:count]:
        change -= job_price(prices, job, completion_of(model, table, job))
        change += job_price(prices, job, _earliest_completion(model, table, inserter, removal, job))
        for task in range(removal.jobs[job].first_removed, model.jobs[job].stop_task):
            change -= table.entries[task].price
            cancel(table, task, 0, table.slots)

    for job in removal.chosen[:count]:
        earliest = _earliest_completion(model, table, inserter, removal, job)
        latest = latest_completion(prices, job, earliest, allowed - change)
        before = completion_of(model, table, job)
        per_tick = job_price(prices, job, before + 1) - job_price(prices, job, before)
        per_tick = max(per_tick, _LEAST_HASTE * prices.uphill / prices.softness)
        for task in range(removal.jobs[job].first_removed, model.jobs[job].stop_task):
            deadline = latest - model.tasks[task].remaining - model.tasks[task].lag
            if not insert(model, table, inserter, task, deadline, per_tick):
                return np.inf
            change += table.entries[task].price
        change += job_price(prices, job, completion_of(model, table, job))
        change -= job_price(prices, job, earliest)
        if change > allowed:
            return np.inf
    return change + _mend_changeovers(model, table, inserter)


@native
def _earliest_completion(
    model: Model, table: Timetable, inserter: Inserter, removal: Removal, job: int
) -> int:
    """The jobs that it waits for do not count, as they may move too."""
    task = removal.jobs[job].first_removed
    if task == model.jobs[job].first_task:
        return inserter.first_parts[job].ready + model.tasks[task].remaining
    return part_before(model, table, inserter, task).ready + model.tasks[task - 1].remaining


@native
def _mend_changeovers(model: Model, table: Timetable, inserter: Inserter) -> float:
    """Mends the setup behind every place at which a machine's sequence has changed."""
    if len(model.changeovers) == 1:
        return 0.0
    journal = table.booking_journal
    change = 0.0
    for index in range(journal.length[0]):
        booking = journal.records[index]  # as it was before it went out
        if booking.line == NOBODY:
            booking = table.bookings[journal.indices[index]]  # as it came in
        following = table.bookings[booking.later]
        if 0 <= following.line < model.machine_count and following.task != NOBODY:
            change += mend_setup(model, table, inserter, following.task)
        if change == np.inf:
            break
    return change
