"""Chooses the jobs of a move: one that costs much, and a few that stand in its way."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.model import NOBODY, Model, has_rules, record
from fmsjax.kernels.scalar.random import below, unit
from fmsjax.kernels.scalar.settling import is_tied_to_next
from fmsjax.kernels.scalar.timing import lateness
from fmsjax.search.local.reinsertion.insertion import Inserter, part_before
from fmsjax.search.local.reinsertion.prices import job_price
from fmsjax.search.local.reinsertion.timetable import Timetable, completion_of, last_before

# A job is taken out from its `first_removed` task on, which is NOBODY while it stays. A part that
# is delivered already keeps its task, so `first_movable` may be the job's second. The jobs that
# wait for it are `assemblies[first_assembly:stop_assembly]`, and have a higher `level`.
_JOB = record(integers="first_removed first_movable first_assembly stop_assembly level")
_MOST_JOBS = 5  # besides the assemblies that wait for them
_DRAWS = 3  # per job that is wanted
_WHOLE_JOB = 0.3  # how often a job is taken out from its start
_COSTLY_FIRST = 0.5  # how often the costly job is the first to go back
_FAVOURED = 0.5  # how often a move begins with a favoured job, if there is one
_BY_RESOURCE = 0.2  # how often a job in the way is looked for on a resource, not on the machine


class Removal(NamedTuple):
    jobs: np.ndarray  # (jobs,) records
    assemblies: np.ndarray
    chosen: np.ndarray  # (jobs,) those of a move stand first, in the order in which they go back


def empty_removal(shop: ScalarShop, first_movable: np.ndarray | None = None) -> Removal:
    """`first_movable` is per job the first task that may be taken out."""
    model = shop.model
    jobs = np.zeros(len(model.jobs), _JOB)
    first_tasks = model.jobs["first_task"]
    jobs["first_removed"] = NOBODY
    jobs["first_movable"] = first_tasks + model.tasks["is_delivered"][first_tasks]
    if first_movable is not None:
        jobs["first_movable"] = np.maximum(jobs["first_movable"], first_movable)
    pairs = shop.links.pairs
    component = model.tasks["job"][pairs["earlier"]]
    assembly = model.tasks["job"][pairs["later"]]
    is_between_jobs = component != assembly
    component = component[is_between_jobs]
    assembly = assembly[is_between_jobs]
    for earlier, later in zip(component.tolist(), assembly.tolist(), strict=True):
        jobs["level"][later] = max(jobs["level"][later], jobs["level"][earlier] + 1)
    counts = np.bincount(component, minlength=len(jobs))
    jobs["stop_assembly"] = np.cumsum(counts)
    jobs["first_assembly"] = jobs["stop_assembly"] - counts
    assemblies = assembly[np.argsort(component, kind="stable")]
    return Removal(jobs, assemblies, np.zeros(len(jobs), np.int32))


@native
def choose_jobs(model: Model, table: Timetable, inserter: Inserter, removal: Removal) -> int:
    """Fills `removal.chosen` and marks where each job is cut. Returns their number."""
    stream = inserter.stream
    job = _costly_job(model, table, inserter)
    task = model.jobs[job].first_task
    task += below(stream, model.jobs[job].stop_task - task)
    count = _add(model, removal, stream, task, 0)
    wanted = 1 + below(stream, _MOST_JOBS)
    for _ in range(_DRAWS * wanted):
        if not 0 < count < wanted:
            break
        job = removal.chosen[below(stream, count)]
        task = removal.jobs[job].first_removed
        task += below(stream, model.jobs[job].stop_task - task)
        blocker = _task_in_the_way(model, table, inserter, task)
        if blocker != NOBODY:
            count = _add(model, removal, stream, blocker, count)

    index = 0
    while index < count:
        chosen = removal.jobs[removal.chosen[index]]
        for assembly in removal.assemblies[chosen.first_assembly : chosen.stop_assembly]:
            count = _add(model, removal, stream, model.jobs[assembly].first_task, count)
        index += 1
    _order(removal, stream, count)
    return count


@native
def _costly_job(model: Model, table: Timetable, inserter: Inserter) -> int:
    """Of one or two random jobs, the one that gains more from ending a little sooner."""
    prices = inserter.prices
    if len(prices.favoured) and unit(inserter.stream) < _FAVOURED:
        return prices.favoured[below(inserter.stream, len(prices.favoured))]
    chosen = 0
    most = -1.0
    for _ in range(1 + below(inserter.stream, 2)):
        job = below(inserter.stream, len(model.jobs))
        completion = completion_of(model, table, job)
        sooner = completion - signed(prices.softness)
        gain = abs(job_price(prices, job, completion) - job_price(prices, job, sooner))
        if has_rules(model):
            for task in range(model.jobs[job].first_task, model.jobs[job].stop_task):
                entry = table.entries[task]
                gain += prices.per_violation * lateness(model, entry.row, entry.start, entry.end)
        if gain > most:
            most = gain
            chosen = job
    return chosen


@native
def _task_in_the_way(model: Model, table: Timetable, inserter: Inserter, task: int) -> int:
    """One that holds a machine or a unit which the task could use, at about the time it could."""
    stream = inserter.stream
    options = model.tasks[task]
    mode = model.rows[options.first_row + below(stream, options.stop_row - options.first_row)]
    line = signed(mode.machine)
    needs = mode.stop_need - mode.first_setup_need
    if needs and unit(stream) < _BY_RESOURCE:
        need = model.needs[mode.first_setup_need + below(stream, needs)]
        line = table.first_unit_line + need.first_unit
        line += below(stream, need.stop_unit - need.first_unit)
    earlier = task - below(stream, 2) * below(stream, task - model.jobs[options.job].first_task + 1)
    ready = part_before(model, table, inserter, earlier).ready
    time = ready + signed(unit(stream) * (table.entries[task].end + mode.duration - ready))
    return signed(table.bookings[table.bookings[last_before(table, line, time)].later].task)


@native
def _add(model: Model, removal: Removal, stream: np.ndarray, task: int, count: int) -> int:
    """Cuts the task's job at the task, or before. Returns the new number of chosen jobs."""
    job = model.tasks[task].job
    chosen = removal.jobs[job]
    cut = chosen.first_movable if unit(stream) < _WHOLE_JOB else max(task, chosen.first_movable)
    if cut == model.jobs[job].stop_task:
        return count
    while cut > chosen.first_movable and is_tied_to_next(model, model.tasks[cut - 1].first_row):
        cut -= 1
    if chosen.first_removed != NOBODY:
        chosen.first_removed = min(chosen.first_removed, cut)
        return count
    chosen.first_removed = cut
    removal.chosen[count] = job
    return count + 1


@native
def _order(removal: Removal, stream: np.ndarray, count: int) -> None:
    """Shuffles the chosen jobs, and then puts each behind those that it waits for."""
    chosen = removal.chosen
    for index in range(signed(unit(stream) < _COSTLY_FIRST), count):
        other = index + below(stream, count - index)
        job = chosen[other]
        chosen[other] = chosen[index]
        chosen[index] = job
    for index in range(1, count):
        job = chosen[index]
        while index > 0 and removal.jobs[chosen[index - 1]].level > removal.jobs[job].level:
            chosen[index] = chosen[index - 1]
            index -= 1
        chosen[index] = job
