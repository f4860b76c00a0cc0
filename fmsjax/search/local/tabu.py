"""Tabu search on heads and tails, for the makespan or the largest tardiness without transport.

Each turn walks one critical path, and estimates without decoding every move of an operation to or
from an end of its block (Balas and Vazacopoulos, 1998; Zhang and others' N7, 2007), and to another
machine (Mastrolilli and Gambardella, 2000). It makes the best that is not tabu. On a large shop it
works in one window of the schedule after another, as the rest keeps its heads and tails.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.search.local.aims import (
    COST,
    MAKESPAN,
    MAX_LOAD,
    MAX_TARDINESS,
    MEASURES,
    ONE,
    WORK,
    Aim,
    Candidates,
    copy,
    cost_of,
    free_slot,
    keep,
)
from fmsjax.kernels.scalar.compiling import entry_point
from fmsjax.search.local.graph import (
    Graph,
    assign,
    critical_path,
    graph_of,
    insert,
    link,
    open_window,
    update_times,
)
from fmsjax.search.local.model import NEVER, Model, Solution
from fmsjax.kernels.scalar.random import below, new_stream
from fmsjax.search.local.tabu_moves import PAIRS, TabuState, choose_move, forbid, largest_load

_WINDOW = 1500  # operations, at least; a shop of up to three times as many is searched whole
_WIDEST = 0.4  # window, as a share of the shop
_TURNS_PER_WINDOW = 4000  # without a gain; fewer leave a square shop in its first valley


class Tally(NamedTuple):
    cost: float  # of the best schedule
    idle: int  # turns since it was found
    moves: int  # that were estimated


def tabu_search(
    model: Model,
    aim: Aim,
    solution: Solution,
    best: Solution,
    tally: Tally,
    kept: Candidates,
    limits: tuple[int, int],
    rng: np.random.Generator,
) -> Tally:
    """Moves `solution` on, and `best` with it, within `limits` of work and of moves.

    A search in windows leaves each at its best, and so has no use for `best`.
    """
    peak = MAKESPAN if aim.linear[MAKESPAN] >= aim.linear[MAX_TARDINESS] else MAX_TARDINESS
    offset, delivery = 0, np.zeros(model.jobs, np.int32)
    if peak == MAX_TARDINESS:  # due times are tails
        offset = NEVER // 2
        delivery = (offset - model.due.clip(-offset, offset)).astype(np.int32)
    measures = np.eye(MEASURES)[ONE]
    measures[[WORK, COST]] = model.duration[solution.row].sum(), model.cost[solution.row].sum()
    memory = np.zeros(PAIRS, np.int32), np.zeros(len(model.machine), np.int32)
    search = TabuState(*memory, measures, measures.copy(), peak, offset, new_stream(rng))
    graph, width = graph_of(model, delivery, solution.row), model.tasks
    if is_windowed(model):  # narrow windows are fast, and wide ones can move a job far
        width = min(
            int(_WINDOW * (_WIDEST * model.tasks / _WINDOW) ** rng.random()), model.tasks - 1
        )
    tally = Tally(float(tally.cost), int(tally.idle), 0)
    return Tally(*_run(model, graph, search, aim, solution, best, kept, *tally[:2], width, *limits))


def is_windowed(model: Model) -> bool:
    return model.tasks > 3 * _WINDOW


@entry_point
def _run(
    model: Model,
    graph: Graph,
    search: TabuState,
    aim: Aim,
    solution: Solution,
    best: Solution,
    kept: Candidates,
    least: float,
    idle: int,
    width: int,
    work: int,
    most: int,
) -> tuple[float, int, int]:
    tasks, measures, stream = model.tasks, search.measures, search.stream
    is_whole, turn, moves, start = width == tasks, 0, 0, below(stream, tasks + width // 2) - width
    low, high = 0, tasks
    while True:
        link(model, graph, solution, measures, low, high)
        if turn and (work <= 0 or moves >= most):
            return least, idle if is_whole else 0, moves
        if not is_whole:
            if high == tasks and turn:  # the sweep has left the tails before it behind
                update_times(graph, tasks, tasks, 0, low)
                start = -below(stream, width // 2)
            least, idle = np.inf, 0
        low = min(max(start, 0), tasks - width)
        high, start, work = (
            low + width,
            max(start, low - width // 4) + width // 2,
            work - 30 * width,
        )
        update_times(graph, low, high, low, low)
        exits = open_window(model, graph, low, high)
        while True:
            turn, idle = turn + 1, idle + 1
            length, first = critical_path(graph, exits, low, stream)
            measures[search.peak] = max(length - search.offset, 0)
            if len(model.machine) > tasks or turn == 1:
                measures[MAX_LOAD] = largest_load(model, graph, 0, 0)
            cost = cost_of(aim, measures)
            slot = free_slot(kept, aim, measures, cost) if is_whole else -1
            is_last = work <= 0 or moves >= most or (idle > _TURNS_PER_WINDOW and not is_whole)
            if cost < least or slot >= 0 or (is_last and is_whole):
                for position in range(low, high):
                    node = graph.order[position]
                    solution.order[position] = graph.task[node]
                    solution.row[graph.task[node]] = graph.row[node]
            if slot >= 0:
                keep(kept, slot, solution)
            if cost < least:
                least, idle = cost, 0
                copy(solution.order, best.order, tasks * is_whole)
                copy(solution.row, best.row, tasks * is_whole)
            if is_last:
                break
            move, count = choose_move(model, graph, search, aim, first, low, high, turn, least)
            moves, work = moves + max(count, 1), work - 2 * width - 25 * count - 200
            if move.node < 0:  # a path within one job, or one that no move can shorten
                idle += 100
                continue
            forbid(model, graph, search, move, turn)
            if move.row != graph.row[move.node]:
                assign(model, graph, measures, move.node, move.row)
            changed, stop = insert(graph, move.node, move.after)
            update_times(graph, changed, high, low, stop)
