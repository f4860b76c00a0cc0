"""Builds a chromosome forward in time.

Each open job offers its next task in one mode. Of the offers that can begin first, with machine,
people, tools, vehicle and calendars counted, the one of least priority is placed. So nothing is
booked far ahead of its other work. A rule may also trade a later beginning for a better priority.

Tasks that a longest wait or blocking ties together are placed in one go, and held back until they
fit. Where the result breaks a pin or a deadline, the urgent tasks get ever more of a head start.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import EARLIEST_PICKUP, UNBOUNDED, VEHICLE_BITS
from fmsjax.kernels.dispatcher.heap import ENTRY, drop_first, push
from fmsjax.kernels.dispatcher.urgency import pin_in_the_way, reservations_of, urgencies
from fmsjax.kernels.scalar.compiling import entry_point, native, signed
from fmsjax.kernels.scalar.decoding import (
    ScalarShop,
    chromosome_of,
    in_whole_jobs,
    planned_starts,
    punctual_starts,
)
from fmsjax.kernels.scalar.model import NOBODY, Model, has_rules, has_ties, record
from fmsjax.kernels.scalar.placement import request_of
from fmsjax.kernels.scalar.settling import (
    Record,
    empty_record,
    hold_back,
    is_tied_to_next,
    settled,
    take_note,
    tie_of,
)
from fmsjax.kernels.scalar.state import State, copy, copy_of
from fmsjax.kernels.scalar.step import place, preview

# A task's priority at time t is `base + per_slack * max(latest_start - t, 0)`.
PRIORITY = record(reals="base per_slack latest_start")
# `first_blocked` and `next_blocked` link the jobs that wait for one job to be complete.
_PROGRESS = record(indices="task", integers="first_blocked next_blocked")
_PREVIEWS = 6_000_000  # per schedule, about; a very large shop has only so many jobs open
_VEHICLES_PER_PREVIEW = 8  # weighing so many costs as much as the rest of a preview
_LEAST_OPEN = 16
_HEAD_STARTS = (0, 0.25, 1, 4, 16, 2**30)  # of urgent tasks, in mean durations, tried in turn
_RETRIES = 200  # of tasks that are tied together, besides two for each of them


class Weights(NamedTuple):
    """An offer's score is when it begins, plus these multiples. The least score wins."""

    priority: float = 0.0  # with none, the priority only breaks ties
    changeover: float = 1.0  # the part of the setup that depends on the operation before
    empty_leg: float = 0.0
    carriage: float = 0.0  # the loaded trip
    detour: float = 0.0  # what its mode takes longer than the fastest
    loyalty: float = 0.0  # its duration, if its machine is not that of the previous plan
    cost: float = 0.0  # of its mode; this and loyalty only choose among a task's modes
    arrival: float = 0.0  # when its part was ready; this one is a term of the priority


class Rule(NamedTuple):
    priorities: np.ndarray  # (tasks,) records
    weights: Weights = Weights()
    vehicle_code: int = EARLIEST_PICKUP
    is_punctual: bool = False  # no job ends before it is due, if the chromosome can say so
    is_held: bool = False  # likewise, no task starts before the previous plan has it


class _Offer(NamedTuple):
    score: float
    priority: float
    row: int
    bound: float  # no later score of this task is less, as machines only come free later


class _Queue(NamedTuple):
    progress: np.ndarray  # (jobs,)
    heap: np.ndarray  # the open jobs, by their bounds
    weighed: np.ndarray  # those that are taken off the heap in one step
    admissions: np.ndarray  # (jobs,) in the order in which they are opened
    leading: np.ndarray  # tasks that go before all others
    least_open: int
    most_open: int
    offers_per_step: int  # more jobs are opened while a step weighs fewer
    head_starts: np.ndarray  # (tasks,) ticks that are taken off their scores
    reservations: np.ndarray  # see `urgency.reservations_of`, also for the next
    next_reservations: np.ndarray


def dispatch(
    shop: ScalarShop,
    rule: Rule,
    whole_jobs: bool = False,
    all_open: bool = False,
    head_starts: np.ndarray | float = 0.0,
) -> np.ndarray:
    """A chromosome. With `whole_jobs`, one job follows another, in the order of priority. With
    `all_open`, every job takes part from the start, whatever that costs. A task counts as if it
    could begin earlier by its ticks in `head_starts`."""
    model = shop.model
    rule = rule._replace(weights=Weights(*map(float, rule.weights)))
    urgency = urgencies(shop)
    attempts = []
    for head_start in _HEAD_STARTS:
        queue = _queue_of(shop, rule, head_start * urgency + head_starts, whole_jobs, all_open)
        state = copy_of(shop.start)
        genes = np.empty(len(model.tasks), np.int32)
        not_before = punctual_starts(model) if rule.is_punctual else np.zeros(len(genes), np.int64)
        if rule.is_held and model.timed:
            not_before = np.maximum(not_before, planned_starts(model))
        record = empty_record(shop, not_before, saves_states=False)
        _fill(model, state, rule, queue, genes, record)
        violation = state.totals["violation"][0]
        attempts.append((violation, genes, record.not_before))
        if violation == 0 or not urgency.any():
            break
    violation, genes, not_before = min(attempts, key=lambda attempt: attempt[0])
    genes = in_whole_jobs(model, genes) if whole_jobs else genes
    if violation > 0 or len(queue.leading):
        return settled(shop, genes, not_before)
    return chromosome_of(model, genes, not_before)


def _queue_of(
    shop: ScalarShop, rule: Rule, head_starts: np.ndarray, whole_jobs: bool, all_open: bool
) -> _Queue:
    model = shop.model
    jobs = len(model.jobs)
    preview_cost = 1 + model.vehicle_count // _VEHICLES_PER_PREVIEW
    offers = max(_PREVIEWS // (len(model.rows) * preview_cost), _LEAST_OPEN)
    first_tasks = model.jobs["first_task"]
    first = rule.priorities[first_tasks]
    release = model.jobs["release"]
    priority = first["base"] + first["per_slack"] * np.maximum(first["latest_start"] - release, 0)
    priority += rule.weights.arrival * release
    begin = np.zeros_like(release) if whole_jobs else release + rule.weights.priority * priority
    least_open = jobs if all_open else offers
    progress = np.zeros(jobs, _PROGRESS)
    progress["first_blocked"] = NOBODY
    progress["task"] = first_tasks
    reservations, next_reservations = reservations_of(model)
    return _Queue(
        progress=progress,
        heap=np.zeros(jobs, ENTRY),
        weighed=np.zeros(jobs, ENTRY),
        admissions=np.lexsort((priority, begin - head_starts[first_tasks])),
        leading=_leading_tasks(shop),
        least_open=1 if whole_jobs else least_open,
        most_open=1 if whole_jobs else jobs,
        offers_per_step=offers,
        head_starts=head_starts,
        reservations=reservations,
        next_reservations=next_reservations,
    )


def _leading_tasks(shop: ScalarShop) -> np.ndarray:
    """Those whose parts lie in a limited input buffer, and then those that kept work is tied to."""
    delivered = shop.links.ranked[: shop.links.leading]
    ties = shop.start.ties
    if not len(ties):
        return delivered
    jobs = np.flatnonzero((ties["wait_until"] < UNBOUNDED) | (ties["is_blocking"] > 0))
    tied = ties["next_task"][jobs[np.argsort(shop.start.parts["ready"][jobs], kind="stable")]]
    return np.array(list(dict.fromkeys([*delivered.tolist(), *tied.tolist()])), np.int32)


@entry_point
def _fill(
    model: Model, state: State, rule: Rule, queue: _Queue, genes: np.ndarray, record: Record
) -> None:
    """Writes the (tasks,) `genes`. Each turn opens jobs, weighs the offers whose bounds could win,
    and places the best. Tied tasks that do not fit are taken back, and tried again later."""
    heap = queue.heap
    size = 0
    admitted = 0
    limit = queue.least_open
    job = NOBODY
    position = 0
    first_tied = NOBODY  # the position from which the job's tasks are tied together
    retries = 0
    while position < len(genes):
        is_leading = position < len(queue.leading)
        is_under_way = job != NOBODY and queue.most_open == 1 and position > len(queue.leading)
        is_under_way |= first_tied != NOBODY
        weighed = 0
        if is_leading:
            job = model.tasks[queue.leading[position]].job
        elif not is_under_way:
            size = _open(model, queue, job, size) if position > len(queue.leading) else size
            while size < limit and admitted < len(model.jobs):
                size = _open(model, queue, queue.admissions[admitted], size)
                admitted += 1

        best = _Offer(np.inf, np.inf, 0, np.inf)
        is_given = is_leading or is_under_way
        while is_given or (size > 0 and heap[0].key <= best.score):
            if not is_given:
                job = heap[0].job
                size = drop_first(heap, size)
            offer = _offer(model, state, rule, queue, record, queue.progress[job].task)
            if (offer.score, offer.priority) < (best.score, best.priority) or weighed == 0:
                best = offer
            if is_given:
                break
            queue.weighed[weighed].key = offer.bound
            queue.weighed[weighed].job = job
            weighed += 1
        job = model.rows[best.row].job
        for index in range(weighed):
            if queue.weighed[index].job != job:
                size = push(heap, size, queue.weighed[index].key, queue.weighed[index].job)
        limit += 1 if weighed < queue.offers_per_step else -1
        limit = min(max(limit, queue.least_open), queue.most_open)

        is_tied = not is_leading and is_tied_to_next(model, best.row)
        if is_tied and first_tied == NOBODY:
            first_tied = position
            retries = 0
            copy(state.memory, record.states[0], len(state.memory))
        tie = tie_of(model, state, best.row)
        not_before = record.not_before[model.rows[best.row].task]
        placed, _ = place(model, state, request_of(model, best.row, rule.vehicle_code, not_before))
        genes[position] = best.row << VEHICLE_BITS | rule.vehicle_code
        queue.progress[job].task += 1
        if has_ties(model):
            take_note(model, state, record, position, placed)
        if has_ties(model) and model.timed and first_tied != NOBODY:
            may_retry = position > first_tied and retries < _RETRIES + 2 * (position - first_tied)
            if may_retry and hold_back(model, genes, record, placed, tie, first_tied) != NOBODY:
                retries += 1
                queue.progress[job].task -= position + 1 - first_tied
                position = first_tied
                copy(record.states[0], state.memory, len(state.memory))
                continue
        first_tied = first_tied if is_tied else NOBODY
        position += 1
        if _is_complete(model, queue, job):
            size = _unblock(model, queue, job, size)
            job = NOBODY


@native
def _offer(
    model: Model, state: State, rule: Rule, queue: _Queue, record: Record, task: int
) -> _Offer:
    """The task in the mode that ends first, once the rule's weights are added."""
    weights = rule.weights
    terms = rule.priorities[task]
    not_before = record.not_before[task]
    least = np.inf
    earliest = np.inf
    fastest = np.inf
    chosen = signed(model.tasks[task].first_row)
    chosen_begin = 0
    chosen_extra = 0.0
    for row in range(model.tasks[task].first_row, model.tasks[task].stop_row):
        if has_rules(model) and model.rules[row].joins:  # no load waits for a part
            continue
        mode = model.rows[row]
        request = request_of(model, row, rule.vehicle_code, not_before)
        placed = preview(model, state, request, state.machines[mode.machine].end)
        loaded = placed.trip.drop - placed.trip.pickup
        # A setup that pauses counts as begun after the pause, so one that fits goes first.
        driving = min(placed.trip.empty + loaded, placed.start - placed.setup_end)
        begin = placed.start - placed.setup - driving
        earliest = min(earliest, begin)
        extra = weights.changeover * max(placed.setup - mode.lot_setup, 0)
        extra += weights.empty_leg * placed.trip.empty + weights.carriage * loaded
        extra += weights.detour * mode.duration
        value = placed.end + extra + weights.cost * mode.cost
        value += weights.loyalty * (mode.changes_machine > 0) * (1 + mode.duration)
        if has_rules(model) and len(queue.reservations) > 1:
            pin = pin_in_the_way(model, state, queue.reservations, queue.next_reservations, placed)
            if pin != NOBODY:  # it would have to follow the pinned task
                delay = max(pin - begin, 0) + mode.duration + 1
                begin += delay
                value += delay
        fastest = min(fastest, mode.duration)
        if value < least:
            least = value
            chosen = row
            chosen_begin = begin
            chosen_extra = extra
    base = terms.base + weights.arrival * state.parts[model.tasks[task].job].ready
    priority = base + terms.per_slack * max(terms.latest_start - chosen_begin, 0.0)
    score = chosen_begin + weights.priority * priority + (chosen_extra - weights.detour * fastest)
    bound = earliest + weights.priority * base
    return _Offer(
        score - queue.head_starts[task], priority, chosen, bound - queue.head_starts[task]
    )


@native
def _is_complete(model: Model, queue: _Queue, job: int) -> bool:
    return queue.progress[job].task == model.jobs[job].stop_task


@native
def _open(model: Model, queue: _Queue, job: int, size: int) -> int:
    """Puts the job on the heap, or in the list of a job that it still waits for."""
    if job == NOBODY or _is_complete(model, queue, job):
        return size
    task = model.tasks[queue.progress[job].task]
    for index in range(task.first_awaited, task.stop_awaited):
        other = model.awaited[index]
        if not _is_complete(model, queue, other):
            queue.progress[job].next_blocked = queue.progress[other].first_blocked
            queue.progress[other].first_blocked = job
            return size
    return push(queue.heap, size, -np.inf, job)


@native
def _unblock(model: Model, queue: _Queue, complete: int, size: int) -> int:
    job = queue.progress[complete].first_blocked
    while job != NOBODY:
        following = queue.progress[job].next_blocked
        size = _open(model, queue, job, size)
        job = following
    return size
