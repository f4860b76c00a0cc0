"""A schedule as a disjunctive graph, with each operation's head and tail.

An operation's neighbours in its job are the nodes one below and one above it. Between two jobs
stands a node whose `end` is the later job's release, and whose `tail` is the earlier job's
delivery time. Each machine's sequence is a ring through one more node, which takes no time.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.search.local.aims import COST, WORK
from fmsjax.kernels.scalar.compiling import native, signed, unsigned
from fmsjax.search.local.model import NEVER, Model, Solution
from fmsjax.kernels.scalar.random import below


class Graph(NamedTuple):
    """Fields have an entry per node, unless they say otherwise."""

    task: np.ndarray
    row: np.ndarray
    duration: np.ndarray
    before: np.ndarray  # on its machine
    after: np.ndarray
    end: np.ndarray  # its head plus its duration
    tail: np.ndarray  # the longest path from its start
    position: np.ndarray  # in `order`; NEVER for a node that is no operation
    marked: np.ndarray
    order: np.ndarray  # (tasks,) a topological order
    path: np.ndarray  # (tasks,) the critical path stands at its end
    moved: np.ndarray  # (tasks,) room for reordering
    is_closed: np.ndarray  # (2,) whether the path enters and leaves by machine, not by job
    entry: np.ndarray  # (machines,) the last node before the window
    exits: np.ndarray  # (jobs + machines,) the first nodes behind it, times two, plus 1 by machine
    load: np.ndarray  # (machines,)


def graph_of(model: Model, delivery: np.ndarray, rows: np.ndarray) -> Graph:
    """With the modes of `rows`, and no order yet."""
    nodes = model.tasks + model.jobs + 1 + model.machines
    task, row, marked = np.zeros((3, nodes), np.uint32)
    before, after = np.tile(np.arange(nodes, dtype=np.uint32), (2, 1))
    duration, end, tail = np.zeros((3, nodes), np.int32)
    operations = np.arange(model.tasks) + model.job + 1
    task[operations], row[operations] = np.arange(model.tasks), rows
    borders = model.first_task + np.arange(model.jobs + 1)
    end[borders[:-1]], tail[borders[1:]] = model.release, delivery
    return Graph(
        task=task,
        row=row,
        duration=duration,
        before=before,
        after=after,
        end=end,
        tail=tail,
        position=np.full(nodes, NEVER, np.int32),
        marked=marked,
        order=np.zeros(model.tasks, np.uint32),
        path=np.zeros(model.tasks, np.uint32),
        moved=np.zeros(model.tasks, np.uint32),
        is_closed=np.zeros(2, bool),
        entry=before[-model.machines :].copy(),
        exits=np.zeros(model.jobs + model.machines, np.uint32),
        load=np.bincount(model.machine[rows], model.duration[rows], model.machines),
    )


@native
def link(
    model: Model, graph: Graph, solution: Solution, measures: np.ndarray, low: int, high: int
) -> None:
    """Gives positions `low` to `high` the order and modes of `solution`, and their times.
    `graph.entry` must be that of `low`."""
    for node in graph.order[low:high]:
        _detach(graph, signed(node))
    for position in range(low, high):
        task = signed(solution.order[position])
        node, row = task + model.job[task] + 1, signed(solution.row[task])
        graph.order[position], graph.position[node] = node, position
        _attach(graph, node, signed(graph.entry[model.machine[row]]))
        graph.entry[model.machine[row]] = node
        assign(model, graph, measures, node, row)
    update_times(graph, low, high, low, high)


@native
def open_window(model: Model, graph: Graph, low: int, high: int) -> int:
    """Notes where machines enter positions `low` to `high`, and where paths leave them. Returns
    the number of those exits."""
    count = 0
    for machine in range(model.machines):
        node = signed(graph.entry[machine])
        while low <= graph.position[node] < NEVER:
            node = graph.before[node]
        while graph.position[graph.after[node]] < low:
            node = graph.after[node]
        graph.entry[machine] = node
        while graph.position[graph.after[node]] < high:
            node = graph.after[node]
        if high < model.tasks:
            graph.exits[count], count = 2 * graph.after[node] + 1, count + 1
    for position in range(low, high):
        if graph.position[graph.order[position] + 1] >= high:
            graph.exits[count], count = 2 * graph.order[position] + 2, count + 1
    return count


@native
def update_times(graph: Graph, first: int, high: int, low: int, stop: int) -> None:
    """Heads from position `first` up to `high`, and tails from `stop` back to `low`."""
    end, tail, one = graph.end, graph.tail, unsigned(1)
    for node in graph.order[first:high]:
        end[node] = max(end[node - one], end[graph.before[node]]) + graph.duration[node]
    for position in range(stop - 1, low - 1, -1):
        node = graph.order[unsigned(position)]
        tail[node] = max(tail[node + one], tail[graph.after[node]]) + graph.duration[node]


@native
def critical_path(graph: Graph, exits: int, low: int, stream: np.ndarray) -> tuple[int, int]:
    """Writes a random longest path through the window. Returns its length, and its first index."""
    end, longest, node, ties = graph.end, -1, 0, 0
    for index in range(exits):
        outside, by_machine = graph.exits[index] >> 1, graph.exits[index] & 1
        last = signed(graph.before[outside]) if by_machine else signed(outside) - 1
        length = end[last] + graph.tail[outside]
        if length >= longest and low <= graph.position[last] < NEVER:
            ties = ties + 1 if length == longest else 1
            if not below(stream, ties):
                longest, node = length, last
    graph.is_closed[1] = not 0 < graph.tail[node + 1] == longest - end[node]
    first = len(graph.path)
    while True:
        first -= 1
        graph.path[first], start = node, end[node] - graph.duration[node]
        by_job, by_machine = end[node - 1] == start, end[graph.before[node]] == start
        by_job = by_job and not (by_machine and below(stream, 2))
        node = node - 1 if by_job else signed(graph.before[node])
        if not low <= graph.position[node] < NEVER:
            graph.is_closed[0] = by_machine
            return longest, first


@native
def may_precede(graph: Graph, one: int, other: int) -> bool:
    """True only if no path leads from `other` to `one`, as the times or the order show."""
    return (
        graph.position[one] < graph.position[other]
        or graph.position[one] == NEVER
        or (
            one != other
            and (
                graph.end[one] - graph.duration[one] < graph.end[other]
                or graph.tail[one] > graph.tail[other] - graph.duration[other]
            )
        )
    )


@native
def assign(model: Model, graph: Graph, measures: np.ndarray, node: int, row: int) -> None:
    """Changes the node's mode, and the measures that follow from it, but for the largest load."""
    for mode, sign in ((signed(graph.row[node]), -1), (row, 1)):
        graph.load[model.machine[mode]] += sign * model.duration[mode]
        measures[WORK] += sign * model.duration[mode]
        measures[COST] += sign * model.cost[mode]
    graph.row[node], graph.duration[node] = row, model.duration[row]


@native
def insert(graph: Graph, node: int, after: int) -> tuple[int, int]:
    """Moves `node` behind `after` on a machine, and mends the order. Returns the positions from
    which heads, and up to which tails, have changed."""
    position = graph.position
    _detach(graph, node)
    _attach(graph, node, after)
    own = signed(position[node])
    if own < position[after] < NEVER:
        other, way = signed(position[after]), 1
    else:
        other, way = min(own, position[graph.after[node]]), -1

    # What depends on the node, or going back what it depends on, moves along with it.
    neighbour, target, count = graph.before if way > 0 else graph.after, own, 0
    for index in range(own, other + way, way):
        each = graph.order[index]
        if each == node or graph.marked[each - way] or graph.marked[neighbour[each]]:
            graph.marked[each], graph.moved[count], count = 1, each, count + 1
        else:
            graph.order[target], position[each], target = each, target, target + way
    for each in graph.moved[:count]:
        graph.marked[each] = 0
        graph.order[target], position[each], target = each, target, target + way
    return min(own, other), max(own, other) + 1


@native
def _attach(graph: Graph, node: int, after: int) -> None:
    graph.before[node], graph.after[node] = after, graph.after[after]
    graph.before[graph.after[after]] = node
    graph.after[after] = node


@native
def _detach(graph: Graph, node: int) -> None:
    graph.after[graph.before[node]] = graph.after[node]
    graph.before[graph.after[node]] = graph.before[node]
