"""Tabu search's moves: their estimates from heads and tails, and the memory that forbids some."""

from typing import NamedTuple

import numpy as np

from fmsjax.search.local.aims import COST, MAX_LOAD, MEASURES, WORK, Aim, copy, cost_of
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.search.local.graph import Graph, may_precede
from fmsjax.search.local.model import NEVER, Model, rows_of
from fmsjax.kernels.scalar.random import below

_FARTHEST = 40  # places that an operation moves within its block
_TENURE = 6  # turns, and up to as many again
_MODE_TENURE = 10
PAIRS = 2**16  # pairs share its entries by a hash


class Move(NamedTuple):
    """Puts `node`, in the mode of `row`, right behind `after`."""

    estimate: float
    node: int
    row: int
    after: int
    ties: int  # how many moves had this estimate


class TabuState(NamedTuple):
    forbidden: np.ndarray  # (PAIRS,) until which turn one node may not come before another
    barred: np.ndarray  # (rows,) until which turn a mode may not come back
    measures: np.ndarray
    trial: np.ndarray  # (MEASURES,) after a move
    peak: int  # the measure that the longest path gives
    offset: int  # what that path is longer than the measure
    stream: np.ndarray


@native
def choose_move(
    model: Model,
    graph: Graph,
    search: TabuState,
    aim: Aim,
    first: int,
    low: int,
    high: int,
    turn: int,
    least: float,
) -> tuple[Move, int]:
    """The move to make on the path that begins at `graph.path[first]`, and how many were scored."""
    measures, trial, path = search.measures, search.trial, graph.path
    length = measures[search.peak] + search.offset
    # A tabu move must promise a new best. Only the path's length changes within a machine.
    slope = aim.linear[search.peak] + 1e-300
    to_beat = length - (cost_of(aim, measures) - least) / slope
    move, fallback, count = _block_moves(graph, search, first, turn, to_beat)
    copy(measures, trial, MEASURES)
    trial[search.peak] = max(move.estimate - search.offset, 0)
    move = Move(
        cost_of(aim, trial) if move.node >= 0 else np.inf, move.node, move.row, move.after, 1
    )

    is_flexible = len(model.machine) > model.tasks
    others = 4 if is_flexible and len(aim.goal) > 1 else 0  # off the path, for the loads' sake
    for index in range(first - others, len(path) if is_flexible else 0):
        node = (
            path[index] if index >= first else graph.order[low + below(search.stream, high - low)]
        )
        task, own = graph.task[node], graph.row[node]
        for row in rows_of(model, task):
            if row == own:
                continue
            estimate, after, steps = _best_place(model, graph, node, row, high)
            count += 1 + steps // 8
            if after < 0:
                continue
            trial[search.peak] = max(
                (estimate if index >= first else max(estimate, length)) - search.offset, 0
            )
            trial[WORK] = measures[WORK] + model.duration[row] - model.duration[own]
            trial[COST] = measures[COST] + model.cost[row] - model.cost[own]
            if aim.linear[MAX_LOAD] > 0:
                trial[MAX_LOAD] = largest_load(model, graph, own, row)
            cost = cost_of(aim, trial)
            if search.barred[row] > turn and cost >= least:
                fallback = _better(fallback, 0.0, node, row, after, search.stream)
            elif cost <= move.estimate:
                move = _better(move, cost, node, row, after, search.stream)
    return move if move.node >= 0 else fallback, count


@native
def _block_moves(
    graph: Graph, search: TabuState, first: int, turn: int, to_beat: float
) -> tuple[Move, Move, int]:
    """The best move within a block, a random one of those that are tabu, and their number."""
    path, end, tail, duration = graph.path, graph.end, graph.tail, graph.duration
    move = fallback = Move(np.inf, -1, -1, -1, 0)
    count, start = 0, first
    while start < len(path):
        stop = start
        while stop + 1 < len(path) and graph.after[path[stop]] == path[stop + 1]:
            stop += 1
        for variant in range(4 * min(stop - start, _FARTHEST)):
            distance, at_end, forward = variant // 4 + 1, variant & 2, variant & 1
            left = stop - distance if at_end else start
            early, late = path[left], path[left + distance]
            # The first block cannot start earlier, nor the last one end sooner.
            if at_end:
                is_vain = (stop + 1 == len(path) and graph.is_closed[1]) or (
                    left == start and not (start == first and graph.is_closed[0])
                )
            else:
                is_vain = start == first and graph.is_closed[0]
            if is_vain or (distance == 1 and forward):
                continue
            if not (
                may_precede(graph, late, early + 1)
                if forward
                else may_precede(graph, late - 1, early)
            ):
                continue
            time, estimate, until = end[graph.before[early]], 0, 0
            for step in range(distance + 1):
                if forward:
                    node = path[left + step + 1] if step < distance else early
                    until = max(until, search.forbidden[_pair(node, early)])
                else:
                    node = path[left + step - 1] if step else late
                    until = max(until, search.forbidden[_pair(late, node)])
                time = max(time, end[node - 1]) + duration[node]
                estimate = max(estimate, time + tail[node + 1])
            estimate = max(estimate, time + tail[graph.after[late]])
            count += 1 + distance // 8
            node, after = (early, late) if forward else (late, graph.before[early])
            if until > turn and estimate >= to_beat:
                fallback = _better(fallback, 0.0, node, graph.row[node], after, search.stream)
            elif estimate <= move.estimate:
                move = _better(move, estimate, node, graph.row[node], after, search.stream)
        start = stop + 1
    return move, fallback, count


@native
def _best_place(model: Model, graph: Graph, node: int, row: int, high: int) -> tuple[int, int, int]:
    """The shortest path through `node` on the machine of `row`, the node that it would follow
    there (-1 if there is none), and the number of places looked at."""
    end, tail = graph.end, graph.tail
    ready, rest = end[node - 1], tail[node + 1]
    least, place, steps = 4 * NEVER, -1, 0
    after = graph.entry[model.machine[row]]
    while True:
        following = graph.after[after]
        following = graph.after[node] if following == node else following
        is_last, steps = graph.position[following] >= high, steps + 1
        if end[following] > ready or is_last:
            if not may_precede(graph, after, node + 1):
                break
            estimate = max(ready, end[after]) + model.duration[row] + max(rest, tail[following])
            if estimate < least and may_precede(graph, node - 1, following):
                least, place = estimate, after
            if is_last or (tail[following] <= rest and place >= 0):
                break
        after = following
    return least, place, steps


@native
def largest_load(model: Model, graph: Graph, old: int, new: int) -> int:
    """If an operation changed from the `old` row to the `new` one."""
    largest = 0
    for machine in range(model.machines):
        load = graph.load[machine] + model.duration[new] * (machine == model.machine[new])
        largest = max(largest, load - model.duration[old] * (machine == model.machine[old]))
    return largest


@native
def forbid(model: Model, graph: Graph, search: TabuState, move: Move, turn: int) -> None:
    """Forbids to undo a change of mode, or any pair that a move within a machine reverses."""
    if move.row != graph.row[move.node]:
        until = turn + _MODE_TENURE + below(search.stream, _MODE_TENURE)
        search.barred[graph.row[move.node]] = until
    else:
        until = turn + _TENURE + below(search.stream, _TENURE)
        other = move.node
        if graph.position[move.node] < graph.position[move.after] < model.tasks:
            while other != move.after:
                other = graph.after[other]
                search.forbidden[_pair(move.node, other)] = until
        else:
            while graph.before[other] != move.after:
                other = graph.before[other]
                search.forbidden[_pair(other, move.node)] = until


@native
def _better(
    best: Move, estimate: float, node: int, row: int, after: int, stream: np.ndarray
) -> Move:
    """Of moves with equal estimates, each is as likely to stay."""
    ties = best.ties + 1 if estimate == best.estimate else 1
    if below(stream, ties):
        return Move(best.estimate, best.node, best.row, best.after, ties)
    return Move(float(estimate), signed(node), signed(row), signed(after), ties)


@native
def _pair(early: int, late: int) -> int:
    return (signed(early) * 40503 + signed(late)) & PAIRS - 1
