"""Tabu search on heads and tails, for the makespan or the largest tardiness without transport.

Each turn walks one critical path, and estimates without decoding every move of an operation to or
from an end of its block (Balas and Vazacopoulos, 1998; Zhang and others' N7, 2007), and to another
machine (Mastrolilli and Gambardella, 2000). It makes the best that is not tabu. On a large shop it
works in one window of the schedule after another, as the rest keeps its heads and tails.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import entry_point, native
from fmsjax.kernels.scalar.measures import COST, MAKESPAN, MAX_TARDINESS, MAX_WORKLOAD, WORKLOAD
from fmsjax.kernels.scalar.random import below, new_stream
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local.cooling import Effort
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, Shortlist, cost_of, slot_for
from fmsjax.search.local.relaxation import NEVER, Relaxation, Solution, store
from fmsjax.search.local.tabu import graph as graphs
from fmsjax.search.local.tabu.graph import Graph
from fmsjax.search.local.tabu.moves import PAIRS, TabuState, choose_move, forbid, largest_load

_WINDOW = 1500  # operations, at least; a shop of up to three times as many is searched whole
_WIDEST = 0.4  # window, as a share of the shop
_TURNS_PER_WINDOW = 4000  # without a gain; fewer leave a square shop in its first valley
_STUCK = 100  # idle turns that a path without a move counts as
_FEWEST_WINDOWS = 3  # a shop that has no room for more is searched whole
# Counted work; see `Effort`.
_WORK_TO_OPEN = 30  # a window, per node
_WORK_PER_NODE = 2  # of the window, in a turn
_WORK_PER_ESTIMATE = 25
_WORK_PER_TURN = 200


class Tally(NamedTuple):
    cost: float  # of the best schedule
    idle: int  # turns since it was found
    moves: int = 0  # that were estimated


class Walk(NamedTuple):
    """What a search changes in place."""

    now: Solution
    best: Solution  # a search in windows leaves each at its best, and has no use for this
    shortlist: Shortlist
    listed: Solution  # with a row per slot of the shortlist
    critical_turns: np.ndarray  # see `TabuState`


def tabu_search(
    model: Relaxation,
    goal: Goal,
    walk: Walk,
    tally: Tally,
    effort: Effort,
    rng: np.random.Generator,
) -> Tally:
    """Goes on from `walk.now` for the `effort`, and offers good solutions to its shortlist."""
    maximum = MAKESPAN if goal.linear[MAKESPAN] >= goal.linear[MAX_TARDINESS] else MAX_TARDINESS
    offset = 0
    delivery = np.zeros(model.jobs)
    if maximum == MAX_TARDINESS:  # due times are tails
        offset = NEVER // 2
        delivery = offset - model.due
    measures = np.zeros(GUIDED_COUNT)
    measures[WORKLOAD] = model.duration[walk.now.row].sum()
    measures[COST] = model.cost[walk.now.row].sum()
    search = TabuState(
        forbidden=np.zeros(PAIRS, np.int32),
        barred=np.zeros(len(model.machine), np.int32),
        measures=measures,
        trial=measures.copy(),
        critical_turns=walk.critical_turns,
        maximum=maximum,
        offset=offset,
        stream=new_stream(rng),
    )
    width = model.tasks
    if is_windowed(model):  # narrow windows are fast, and wide ones can move a job far
        width = int(_WINDOW * (_WIDEST * model.tasks / _WINDOW) ** rng.random())
    graph = graphs.graph_of(model, delivery, walk.now.row)
    tally = Tally(float(tally.cost), int(tally.idle), 0)
    return Tally(*_run(model, graph, search, goal, walk, tally, width, effort))


def is_windowed(model: Relaxation) -> bool:
    return model.tasks > _FEWEST_WINDOWS * _WINDOW


@entry_point
def _run(
    model: Relaxation,
    graph: Graph,
    search: TabuState,
    goal: Goal,
    walk: Walk,
    tally: Tally,
    width: int,
    effort: Effort,
) -> tuple[float, int, int]:
    tasks = model.tasks
    measures = search.measures
    is_whole = width == tasks
    least = tally.cost
    idle = tally.idle
    work = 0
    moves = 0
    turn = 0
    start = below(search.stream, tasks + width // 2) - width
    low = 0
    high = tasks
    while True:
        graphs.link(model, graph, walk.now, measures, low, high)
        if turn and (work >= effort.work or moves >= effort.moves):
            return least, idle if is_whole else 0, moves
        if not is_whole:
            if high == tasks and turn:  # the sweep has left the tails before it behind
                graphs.update_times(graph, tasks, tasks, 0, low)
                start = -below(search.stream, width // 2)
            least = np.inf
            idle = 0
        low = min(max(start, 0), tasks - width)
        high = low + width
        start = max(start, low - width // 4) + width // 2
        work += _WORK_TO_OPEN * width
        graphs.update_times(graph, low, high, low, low)
        exits = graphs.open_window(model, graph, low, high)
        while True:
            turn += 1
            idle += 1
            length, first = graphs.critical_path(graph, exits, low, search.stream)
            measures[search.maximum] = max(length - search.offset, 0)
            if len(model.machine) > tasks or turn == 1:
                measures[MAX_WORKLOAD] = largest_load(model, graph, 0, 0)
            if len(search.critical_turns):
                search.critical_turns[graphs.critical_job(model, graph)] += 1
            cost = cost_of(goal, measures)
            slot = slot_for(walk.shortlist, goal, measures, cost) if is_whole else -1
            is_last = work >= effort.work or moves >= effort.moves
            is_last |= idle > _TURNS_PER_WINDOW and not is_whole
            if cost < least or slot >= 0 or (is_last and is_whole):
                _write(graph, walk.now, low, high)
            if slot >= 0:
                store(walk.now, walk.listed, slot)
            if cost < least:
                least = cost
                idle = 0
                copy(walk.now.order, walk.best.order, tasks * is_whole)
                copy(walk.now.row, walk.best.row, tasks * is_whole)
            if is_last:
                break
            move, count = choose_move(model, graph, search, goal, first, low, high, turn, least)
            moves += max(count, 1)
            work += _WORK_PER_NODE * width + _WORK_PER_ESTIMATE * count + _WORK_PER_TURN
            if move.node < 0:  # a path within one job, or one that no move can shorten
                idle += _STUCK
                continue
            forbid(model, graph, search, move, turn)
            if move.row != graph.row[move.node]:
                graphs.assign(model, graph, measures, move.node, move.row)
            changed, stop = graphs.insert(graph, move.node, move.after)
            graphs.update_times(graph, changed, high, low, stop)


@native
def _write(graph: Graph, solution: Solution, low: int, high: int) -> None:
    for position in range(low, high):
        node = graph.order[position]
        solution.order[position] = graph.task[node]
        solution.row[graph.task[node]] = graph.row[node]
