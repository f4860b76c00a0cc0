"""Puts one job into the machines' sequences, and pushes other work aside as far as that takes.

A depth-first search with bounds chooses a place for one task after another.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.model import NOBODY, record
from fmsjax.kernels.scalar.random import unit
from fmsjax.search.local.insertion.graph import (
    Graph,
    cost_of,
    free_after,
    link,
    propagate,
    raise_head,
    setup_between,
    undo,
    unlink,
    update_tails,
)

# Per task of the job: the graph's totals before it was placed, and its places that are left.
_LEVEL = record(times="changes longest places best", reals="sum")
_PLACE = record(integers="before", reals="estimate")
_MOST_PLACES = 8  # per task; the others are not tried
_PER_PLACE = 4  # work, in about a nanosecond each


class Placer(NamedTuple):
    levels: np.ndarray  # (the most tasks of a job,)
    places: np.ndarray  # (levels, _MOST_PLACES), the most promising last
    stream: np.ndarray
    noise: float  # on the estimates, in ticks
    tries: int  # of places, per task of the job


def placer_for(tasks: int, stream: np.ndarray, noise: float, tries: int) -> Placer:
    places = np.zeros((tasks, _MOST_PLACES), _PLACE)
    return Placer(np.zeros(tasks, _LEVEL), places, stream, noise, tries)


@native
def place_job(graph: Graph, placer: Placer, first: int, stop: int, limit: float) -> bool:
    """Gives the tasks from `first` to `stop` the cheapest places that it finds with a cost up to
    the `limit`. Returns whether there are any; if not, the graph is as before."""
    levels = placer.levels
    count = stop - first
    least = cost_of(graph)
    tries = placer.tries * count
    is_found = False
    level = 0
    _list_places(graph, placer, first, level, limit)
    while level >= 0:
        if levels[level].places == 0 or tries <= 0 or cost_of(graph) > limit:
            level -= 1
            if level >= 0:
                _take_back(graph, levels[level], first + level)
            continue
        levels[level].places -= 1
        tries -= 1
        before = placer.places[level, levels[level].places].before
        if not _place_task(graph, first + level, before, limit):
            _take_back(graph, levels[level], first + level)
        elif level + 1 < count:
            level += 1
            _list_places(graph, placer, first + level, level, limit)
        else:
            is_found = True
            limit = cost_of(graph) * (1 - 1e-12)
            if cost_of(graph) <= least:  # nothing has given way, so no places are better
                update_tails(graph, first, stop)
                graph.totals[0].changes = 0
                return True
            for each in range(count):
                levels[each].best = placer.places[each, levels[each].places].before
            _take_back(graph, levels[level], first + level)
    for level in range(count if is_found else 0):
        _place_task(graph, first + level, levels[level].best, np.inf)
    if is_found:
        update_tails(graph, first, stop)
        graph.totals[0].changes = 0
    return is_found


@native
def _place_task(graph: Graph, task: int, before: int, limit: float) -> bool:
    """Adds the arc that leads to the task, and then the one that leads on."""
    node = graph.nodes[task]
    link(graph, task, before)
    after = signed(node.later)
    node.later = NOBODY
    raise_head(graph, task, free_after(graph, before) + setup_between(graph, before, task))
    origin = before + graph.nodes[before].blocks
    holds = propagate(graph, origin, limit)
    node.later = after
    if not holds or after == NOBODY:
        return holds
    raise_head(graph, after, free_after(graph, task) + setup_between(graph, task, after))
    return propagate(graph, task + node.blocks, limit)


@native
def _take_back(graph: Graph, level: np.record, task: int) -> None:
    unlink(graph, task)
    undo(graph, level.changes)
    graph.totals[0].longest = level.longest
    graph.totals[0].sum = level.sum


@native
def _list_places(graph: Graph, placer: Placer, task: int, index: int, limit: float) -> None:
    """The places with the shortest paths through the task, of those that the `limit` allows."""
    nodes = graph.nodes
    node = nodes[task]
    totals = graph.totals[0]
    level = placer.levels[index]
    places = placer.places[index]
    level.changes = totals.changes
    level.longest = totals.longest
    level.sum = totals.sum
    level.places = 0
    longest = (limit - totals.sum) / graph.per_makespan if graph.per_makespan > 0 else np.inf
    holds_for = node.ahead if node.blocks else node.duration
    before = signed(graph.tasks + node.machine)
    while before != NOBODY:
        totals.work += _PER_PLACE
        after = signed(nodes[before].later)
        head = max(signed(node.head), free_after(graph, before))
        if head + node.tail > longest:
            break
        tail = signed(node.tail)
        if after != NOBODY:
            tail = max(tail, signed(holds_for + nodes[after].tail))
        if head + tail <= longest:
            pushed = 0 if after == NOBODY else max(head + holds_for - nodes[after].head, 0)
            estimate = head - node.head + pushed + placer.noise * unit(placer.stream)
            if index == 0:
                estimate = head + tail + placer.noise * unit(placer.stream)
            _add_place(level, places, before, estimate)
        before = after


@native
def _add_place(level: np.record, places: np.ndarray, before: int, estimate: float) -> None:
    if level.places == len(places):
        if estimate >= places[0].estimate:
            return
        level.places -= 1
        for index in range(level.places):
            places[index] = places[index + 1]
    index = signed(level.places)
    while index > 0 and places[index - 1].estimate < estimate:
        places[index] = places[index - 1]
        index -= 1
    places[index].before = before
    places[index].estimate = estimate
    level.places += 1
