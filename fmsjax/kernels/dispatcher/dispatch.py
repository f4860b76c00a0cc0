"""Builds a chromosome forward in time.

Each open job offers its next task in one mode. Of the offers that can begin first, with machine,
people, tools, vehicle and calendars counted, the one of least priority is placed. So nothing is
booked far ahead of its other work. A rule may also trade a later beginning for a better priority.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import EARLIEST_PICKUP, VEHICLE_BITS
from fmsjax.kernels.dispatcher.heap import ENTRY, drop_first, push
from fmsjax.kernels.scalar.compiling import entry_point, native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop, in_whole_jobs
from fmsjax.kernels.scalar.model import NOBODY, Model, record
from fmsjax.kernels.scalar.state import State, copy_of
from fmsjax.kernels.scalar.step import place, preview

# A task's priority at time t is `base + per_slack * max(latest_start - t, 0)`.
PRIORITY = record(reals="base per_slack latest_start")
# `first_blocked` and `next_blocked` link the jobs that wait for one job to be complete.
_PROGRESS = record(integers="task first_blocked next_blocked")
_PREVIEWS = 6_000_000  # per schedule, about; a very large shop has only so many jobs open
_LEAST_OPEN = 16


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


def dispatch(
    shop: ScalarShop, rule: Rule, whole_jobs: bool = False, all_open: bool = False
) -> np.ndarray:
    """(tasks,) genes. With `whole_jobs`, one job follows another, in the order of priority. With
    `all_open`, every job takes part from the start, whatever that costs."""
    model = shop.model
    jobs = len(model.jobs)
    offers = max(_PREVIEWS // (len(model.rows) * (1 + model.vehicle_count // 8)), _LEAST_OPEN)
    first = rule.priorities[model.jobs["first_task"]]
    release = model.jobs["release"]
    priority = first["base"] + first["per_slack"] * np.maximum(first["latest_start"] - release, 0)
    priority += rule.weights.arrival * release
    begin = 0 * release if whole_jobs else release + rule.weights.priority * priority
    progress = np.full(jobs, NOBODY, _PROGRESS)
    progress["task"] = model.jobs["first_task"]
    queue = _Queue(
        progress=progress,
        heap=np.zeros(jobs, ENTRY),
        weighed=np.zeros(jobs, ENTRY),
        admissions=np.lexsort((priority, begin)),
        leading=shop.links.ranked[: shop.links.leading].copy(),
        least_open=1 if whole_jobs else jobs if all_open else offers,
        most_open=1 if whole_jobs else jobs,
        offers_per_step=offers,
    )
    genes = np.empty(len(model.tasks), np.int32)
    weights = Weights(*map(float, rule.weights))
    _fill(model, copy_of(shop.start), rule._replace(weights=weights), queue, genes)
    return in_whole_jobs(model, genes) if whole_jobs else genes


@entry_point
def _fill(model: Model, state: State, rule: Rule, queue: _Queue, genes: np.ndarray) -> None:
    heap = queue.heap
    size = 0
    admitted = 0
    limit = queue.least_open
    job = NOBODY
    for position in range(len(genes)):
        is_leading = position < len(queue.leading)
        is_under_way = job != NOBODY and queue.most_open == 1 and position > len(queue.leading)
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
            offer = _offer(model, state, rule, queue.progress[job].task)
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

        place(model, state, best.row, rule.vehicle_code)
        genes[position] = best.row << VEHICLE_BITS | rule.vehicle_code
        queue.progress[job].task += 1
        if _is_complete(model, queue, job):
            size = _unblock(model, queue, job, size)
            job = NOBODY


@native
def _offer(model: Model, state: State, rule: Rule, task: int) -> _Offer:
    """The task in the mode that ends first, once the rule's weights are added."""
    weights = rule.weights
    terms = rule.priorities[task]
    least = np.inf
    earliest = np.inf
    fastest = np.inf
    chosen = signed(model.tasks[task].first_row)
    chosen_begin = 0
    chosen_extra = 0.0
    for row in range(model.tasks[task].first_row, model.tasks[task].stop_row):
        mode = model.rows[row]
        placed = preview(model, state, row, rule.vehicle_code, state.machines[mode.machine].end)
        loaded = placed.trip.drop - placed.trip.pickup
        # A setup that pauses counts as begun after the pause, so one that fits goes first.
        driving = min(placed.trip.empty + loaded, placed.start - placed.setup_end)
        begin = placed.start - placed.setup - driving
        extra = weights.changeover * (placed.setup - mode.lot_setup)
        extra += weights.empty_leg * placed.trip.empty + weights.carriage * loaded
        extra += weights.detour * mode.duration
        value = placed.end + extra + weights.cost * mode.cost
        value += weights.loyalty * (mode.changes_machine > 0) * (1 + mode.duration)
        earliest = min(earliest, begin)
        fastest = min(fastest, mode.duration)
        if value < least:
            least = value
            chosen = row
            chosen_begin = begin
            chosen_extra = extra
    base = terms.base + weights.arrival * state.parts[model.tasks[task].job].ready
    priority = base + terms.per_slack * max(terms.latest_start - chosen_begin, 0.0)
    score = chosen_begin + weights.priority * priority + (chosen_extra - weights.detour * fastest)
    return _Offer(score, priority, chosen, earliest + weights.priority * base)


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
