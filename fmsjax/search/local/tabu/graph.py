"""A schedule as a disjunctive graph, with each operation's head and tail.

An operation's neighbours in its job are the nodes one below and one above it. Between two jobs
stands a node whose `end` is the later job's release, and whose `tail` is the earlier job's
delivery time. Each machine's sequence is a ring through one more node, which takes no time.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed, unsigned
from fmsjax.kernels.scalar.measures import COST, WORKLOAD
from fmsjax.kernels.scalar.random import below
from fmsjax.search.local.relaxation import NEVER, Relaxation, Solution


class Graph(NamedTuple):
    """Fields have an entry per node, unless they say otherwise."""

    task: np.ndarray
    row: np.ndarray
    duration: np.ndarray
    lag: np.ndarray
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
    entry: np.ndarray  # (machines + 1,) the last node before the window
    exits: np.ndarray  # the first nodes behind it, times two, plus 1 if they are a machine's
    load: np.ndarray  # (machines + 1,)
    has_lags: bool


def graph_of(model: Relaxation, delivery: np.ndarray, rows: np.ndarray) -> Graph:
    """With the modes of `rows`, and no order yet."""
    rings = model.machines + 1  # one for the complete jobs of a replanned shop
    nodes = model.tasks + model.jobs + 1 + rings
    operations = np.arange(model.tasks) + model.job + 1
    borders = model.first_task + np.arange(model.jobs + 1)

    def by_node(dtype: type, where: np.ndarray, values: np.ndarray) -> np.ndarray:
        column: np.ndarray = np.zeros(nodes, dtype)
        column[where] = values
        return column

    sources = np.append(borders[:-1], nodes - rings + np.arange(model.machines))
    return Graph(
        task=by_node(np.uint32, operations, np.arange(model.tasks)),
        row=by_node(np.uint32, operations, rows),
        duration=np.zeros(nodes, np.int32),
        lag=by_node(np.int32, operations, model.lag),
        before=np.arange(nodes, dtype=np.uint32),
        after=np.arange(nodes, dtype=np.uint32),
        end=by_node(np.int32, sources, model.first_free[: len(sources)]),
        tail=by_node(np.int32, borders[1:], delivery),
        position=np.full(nodes, NEVER, np.int32),
        marked=np.zeros(nodes, np.uint32),
        order=np.zeros(model.tasks, np.uint32),
        path=np.zeros(model.tasks, np.uint32),
        moved=np.zeros(model.tasks, np.uint32),
        is_closed=np.zeros(2, bool),
        entry=np.arange(nodes - rings, nodes, dtype=np.uint32),
        exits=np.zeros(model.jobs + rings, np.uint32),
        load=np.bincount(model.machine[rows], model.duration[rows], rings),
        has_lags=bool(model.lag.any()),
    )


@native
def ready_for(graph: Graph, node: int) -> int:
    """When its job lets the node start."""
    before = unsigned(node - 1)
    return graph.end[before] + graph.lag[before]


@native
def rest_after(graph: Graph, node: int) -> int:
    """The longest path from the node's end, by way of its job."""
    return graph.lag[node] + graph.tail[unsigned(node + 1)]


@native
def link(
    model: Relaxation, graph: Graph, solution: Solution, measures: np.ndarray, low: int, high: int
) -> None:
    """Gives positions `low` to `high` the order and modes of `solution`, and their times.
    `graph.entry` must be that of `low`."""
    for node in graph.order[low:high]:
        _detach(graph, signed(node))
    for position in range(low, high):
        task = signed(solution.order[position])
        node = task + model.job[task] + 1
        row = signed(solution.row[task])
        graph.order[position] = node
        graph.position[node] = position
        _attach(graph, node, signed(graph.entry[model.machine[row]]))
        graph.entry[model.machine[row]] = node
        assign(model, graph, measures, node, row)
    update_times(graph, low, high, low, high)


@native
def open_window(model: Relaxation, graph: Graph, low: int, high: int) -> int:
    """Notes where machines enter positions `low` to `high`, and where paths leave them. Returns
    the number of those exits."""
    count = 0
    for machine in range(len(graph.entry)):
        node = signed(graph.entry[machine])
        while low <= graph.position[node] < NEVER:
            node = graph.before[node]
        while graph.position[graph.after[node]] < low:
            node = graph.after[node]
        graph.entry[machine] = node
        while graph.position[graph.after[node]] < high:
            node = graph.after[node]
        if high < model.tasks:
            graph.exits[count] = _exit_to(graph.after[node], True)
            count += 1
    for position in range(low, high):
        if graph.position[graph.order[position] + 1] >= high:
            graph.exits[count] = _exit_to(graph.order[position] + 1, False)
            count += 1
    return count


@native
def update_times(graph: Graph, first: int, high: int, low: int, stop: int) -> None:
    """Heads from position `first` up to `high`, and tails from `stop` back to `low`."""
    if graph.has_lags:  # the loops are compiled twice, as adding a lag slows them by a quarter
        _update_times(graph, first, high, low, stop, True)
    else:
        _update_times(graph, first, high, low, stop, False)


@native
def _update_times(graph: Graph, first: int, high: int, low: int, stop: int, has_lags: bool) -> None:
    end = graph.end
    tail = graph.tail
    one = unsigned(1)
    for position in range(first, high):
        node = graph.order[unsigned(position)]
        ready = end[node - one] + graph.lag[node - one] if has_lags else end[node - one]
        end[node] = max(ready, end[graph.before[node]]) + graph.duration[node]
    for position in range(stop - 1, low - 1, -1):
        node = graph.order[unsigned(position)]
        rest = tail[node + one] + graph.lag[node] if has_lags else tail[node + one]
        tail[node] = max(rest, tail[graph.after[node]]) + graph.duration[node]


@native
def critical_path(graph: Graph, exits: int, low: int, stream: np.ndarray) -> tuple[int, int]:
    """Writes a random longest path through the window. Returns its length, and its first index."""
    end = graph.end
    longest = -1
    node = 0
    ties = 0
    for index in range(exits):
        outside, by_machine = divmod(signed(graph.exits[index]), 2)
        last = signed(graph.before[outside]) if by_machine else signed(outside) - 1
        length = end[last] + graph.tail[outside] + (0 if by_machine else graph.lag[last])
        if length >= longest and low <= graph.position[last] < NEVER:
            ties = ties + 1 if length == longest else 1
            if not below(stream, ties):
                longest = length
                node = last
    graph.is_closed[1] = not 0 < rest_after(graph, node) == longest - end[node]
    first = len(graph.path)
    while True:
        first -= 1
        graph.path[first] = node
        start = end[node] - graph.duration[node]
        by_machine = end[graph.before[node]] == start
        by_job = ready_for(graph, node) == start and not (by_machine and below(stream, 2))
        node = node - 1 if by_job else signed(graph.before[node])
        if not low <= graph.position[node] < NEVER:
            graph.is_closed[0] = by_machine
            return longest, first


@native
def critical_job(model: Relaxation, graph: Graph) -> int:
    """The job with whose delivery the critical path ends, maybe far behind the window."""
    node = signed(graph.path[-1])
    while True:
        by_job = rest_after(graph, node) + graph.duration[node] == graph.tail[node]
        following = node + 1 if by_job else signed(graph.after[node])
        if graph.position[following] == NEVER:
            return signed(model.job[graph.task[node]])
        node = following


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
def assign(model: Relaxation, graph: Graph, measures: np.ndarray, node: int, row: int) -> None:
    """Changes the node's mode, and the measures that follow from it, but for the largest load."""
    for mode, sign in ((signed(graph.row[node]), -1), (row, 1)):
        graph.load[model.machine[mode]] += sign * model.duration[mode]
        measures[WORKLOAD] += sign * model.duration[mode]
        measures[COST] += sign * model.cost[mode]
    graph.row[node] = row
    graph.duration[node] = model.duration[row]


@native
def insert(graph: Graph, node: int, after: int) -> tuple[int, int]:
    """Moves `node` behind `after` on a machine, and mends the order. Returns the positions from
    which heads, and up to which tails, have changed."""
    position = graph.position
    _detach(graph, node)
    _attach(graph, node, after)
    origin = signed(position[node])
    way = 1 if origin < position[after] < NEVER else -1
    target = signed(position[after]) if way > 0 else min(origin, position[graph.after[node]])

    # What depends on the node, or going back what it depends on, moves along with it.
    neighbour = graph.before if way > 0 else graph.after
    place = origin
    count = 0
    for index in range(origin, target + way, way):
        each = graph.order[index]
        if each == node or graph.marked[each - way] or graph.marked[neighbour[each]]:
            graph.marked[each] = 1
            graph.moved[count] = each
            count += 1
        else:
            graph.order[place] = each
            position[each] = place
            place += way
    for each in graph.moved[:count]:
        graph.marked[each] = 0
        graph.order[place] = each
        position[each] = place
        place += way
    return min(origin, target), max(origin, target) + 1


@native
def _attach(graph: Graph, node: int, after: int) -> None:
    graph.before[node] = after
    graph.after[node] = graph.after[after]
    graph.before[graph.after[after]] = node
    graph.after[after] = node


@native
def _detach(graph: Graph, node: int) -> None:
    graph.after[graph.before[node]] = graph.after[node]
    graph.before[graph.after[node]] = graph.before[node]


@native
def _exit_to(outside: int, by_machine: bool) -> int:
    """An arc out of the window: the node that it leads to, and whether it is a machine's."""
    return 2 * outside + by_machine
