"""Annealing whose move takes a few jobs out of the machines' sequences, and puts each back where
it costs least. Jobs go as a whole, so every schedule on the way keeps its longest waits and its
blocking (Gröflin and Klinkert, 2007; Pranzo and Pacciarelli, 2016)."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import VEHICLE_BITS
from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.compiling import entry_point, native, signed
from fmsjax.kernels.scalar.model import NOBODY
from fmsjax.kernels.scalar.random import below, new_stream, unit
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local.cooling import Cooling, Effort, allowed_rise, share_at
from fmsjax.search.local.insertion.graph import (
    JOB_PRICE,
    Graph,
    compute_heads,
    cost_of,
    empty_graph,
    link,
    set_row,
    unlink,
)
from fmsjax.search.local.insertion.placing import Placer, place_job, placer_for
from fmsjax.search.local.relaxation import Relaxation
from fmsjax.search.local.sorting import sort_by

_PENALTY = 50  # what a tick of lateness costs, over one of every job's completion
_NEW_MODE = 0.3  # how often a task that is taken out draws its mode anew
_PER_MOVE = 200  # work, in about a nanosecond each
_PER_TASK = 6


class Tuning(NamedTuple):
    least_jobs: int
    most_jobs: int  # that a move takes out
    reach: float  # how far from the first the others lie, in the mean length of a job
    noise: float  # in mean durations; see `Placer`, also for the next
    tries: int


_TUNING = Tuning(least_jobs=1, most_jobs=4, reach=1.0, noise=1.0, tries=8)


class Timed(NamedTuple):
    """A schedule on the relaxation's clock."""

    genes: np.ndarray  # in the order of their starts
    starts: np.ndarray  # (tasks,) by task


class _Schedules(NamedTuple):
    now: np.ndarray  # the graph's nodes before a move
    best: np.ndarray
    order: np.ndarray  # (tasks,) by their heads in `now`
    keys: np.ndarray  # (tasks,)
    chosen: np.ndarray  # (jobs,) those of a move stand first
    distances: np.ndarray  # (jobs,)


def insert_jobs(
    model: Relaxation,
    linear: np.ndarray,
    genes: np.ndarray,
    cooling: Cooling,
    effort: Effort,
    rng: np.random.Generator,
) -> tuple[Timed, Timed, int]:
    """Where the search stands, its best schedule, and the number of moves. `linear` has a factor
    per measure, and sets the cooling's `uphill`: the cost of one mean duration."""
    tuning = _TUNING
    mean = max(float(model.duration.mean()), 1.0)
    prices = np.zeros(model.jobs, JOB_PRICE)
    prices["due"] = model.due
    prices["per_tick"] = linear[m.FLOW_TIME]
    prices["per_tardiness"] = linear[m.TARDINESS] + linear[m.MAX_TARDINESS] / model.jobs
    prices["per_tardiness"] += linear[m.WEIGHTED_TARDINESS] * model.weight
    prices["per_tardiness"] += linear[m.PENALTY_COST] * model.penalty
    per_job = prices["per_tick"] + prices["per_tardiness"]
    per_tick = float(linear[m.MAKESPAN] + per_job.sum() / np.sqrt(model.jobs)) or 1.0
    graph = empty_graph(model, prices, float(linear[m.MAKESPAN]), _PENALTY * per_tick)
    longest_job = int(np.diff(model.first_task).max())
    placer = placer_for(longest_job, new_stream(rng), tuning.noise * mean, tuning.tries)
    rows = (genes >> VEHICLE_BITS).astype(np.int64)
    order = model.first_row.searchsorted(rows, "right") - 1
    jobs = (np.arange(model.jobs), np.zeros(model.jobs))
    nodes = (graph.nodes.copy(), graph.nodes.copy())
    schedules = _Schedules(*nodes, order, np.zeros(model.tasks), *jobs)
    cooling = cooling._replace(uphill=per_tick * mean)
    moves = _run(model, graph, placer, schedules, rows, tuning, cooling, effort)
    return _timed(model, schedules.now), _timed(model, schedules.best), moves


def _timed(model: Relaxation, nodes: np.ndarray) -> Timed:
    tasks = nodes[: model.tasks]
    order = np.lexsort((tasks["duration"] > 0, tasks["head"]))
    # Tasks of no length may tie, so each job's genes are dealt to its places in their own order.
    genes = np.empty(model.tasks, np.int32)
    genes[np.argsort(tasks["job"][order], kind="stable")] = tasks["row"] << VEHICLE_BITS
    return Timed(genes, tasks["head"].astype(np.int64))


@entry_point
def _run(
    model: Relaxation,
    graph: Graph,
    placer: Placer,
    schedules: _Schedules,
    rows: np.ndarray,
    tuning: Tuning,
    cooling: Cooling,
    effort: Effort,
) -> int:
    nodes = graph.nodes
    totals = graph.totals[0]
    order = schedules.order
    for position in range(model.tasks):
        set_row(model, graph, order[position], rows[position])
    cost = np.inf
    least = np.inf
    moves = 0
    count = 0
    limit = np.inf
    _link_in_order(graph, order)
    while True:
        is_made = compute_heads(graph, order)
        for job in schedules.chosen[:count]:
            first = signed(model.first_task[job])
            is_made = is_made and place_job(graph, placer, first, model.first_task[job + 1], limit)
        # Its sequences hold a circle. One job after another has none.
        if moves == 0 and not is_made:
            _link_by_jobs(graph, schedules)
            moves += 1
            continue
        if is_made or cost == np.inf:
            cost = cost_of(graph)
            copy(nodes, schedules.now, len(nodes))
            for task in range(model.tasks):
                schedules.keys[task] = nodes[task].head
            sort_by(schedules.keys, order)
            if cost < least:
                least = cost
                copy(nodes, schedules.best, len(nodes))
        else:
            copy(schedules.now, nodes, len(nodes))
        totals.work += _PER_MOVE + _PER_TASK * model.tasks
        progress = max(totals.work / effort.work, moves / effort.moves)
        if progress >= 1:
            return moves
        moves += 1
        limit = cost + allowed_rise(cooling.uphill * share_at(cooling, progress), placer.stream)
        count = _choose_jobs(model, graph, placer.stream, schedules, tuning)
        for job in schedules.chosen[:count]:
            _take_out(model, graph, placer.stream, job)


@native
def _link_in_order(graph: Graph, order: np.ndarray) -> None:
    for node in range(graph.tasks, len(graph.nodes)):
        graph.nodes[node].later = NOBODY
    for position in range(len(order) - 1, -1, -1):
        link(graph, order[position], graph.tasks + graph.nodes[order[position]].machine)


@native
def _link_by_jobs(graph: Graph, schedules: _Schedules) -> None:
    """In the order of their first tasks."""
    for position, task in enumerate(schedules.order):
        schedules.keys[task] = position if graph.nodes[task].is_first else schedules.keys[task - 1]
    sort_by(schedules.keys, schedules.order)
    _link_in_order(graph, schedules.order)


@native
def _choose_jobs(
    model: Relaxation, graph: Graph, stream: np.ndarray, schedules: _Schedules, tuning: Tuning
) -> int:
    """Puts a few jobs that start at about the same time first in `chosen`, in a random order.
    Returns their number."""
    chosen = schedules.chosen
    count = tuning.least_jobs + below(stream, tuning.most_jobs - tuning.least_jobs + 1)
    count = min(count, model.jobs)
    job = below(stream, model.jobs)
    first = graph.nodes[model.first_task[job]]
    last = graph.nodes[model.first_task[job + 1] - 1]
    reach = tuning.reach * (last.head + last.ahead - first.head) / unit(stream)
    for other in range(model.jobs):
        distance = abs(graph.nodes[model.first_task[other]].head - first.head)
        schedules.distances[other] = distance + reach * unit(stream)
    for index in range(count):
        nearest = index
        for other in range(index, model.jobs):
            if schedules.distances[chosen[other]] < schedules.distances[chosen[nearest]]:
                nearest = other
        _swap(chosen, index, nearest)
        _swap(chosen, index, below(stream, index + 1))
    return count


@native
def _swap(items: np.ndarray, one: int, other: int) -> None:
    item = items[one]
    items[one] = items[other]
    items[other] = item


@native
def _take_out(model: Relaxation, graph: Graph, stream: np.ndarray, job: int) -> None:
    for task in range(signed(model.first_task[job]), signed(model.first_task[job + 1])):
        unlink(graph, task)
        modes = signed(model.first_row[task + 1]) - signed(model.first_row[task])
        if modes > 1 and unit(stream) < _NEW_MODE:
            set_row(model, graph, task, signed(model.first_row[task]) + below(stream, modes))
