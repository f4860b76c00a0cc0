"""Moves on a chromosome. Each writes a neighbour, and keeps every job's order."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import FIRST_VEHICLE, VEHICLE_MASK
from fmsjax.kernels.scalar.compiling import native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop
from fmsjax.kernels.scalar.genes import row_in, with_row
from fmsjax.kernels.scalar.model import Model
from fmsjax.kernels.scalar.random import below, new_stream, unit

# How often a move is of each kind, where the shop allows it. The rest shift one gene.
_NEW_MODE = 0.3
_NEW_VEHICLE = 0.1
_WHOLE_JOB = 0.1
_SHIFTS_TOO = 0.3  # a gene with a new mode
_MODES_PER_DRAW = 8  # among many modes, the best of more draws is taken
# What happens to two jobs, if they are not exchanged.
_LATER_JOB_MOVES = 1
_EARLIER_JOB_MOVES = 2
_JOB_MOVES = 3


class Span(NamedTuple):
    """The positions that a move has changed. There are none if `first` is not below `stop`."""

    first: int
    stop: int


class Mover(NamedTuple):
    genes: np.ndarray  # (tasks,) the neighbour; equal to the chromosome before each move
    wishes: np.ndarray  # (tasks,) the earliest starts that the goal asks for; likewise
    dragged: np.ndarray  # (tasks,) room for genes
    marks: np.ndarray  # (jobs + stations + 1,) the number of the last move that met each; then that
    fixed: int  # genes at the start that stay there
    whole_jobs: bool  # each job's genes stand together
    stream: np.ndarray


def mover_of(
    shop: ScalarShop,
    genes: np.ndarray,
    wishes: np.ndarray,
    whole_jobs: bool,
    rng: np.random.Generator,
) -> Mover:
    marks = np.zeros(len(shop.model.jobs) + len(shop.model.stations) + 1, np.int64)
    leading = shop.links.leading
    room = (np.empty_like(genes), marks)
    return Mover(genes.copy(), wishes.copy(), *room, leading, whole_jobs, new_stream(rng))


@native
def job_at(model: Model, genes: np.ndarray, position: int) -> int:
    return model.rows[row_in(genes[position])].job


@native
def random_move(model: Model, mover: Mover) -> Span:
    """Makes one random move on the mover's genes, and returns the positions that it changed."""
    stream = mover.stream
    count = len(mover.genes) - mover.fixed
    if count == 0:
        return Span(0, 0)
    position = mover.fixed + below(stream, count)
    distance = signed(count ** unit(stream)) * (2 * below(stream, 2) - 1)
    target = min(max(position + distance, mover.fixed), len(mover.genes) - 1)
    kind = unit(stream)
    is_changed = False
    if kind < _NEW_MODE:
        is_changed = change_mode(model, mover, position)
    elif kind < _NEW_MODE + _NEW_VEHICLE:
        is_changed = change_vehicle(model, mover, position)
    if is_changed and (mover.whole_jobs or unit(stream) > _SHIFTS_TOO):
        return Span(position, position + 1)
    if mover.whole_jobs:
        return _move_job(model, mover, position, mover.fixed + below(stream, count))
    if kind > 1 - _WHOLE_JOB:
        return _shift_job(model, mover, position, target - position)
    span = shift(model, mover, position, target, False)
    return Span(min(position, target), max(position, target) + 1) if is_changed else span


@native
def change_mode(model: Model, mover: Mover, position: int) -> bool:
    """Gives the gene another mode, often the fastest of a few. Returns whether it has one."""
    gene = mover.genes[position]
    old = row_in(gene)
    task = model.tasks[model.rows[old].task]
    others = task.stop_row - task.first_row - 1
    if others == 0:
        return False
    row = -1
    for _ in range(1 + below(mover.stream, 2) * (1 + others // _MODES_PER_DRAW)):
        other = task.first_row + below(mover.stream, others)
        other += other >= old
        if row < 0 or model.rows[other].duration < model.rows[row].duration:
            row = other
    mover.genes[position] = with_row(gene, row)
    return True


@native
def change_vehicle(model: Model, mover: Mover, position: int) -> bool:
    """Gives the gene a rule or a named vehicle. Returns whether that is new."""
    if model.vehicle_count < 2:
        return False
    code = below(mover.stream, FIRST_VEHICLE)
    if below(mover.stream, 2):
        code = FIRST_VEHICLE + below(mover.stream, model.vehicle_count)
    old = mover.genes[position]
    mover.genes[position] = old & ~VEHICLE_MASK | code
    return mover.genes[position] != old


@native
def shift(model: Model, mover: Mover, origin: int, target: int, keeps_machines: bool) -> Span:
    """Moves a gene past `target`, with its job's genes on the way. If it `keeps_machines`, all
    that depends on those comes along too, so that only the gene's own machine gets a new order."""
    genes = mover.genes
    marks = mover.marks
    marks[-1] += 1
    move = marks[-1]
    way = 1 if target > origin else -1
    mover_machine = model.rows[row_in(genes[origin])].machine
    marks[job_at(model, genes, origin)] = move
    place = origin
    count = 0
    for position in range(origin, target + way, way):
        gene = genes[position]
        mode = model.rows[row_in(gene)]
        machine_mark = len(model.jobs) + mode.machine
        if marks[mode.job] == move or marks[machine_mark] == move:
            marks[mode.job] = move
            if keeps_machines and mode.machine != mover_machine:
                marks[machine_mark] = move
            mover.dragged[count] = gene
            count += 1
        else:
            genes[place] = gene
            place += way
    if place == origin:
        return Span(0, 0)
    for gene in mover.dragged[:count]:
        genes[place] = gene
        place += way
    return Span(min(origin, target), max(origin, target) + 1)


@native
def _shift_job(model: Model, mover: Mover, origin: int, distance: int) -> Span:
    """Moves each gene of a job by `distance`, from `origin` on in the direction of the move."""
    genes = mover.genes
    job = job_at(model, genes, origin)
    way = 1 if distance > 0 else -1
    bound = len(genes) - 1 if way > 0 else mover.fixed
    farthest = origin
    for position in range(bound, origin - way, -way):
        gene = genes[position]
        if job_at(model, genes, position) != job:
            continue
        target = min(position + distance, bound) if way > 0 else max(position + distance, bound)
        for place in range(position, target, way):
            genes[place] = genes[place + way]
        genes[target] = gene
        farthest = max(farthest, target) if way > 0 else min(farthest, target)
        bound = target - way
    return Span(min(origin, farthest), max(origin, farthest) + 1)


@native
def _move_job(model: Model, mover: Mover, one: int, other: int) -> Span:
    """Where jobs stand together: moves one past another, or exchanges them."""
    early = _job_span(model, mover, min(one, other))
    late = _job_span(model, mover, max(one, other))
    if early.first == late.first:
        return Span(0, 0)
    kind = below(mover.stream, _JOB_MOVES)
    between = Span(
        early.first if kind == _LATER_JOB_MOVES else early.stop,
        late.stop if kind == _EARLIER_JOB_MOVES else late.first,
    )
    count = 0
    for piece in (Span(between.stop, late.stop), between, Span(early.first, between.first)):
        for position in range(piece.first, piece.stop):
            mover.dragged[count] = mover.genes[position]
            count += 1
    for index in range(count):
        mover.genes[early.first + index] = mover.dragged[index]
    return Span(early.first, late.stop)


@native
def _job_span(model: Model, mover: Mover, position: int) -> Span:
    job = job_at(model, mover.genes, position)
    first = signed(position)
    stop = signed(position)
    while first > mover.fixed and job_at(model, mover.genes, first - 1) == job:
        first -= 1
    while stop < len(mover.genes) and job_at(model, mover.genes, stop) == job:
        stop += 1
    return Span(first, stop)


@native
def respects_assemblies(model: Model, mover: Mover, span: Span) -> bool:
    """Whether no gene of the span stands before a job that it waits for."""
    marks = mover.marks
    marks[-1] += 1
    for position in range(span.stop - 1, span.first - 1, -1):
        task = model.tasks[model.rows[row_in(mover.genes[position])].task]
        for index in range(task.first_awaited, task.stop_awaited):
            if marks[model.awaited[index]] == marks[-1]:
                return False
        marks[task.job] = marks[-1]
    return True
