"""Machine sequences as a graph whose longest paths are the starts (Mascis and Pacciarelli, 2002).

A longest wait is an arc of negative length back to the task before. A task that blocks passes its
machine's arc on to its job's next task. Sequences have valid times unless they close a circle of
positive length; one of no length is parts that change places.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.model import NOBODY, record
from fmsjax.search.local.relaxation import NEVER, Relaxation

# A node per task, and then one per machine that heads its sequence. From its `head`, the job's next
# task starts between `ahead` and `behind` later. A node that `is_priced` adds to the cost.
NODE = record(
    integers="""head tail earlier later duration ahead behind release start_by row job machine
        setup_after setup_column blocks is_first is_last is_priced is_queued"""
)
# A job that is complete at time t costs `per_tick * t + per_tardiness * max(t - due, 0)`.
JOB_PRICE = record(reals="per_tick per_tardiness due")
_CHANGE = record(integers="node head")
_TOTALS = record(times="longest changes queued work", reals="sum")

_MOST_CHANGES = 60  # per task; more than that show a circle
_PER_NODE = 8  # work, in about a nanosecond each


class Graph(NamedTuple):
    nodes: np.ndarray
    changeover: np.ndarray
    job_prices: np.ndarray
    per_makespan: float
    per_lateness: float  # of a start after its `start_by`
    totals: np.ndarray  # (1,) the longest path, the sum of the prices, and the lengths of the next
    changes: np.ndarray  # the heads as they were, for `undo`
    queue: np.ndarray  # a ring of the nodes whose arcs are yet to be followed
    tasks: int


def empty_graph(
    model: Relaxation, job_prices: np.ndarray, per_makespan: float, per_lateness: float
) -> Graph:
    """A graph in which no task is on a machine yet."""
    nodes = np.zeros(model.tasks + model.machines + 1, NODE)
    nodes["earlier"] = NOBODY
    nodes["later"] = NOBODY
    tasks = nodes[: model.tasks]
    tasks["job"] = model.job
    tasks["blocks"] = model.blocks
    tasks["start_by"] = model.start_by
    tasks["is_first"][model.first_task[:-1]] = 1
    tasks["is_last"][model.first_task[1:] - 1] = 1
    tasks["release"] = np.maximum(model.release, model.first_free[model.job] * tasks["is_first"])
    has_price = (job_prices["per_tick"] + job_prices["per_tardiness"] > 0)[model.job]
    tasks["is_priced"] = (tasks["is_last"] & has_price) | (model.start_by < NEVER)
    machines = nodes[model.tasks : -1]
    machines["head"] = model.first_free[model.jobs :][: model.machines]
    machines["setup_after"] = model.first_exit[model.jobs :][: model.machines]
    return Graph(
        nodes=nodes,
        changeover=model.changeover,
        job_prices=job_prices,
        per_makespan=per_makespan,
        per_lateness=per_lateness,
        totals=np.zeros(1, _TOTALS),
        changes=np.zeros(_MOST_CHANGES * (model.tasks + 16), _CHANGE),
        queue=np.zeros(2 ** model.tasks.bit_length(), np.int32),
        tasks=model.tasks,
    )


@native
def set_row(model: Relaxation, graph: Graph, task: int, row: int) -> None:
    """Gives the task's node the machine and the times of the mode `row`."""
    node = graph.nodes[task]
    node.row = row
    node.machine = model.machine[row]
    node.duration = model.duration[row]
    node.ahead = model.duration[row] + model.lag[task]
    node.behind = min(node.ahead + model.max_wait[task], NEVER)
    node.setup_after = model.setup_after[row]
    node.setup_column = model.setup_column[row]


@native
def link(graph: Graph, task: int, before: int) -> None:
    """Puts the task on a machine, right behind the node `before`."""
    node = graph.nodes[task]
    node.earlier = before
    node.later = graph.nodes[before].later
    graph.nodes[before].later = task
    if node.later != NOBODY:
        graph.nodes[node.later].earlier = task


@native
def unlink(graph: Graph, task: int) -> None:
    """Takes the task off its machine."""
    node = graph.nodes[task]
    graph.nodes[node.earlier].later = node.later
    if node.later != NOBODY:
        graph.nodes[node.later].earlier = node.earlier
    node.earlier = NOBODY
    node.later = NOBODY


@native
def setup_between(graph: Graph, before: int, after: int) -> int:
    return signed(
        graph.changeover[graph.nodes[before].setup_after + graph.nodes[after].setup_column]
    )


@native
def free_after(graph: Graph, node: int) -> int:
    """When its machine is free again."""
    if graph.nodes[node].blocks:
        return signed(graph.nodes[node + 1].head)
    return signed(graph.nodes[node].head + graph.nodes[node].duration)


@native
def cost_of(graph: Graph) -> float:
    """A lower bound while tasks are out of their sequences, and exact once all are in."""
    return graph.per_makespan * graph.totals[0].longest + graph.totals[0].sum


@native
def compute_heads(graph: Graph, order: np.ndarray) -> bool:
    """All heads and tails anew, which is quickest if `order` is about by start. Returns False for
    a circle."""
    totals = graph.totals[0]
    totals.changes = 0
    totals.longest = 0
    totals.sum = 0
    for task in order:
        node = graph.nodes[task]
        node.head = node.release
        node.tail = 0
        if node.earlier >= graph.tasks:
            first = free_after(graph, node.earlier) + setup_between(graph, node.earlier, task)
            node.head = max(node.head, first)
        totals.sum += _price(graph, node, node.head) if node.is_priced else 0
        _enqueue(graph, task)
    if not propagate(graph, NOBODY, np.inf):
        return False
    for turn in range(len(order)):
        _enqueue(graph, order[len(order) - 1 - turn])
    _propagate_tails(graph)
    totals.changes = 0
    for task in order:
        totals.longest = max(totals.longest, graph.nodes[task].head + graph.nodes[task].tail)
    return True


@native
def update_tails(graph: Graph, first: int, stop: int) -> None:
    """After the tasks from `first` to `stop` have been put into their sequences."""
    for task in range(min(stop, graph.tasks - 1), first - 1, -1):
        _enqueue(graph, task)
        _enqueue_before(graph, task)
    _propagate_tails(graph)


@native
def raise_head(graph: Graph, task: int, head: int) -> None:
    """Lets the task start no earlier than `head`, in a way that can be undone, and queues it."""
    node = graph.nodes[task]
    if head <= node.head:
        return
    totals = graph.totals[0]
    graph.changes[totals.changes].node = task
    graph.changes[totals.changes].head = node.head
    totals.changes += 1
    totals.longest = max(totals.longest, head + node.tail)
    if node.is_priced:
        totals.sum += _price(graph, node, head) - _price(graph, node, node.head)
    node.head = head
    _enqueue(graph, task)


@native
def propagate(graph: Graph, origin: int, limit: float) -> bool:
    """Follows the arcs of the raised heads. Returns False as soon as the cost passes the `limit`,
    or the head of `origin` rises, from which the new arc leads: that is a circle."""
    nodes = graph.nodes
    totals = graph.totals[0]
    ring = len(graph.queue) - 1
    taken = 0
    holds = True
    while taken < totals.queued:
        task = signed(graph.queue[taken & ring])
        node = nodes[task]
        node.is_queued = 0
        taken += 1
        holds = holds and task != origin and cost_of(graph) <= limit
        holds = holds and totals.changes + 8 < len(graph.changes) and node.head < NEVER
        if not holds:
            continue
        head = signed(node.head)
        if not node.is_last:
            raise_head(graph, task + 1, head + node.ahead)
        if node.later != NOBODY and not node.blocks:
            setup = setup_between(graph, task, node.later)
            raise_head(graph, node.later, head + node.duration + setup)
        if not node.is_first:
            before = nodes[task - 1]
            raise_head(graph, task - 1, head - before.behind)
            if before.blocks and before.later != NOBODY:
                raise_head(graph, before.later, head + setup_between(graph, task - 1, before.later))
    totals.queued = 0
    totals.work += _PER_NODE * taken
    return holds


@native
def undo(graph: Graph, kept: int) -> None:
    """Takes back all but so many of the first changes of heads."""
    totals = graph.totals[0]
    for index in range(totals.changes - 1, kept - 1, -1):
        graph.nodes[graph.changes[index].node].head = graph.changes[index].head
    totals.changes = kept


@native
def _propagate_tails(graph: Graph) -> None:
    nodes = graph.nodes
    totals = graph.totals[0]
    ring = len(graph.queue) - 1
    taken = 0
    while taken < totals.queued:
        task = signed(graph.queue[taken & ring])
        node = nodes[task]
        node.is_queued = 0
        taken += 1
        tail = signed(node.ahead) + (0 if node.is_last else nodes[task + 1].tail)
        if node.later != NOBODY and not node.blocks:
            setup = setup_between(graph, task, node.later)
            tail = max(tail, node.duration + setup + nodes[node.later].tail)
        if not node.is_first:
            before = nodes[task - 1]
            tail = max(tail, signed(before.tail - before.behind))
            if before.blocks and before.later != NOBODY:
                setup = setup_between(graph, task - 1, before.later)
                tail = max(tail, setup + nodes[before.later].tail)
        if node.tail < tail < NEVER and taken < len(graph.changes):
            node.tail = tail
            _enqueue_before(graph, task)
    totals.queued = 0
    totals.work += _PER_NODE * taken


@native
def _enqueue_before(graph: Graph, task: int) -> None:
    """The tasks from which an arc leads to this one."""
    node = graph.nodes[task]
    if not node.is_first:
        _enqueue(graph, task - 1)
    if node.behind < NEVER:
        _enqueue(graph, task + 1)
    if 0 <= node.earlier < graph.tasks:
        _enqueue(graph, node.earlier + graph.nodes[node.earlier].blocks)


@native
def _enqueue(graph: Graph, task: int) -> None:
    if not graph.nodes[task].is_queued:
        graph.nodes[task].is_queued = 1
        graph.queue[graph.totals[0].queued & len(graph.queue) - 1] = task
        graph.totals[0].queued += 1


@native
def _price(graph: Graph, node: np.record, head: int) -> float:
    price = graph.per_lateness * max(head - node.start_by, 0)
    if node.is_last:
        terms = graph.job_prices[node.job]
        completion = head + node.ahead
        price += terms.per_tick * completion + terms.per_tardiness * max(completion - terms.due, 0)
    return price
