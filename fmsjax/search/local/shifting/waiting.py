"""Moves for work that waits on purpose: for the other parts of its load, or for its due time."""

import numpy as np

from fmsjax.kernels.codes import LATEST_TIME
from fmsjax.kernels.scalar.compiling import for_rules, native, signed
from fmsjax.kernels.scalar.genes import row_in, with_row
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.kernels.scalar.random import below, unit
from fmsjax.kernels.scalar.settling import Record
from fmsjax.search.local.shifting.moves import Mover, Span, shift

_WAITS_FOR_IT = 0.7  # how often a load is to wait for the part that is moved to it
_NEW_MACHINE = 0.4  # how often a load that is moved draws its machine anew
_NO_WAIT = 0.15  # how often a job stops waiting for its due time
_ON_TIME = 0.5  # how often the jobs move by just so much that one of them is on time


@for_rules(otherwise=Span(0, 0), is_apart=True)
def join_load(model: Model, mover: Mover) -> Span:
    """Moves a gene right behind a near one whose load it could share."""
    genes = mover.genes
    stream = mover.stream
    count = len(genes) - mover.fixed
    origin = mover.fixed + below(stream, count)
    way = 2 * below(stream, 2) - 1
    host = origin + way * signed(count ** unit(stream) / 4 + 1)
    task = model.tasks[model.rows[row_in(genes[origin])].task]
    if not _may_share(model, task):
        return Span(0, 0)
    while mover.fixed <= host < len(genes):
        row = _row_of_kind(model, task, model.rules[row_in(genes[host])].load_kind)
        if row != NOBODY:
            row = model.rules[row].twin if unit(stream) < _WAITS_FOR_IT else row
            genes[origin] = with_row(genes[origin], row)
            target = host + (way < 0)
            if target != origin:
                shift(model, mover, origin, target, False)
            return Span(min(origin, target), max(origin, target) + 1)
        host += way
    return Span(0, 0)


@for_rules(otherwise=Span(0, 0), is_apart=True)
def move_load(model: Model, mover: Mover, notes: np.ndarray) -> Span:
    """Moves a whole load earlier or later, and perhaps to another machine. Its members' jobs come
    along as far as they must."""
    genes = mover.genes
    stream = mover.stream
    count = len(genes) - mover.fixed
    origin = mover.fixed + below(stream, count)
    mode = model.rows[row_in(genes[origin])]
    if model.rules[row_in(genes[origin])].load_kind == NOBODY:
        return Span(0, 0)
    task = model.tasks[mode.task]
    like = task.first_row + below(stream, task.stop_row - task.first_row)
    like = like if unit(stream) < _NEW_MACHINE else row_in(genes[origin])
    first = origin
    last = origin
    for position in range(mover.fixed, len(genes)):
        if _is_member(model, genes, notes, position, mode.machine, origin):
            first = min(first, position)
            last = max(last, position)
    distance = signed(count ** (0.5 + unit(stream) / 2))
    way = 2 * below(stream, 2) - 1
    begin = first if way > 0 else last
    end = min(last + distance, len(genes) - 1) if way > 0 else max(first - distance, mover.fixed)

    # The members go to the front of `dragged`, and the genes that follow them to its back.
    marks = mover.marks
    marks[-1] += 1
    place = begin
    members = 0
    followers = 0
    for position in range(begin, end + way, way):
        gene = genes[position]
        job = model.rows[row_in(gene)].job
        if marks[job] == marks[-1]:
            followers += 1
            mover.dragged[len(genes) - followers] = gene
        elif _is_member(model, genes, notes, position, mode.machine, origin):
            marks[job] = marks[-1]
            mover.dragged[members] = gene
            members += 1
        else:
            genes[place] = gene
            place += way
    for index in range(members):
        gene = mover.dragged[index]
        member = model.tasks[model.rows[row_in(gene)].task]
        row = _row_of_kind(model, member, model.rules[like].load_kind)
        row = row_in(gene) if row == NOBODY else row
        is_opener = index == (0 if way > 0 else members - 1)
        row = model.rules[row].twin if is_opener == (model.rules[row].joins > 0) else row
        genes[place] = with_row(gene, row)
        place += way
    for index in range(1, followers + 1):
        genes[place] = mover.dragged[len(genes) - index]
        place += way
    return Span(min(begin, end), max(begin, end) + 1)


@native
def _is_member(
    model: Model, genes: np.ndarray, notes: np.ndarray, position: int, machine: int, other: int
) -> bool:
    is_there = model.rows[row_in(genes[position])].machine == machine
    return is_there and notes[position].start == notes[other].start


@native
def _may_share(model: Model, task: np.record) -> bool:
    for row in range(task.first_row, task.stop_row):  # noqa: SIM110 (Numba has no `any`)
        if model.rules[row].load_kind != NOBODY:
            return True
    return False


@native
def _row_of_kind(model: Model, task: np.record, kind: int) -> int:
    if kind != NOBODY:
        for row in range(task.first_row, task.stop_row):
            if model.rules[row].load_kind == kind:
                return signed(row)
    return signed(NOBODY)


@native
def change_wishes(model: Model, mover: Mover, record: Record, completions: np.ndarray) -> Span:
    """Moves the last operations in a stretch of genes earlier or later, all by the same time."""
    genes = mover.genes
    stream = mover.stream
    first = below(stream, len(genes))
    stop = min(first + signed(len(genes) ** unit(stream)), len(genes))
    sampled = model.rows[row_in(genes[first + below(stream, stop - first)])]
    change = (2 * below(stream, 2) - 1) * signed((sampled.duration + 2) ** unit(stream))
    due = model.jobs[sampled.job].due
    if unit(stream) < _ON_TIME and due < LATEST_TIME:
        change = signed(due) - completions[sampled.job].ready
    is_dropped = unit(stream) < _NO_WAIT
    is_changed = False
    for position in range(first, stop):
        task = model.rows[row_in(genes[position])].task
        if model.tasks[task].tasks_ahead == model.returns:
            wish = min(max(record.notes[position].start + change, 0), LATEST_TIME)
            mover.wishes[task] = 0 if is_dropped else wish
            is_changed = True
    return Span(first, stop if is_changed else first)
