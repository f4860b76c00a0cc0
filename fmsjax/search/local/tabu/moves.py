"""Tabu search's moves: their estimates from heads and tails, and the memory that forbids some."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed, unsigned
from fmsjax.kernels.scalar.measures import COST, MAX_WORKLOAD, WORKLOAD
from fmsjax.kernels.scalar.random import below
from fmsjax.kernels.scalar.state import copy
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, cost_of
from fmsjax.search.local.relaxation import NEVER, Relaxation, rows_of
from fmsjax.search.local.tabu.graph import Graph, may_precede, ready_for, rest_after

_FARTHEST = 40  # places that an operation moves within its block
_TENURE = 6  # turns, and up to as many again
_MODE_TENURE = 10
_OFF_THE_PATH = 4  # operations whose modes are weighed too, for the loads' sake
PAIRS = 2**16  # pairs share its entries by a hash
_STEPS_PER_MOVE = 8  # of an estimate, that count as one more move
# Per distance in a block there are four moves, by these two flags.
_FORWARD = 1
_AT_END = 2
_VARIANTS = 4
_HASH_FACTOR = 40503  # 2**16 over the golden ratio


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
    trial: np.ndarray  # the measures after a move
    critical_turns: np.ndarray  # (jobs,) how often the path ended with each; empty if not counted
    maximum: int  # the measure that the longest path gives
    offset: int  # what that path is longer than the measure
    stream: np.ndarray


@native
def choose_move(
    model: Relaxation,
    graph: Graph,
    search: TabuState,
    goal: Goal,
    first: int,
    low: int,
    high: int,
    turn: int,
    least: float,
) -> tuple[Move, int]:
    """The move to make on the path that begins at `graph.path[first]`, and how many were scored."""
    measures = search.measures
    trial = search.trial
    length = measures[search.maximum] + search.offset
    # A tabu move must promise a new best. Only the path's length changes within a machine.
    slope = goal.linear[search.maximum] + 1e-300
    to_beat = length - (cost_of(goal, measures) - least) / slope
    move, fallback, count = _block_moves(graph, search, first, turn, to_beat)
    if len(model.machine) == model.tasks:
        return move if move.node >= 0 else fallback, count

    copy(measures, trial, GUIDED_COUNT)
    trial[search.maximum] = max(move.estimate - search.offset, 0)
    cost = cost_of(goal, trial) if move.node >= 0 else np.inf
    move = Move(cost, move.node, move.row, move.after, 1)
    for index in range(first - _OFF_THE_PATH * (len(goal.columns) > 1), len(graph.path)):
        is_critical = index >= first
        node = (
            graph.path[index]
            if is_critical
            else graph.order[low + below(search.stream, high - low)]
        )
        old = graph.row[node]
        for row in rows_of(model, graph.task[node]):
            if row == old:
                continue
            estimate, after, steps = _best_place(model, graph, node, row, high)
            count += 1 + steps // _STEPS_PER_MOVE
            if after < 0:
                continue
            longest = estimate if is_critical else max(estimate, length)
            trial[search.maximum] = max(longest - search.offset, 0)
            trial[WORKLOAD] = measures[WORKLOAD] + model.duration[row] - model.duration[old]
            trial[COST] = measures[COST] + model.cost[row] - model.cost[old]
            if goal.linear[MAX_WORKLOAD] > 0:
                trial[MAX_WORKLOAD] = largest_load(model, graph, old, row)
            cost = cost_of(goal, trial)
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
    path = graph.path
    move = Move(np.inf, -1, -1, -1, 0)
    fallback = move
    count = 0
    start = first
    while start < len(path):
        stop = start
        while stop + 1 < len(path) and graph.after[path[stop]] == path[stop + 1]:
            stop += 1
        # The first block cannot start earlier, nor the last one end sooner.
        has_fixed_start = start == first and graph.is_closed[0]
        has_fixed_end = stop + 1 == len(path) and graph.is_closed[1]
        for variant in range(_VARIANTS * min(stop - start, _FARTHEST)):
            distance = variant // _VARIANTS + 1
            at_end = variant & _AT_END
            forward = variant & _FORWARD
            left = stop - distance if at_end else start
            is_vain = has_fixed_start
            if at_end:
                is_vain = has_fixed_end or (left == start and not has_fixed_start)
            if is_vain or (distance == 1 and forward):
                continue
            early = path[unsigned(left)]
            late = path[unsigned(left + distance)]
            if not may_precede(graph, late - 1 + forward, early + forward):
                continue
            estimate, until = _estimate(graph, search, left, distance, forward)
            count += 1 + distance // _STEPS_PER_MOVE
            node = early if forward else late
            after = late if forward else graph.before[early]
            if until > turn and estimate >= to_beat:
                fallback = _better(fallback, 0.0, node, graph.row[node], after, search.stream)
            elif estimate <= move.estimate:
                move = _better(move, estimate, node, graph.row[node], after, search.stream)
        start = stop + 1
    return move, fallback, count


@native
def _estimate(
    graph: Graph, search: TabuState, left: int, distance: int, forward: int
) -> tuple[int, int]:
    """The longest path through a stretch of the critical path, once its first node has moved
    `forward` to its end, or else its last to its start. Also until which turn that is tabu."""
    early = graph.path[unsigned(left)]
    late = graph.path[unsigned(left + distance)]
    time = signed(graph.end[graph.before[early]])
    estimate = 0
    until = 0
    for step in range(distance + 1):
        if forward:
            node = graph.path[unsigned(left + step + 1)] if step < distance else early
            until = max(until, search.forbidden[_pair(node, early)])
        else:
            node = graph.path[unsigned(left + step - 1)] if step else late
            until = max(until, search.forbidden[_pair(late, node)])
        time = max(time, ready_for(graph, node)) + graph.duration[node]
        estimate = max(estimate, time + rest_after(graph, node))
    return max(estimate, time + graph.tail[graph.after[late]]), until


@native
def _best_place(
    model: Relaxation, graph: Graph, node: int, row: int, high: int
) -> tuple[int, int, int]:
    """The shortest path through `node` on the machine of `row`, the node that it would follow
    there (-1 if there is none), and the number of places looked at."""
    ready = ready_for(graph, node)
    rest = rest_after(graph, node)
    least = 4 * NEVER
    place = -1
    steps = 0
    after = graph.entry[model.machine[row]]
    while True:
        following = graph.after[after]
        following = graph.after[node] if following == node else following
        is_last = graph.position[following] >= high
        steps += 1
        if graph.end[following] > ready or is_last:
            if not may_precede(graph, after, node + 1):
                break
            estimate = max(ready, graph.end[after]) + max(rest, graph.tail[following])
            if estimate < least and may_precede(graph, node - 1, following):
                least = estimate
                place = after
            if is_last or (graph.tail[following] <= rest and place >= 0):
                break
        after = following
    return least + model.duration[row], place, steps


@native
def largest_load(model: Relaxation, graph: Graph, old: int, new: int) -> int:
    """If an operation changed from the `old` row to the `new` one."""
    largest = 0
    for machine in range(model.machines):
        load = graph.load[machine] + model.duration[new] * (machine == model.machine[new])
        largest = max(largest, load - model.duration[old] * (machine == model.machine[old]))
    return largest


@native
def forbid(model: Relaxation, graph: Graph, search: TabuState, move: Move, turn: int) -> None:
    """Forbids to undo a change of mode, or any pair that a move within a machine reverses."""
    if move.row != graph.row[move.node]:
        until = turn + _MODE_TENURE + below(search.stream, _MODE_TENURE)
        search.barred[graph.row[move.node]] = until
        return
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
    return (signed(early) * _HASH_FACTOR + signed(late)) & (PAIRS - 1)
