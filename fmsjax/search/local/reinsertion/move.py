"""The move: the chosen jobs go out of the timetable, and back in one after another."""

import numpy as np

from fmsjax.kernels.scalar.compiling import inlined, native, signed
from fmsjax.kernels.scalar.model import NEVER, NOBODY, Model, has_rules, has_ties
from fmsjax.kernels.scalar.random import unit
from fmsjax.search.local.reinsertion.insertion import Inserter, insert, mend_setup, part_before
from fmsjax.search.local.reinsertion.prices import cheapest_completion, job_price, latest_completion
from fmsjax.search.local.reinsertion.removal import Removal, choose_jobs
from fmsjax.search.local.reinsertion.ties import book_blocking, start_to_suit
from fmsjax.search.local.reinsertion.timetable import (
    Timetable,
    cancel,
    completion_of,
    keep_changes,
    undo_changes,
)

_RETRIES = 12  # of a job whose tasks are tied together, besides three for each of them
_PUNCTUAL = 0.5  # how often a job that waits on purpose aims at the very time
_UNHELD = 0.2  # how often a job does not wait for its planned starts at all
_EARLY = 4.0  # mean durations by which it otherwise aims earlier, on average
_LEAST_HASTE = 1e-3  # of the prices' `uphill`, so that a job without a price still prefers early


@inlined
def try_move(
    model: Model, table: Timetable, inserter: Inserter, removal: Removal, allowed: float
) -> float:
    """Makes a random move if it costs no more than `allowed`. Returns its cost, or else inf."""
    count = choose_jobs(model, table, inserter, removal)
    change = _reinsert(model, table, inserter, removal, count, allowed)
    for job in removal.chosen[:count]:
        removal.jobs[job].first_removed = NOBODY
    if change > allowed:
        undo_changes(table, 0, 0)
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
        if not _insert_job(
            model, table, inserter, removal.jobs[job].first_removed, latest, per_tick
        ):
            return np.inf
        for task in range(removal.jobs[job].first_removed, model.jobs[job].stop_task):
            change += table.entries[task].price
        change += job_price(prices, job, completion_of(model, table, job))
        change -= job_price(prices, job, earliest)
        if change > allowed:
            return np.inf
    return change + _mend_changeovers(model, table, inserter)


@native
def _insert_job(
    model: Model, table: Timetable, inserter: Inserter, first: int, latest: int, per_tick: float
) -> bool:
    """Books a job from its task `first` on. Where one does not suit the task before, that is
    booked again, later. Returns whether the job is complete by the time `latest`."""
    stop = model.jobs[model.tasks[first].job].stop_task
    if has_rules(model) or model.timed:
        early = _earliness(inserter)
        for task in range(first, stop):
            inserter.tasks[task].not_before = max(inserter.prices.punctual[task] - early, 0)
    retries = _RETRIES + 3 * (stop - first)
    task = signed(first)
    while task < stop:
        current = inserter.tasks[task]
        current.bookings_before = table.booking_journal.length[0]
        current.entries_before = table.entry_journal.length[0]
        deadline = latest - current.remaining - model.tasks[task].lag
        if retries < 0 or not insert(model, table, inserter, task, deadline, per_tick):
            return False
        is_tied = has_ties(model) and task > first
        start = start_to_suit(model, table, task) if is_tied else NOBODY
        if start == NOBODY:
            if is_tied:
                book_blocking(model, table, task)
            task += 1
        else:
            task -= 1
            retries -= 1
            before = inserter.tasks[task]
            before.not_before = start
            undo_changes(table, before.bookings_before, before.entries_before)
    return True


@native
def _earliness(inserter: Inserter) -> int:
    """By how much a job may be booked before the starts that it waits for."""
    prices = inserter.prices
    draw = unit(inserter.stream) if prices.has_earliness or prices.follows_plan else 0.0
    if draw <= _PUNCTUAL:
        return signed(0)
    if prices.follows_plan and draw > 1 - _UNHELD:
        return signed(NEVER)
    return signed(-np.log(unit(inserter.stream)) * _EARLY * prices.softness)


@native
def _earliest_completion(
    model: Model, table: Timetable, inserter: Inserter, removal: Removal, job: int
) -> int:
    """Or the later one at which its price is least. The jobs that it waits for do not count, as
    they may move too."""
    task = removal.jobs[job].first_removed
    if task == model.jobs[job].first_task:
        earliest = inserter.first_parts[job].ready + inserter.tasks[task].remaining
    else:
        ready = part_before(model, table, inserter, task).ready
        earliest = ready + inserter.tasks[task - 1].remaining
    return cheapest_completion(inserter.prices, job, earliest)


@native
def _mend_changeovers(model: Model, table: Timetable, inserter: Inserter) -> float:
    """Mends the setup behind every place at which a machine's sequence has changed."""
    if len(model.changeovers) == 1 and not has_rules(model):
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
