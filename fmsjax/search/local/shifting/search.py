"""Annealing on the chromosome itself. The step decodes each move from the last saved state before
it, so every rule and every built-in objective counts exactly."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.compiling import entry_point, native
from fmsjax.kernels.scalar.decoding import ScalarShop, chromosome_of, completions_of, decode
from fmsjax.kernels.scalar.genes import row_in
from fmsjax.kernels.scalar.model import NOBODY, Model, has_rules, has_ties
from fmsjax.kernels.scalar.random import below, unit
from fmsjax.kernels.scalar.settling import (
    Record,
    empty_record,
    first_of_load,
    replay,
    usual_patience,
)
from fmsjax.kernels.scalar.state import State, copy, copy_of
from fmsjax.search.local.cooling import Cooling, Effort, allowed_rise, share_at, updated_uphill
from fmsjax.search.local.found import Found, Outcome, chromosomes_in, keep, parts_of, room_for
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, Shortlist, cost_of, slot_for
from fmsjax.search.local.holding import held_starts
from fmsjax.search.local.shifting.critical import WAIT, break_wait, find_waits
from fmsjax.search.local.shifting.moves import (
    Mover,
    Span,
    mover_of,
    random_move,
    respects_assemblies,
)
from fmsjax.search.local.shifting.waiting import change_wishes, join_load, move_load

_CRITICAL = 0.5  # how often a move breaks a wait
_MOVES_PER_CHAIN = 8  # after which the waits behind another job are found
_OF_LOADS = 0.45  # how often a move is tried on a load, where there are any
_NEW_WISHES = 0.35  # likewise, where the goal counts earliness
_SETTLES_ANEW = 0.3  # how often earliest starts before the move are worked out again too
_PATIENCE = 12  # placements per task, within which a move must find its valid times
_PER_TASK = 30  # work, in about a nanosecond each
_PER_MOVE = 200
# A violation of one mean duration costs so many typical steps uphill. That price rises while the
# search stands on a broken schedule, and falls while it does not.
_LEAST_PENALTY = 0.5
_FIRST_PENALTY = 8.0
_MOST_PENALTY = 1000.0
_PENALTY_GROWTH = 1.002  # per move


class _Decodings(NamedTuple):
    now: Record
    tried: Record
    wishes: np.ndarray  # (tasks,) now; see `Mover`
    measures: np.ndarray  # (GUIDED_COUNT,) of the move
    waits: np.ndarray
    mean_duration: float
    has_loads: bool
    has_wishes: bool


def shift_genes(
    shop: ScalarShop,
    goal: Goal,
    chromosome: np.ndarray,
    whole_jobs: bool,
    cooling: Cooling,
    effort: Effort,
    shortlist: Shortlist,
    rng: np.random.Generator,
) -> Outcome:
    """It learns the typical step uphill."""
    model = shop.model
    genes, not_before = parts_of(shop, chromosome)
    counts_open_time = bool(np.isin(goal.columns, m.OF_OPEN_TIME).any())
    has_wishes = bool(np.isin(goal.columns, m.OF_EARLINESS).any())
    wishes = not_before * (model.tasks["tasks_ahead"] == model.returns) * has_wishes
    if m.START_SHIFT in goal.columns:
        held = held_starts(model, goal.linear, completions_of(model, decode(shop, chromosome)))
        wishes = np.maximum(wishes, np.minimum(not_before, held))
        not_before = not_before if model.has_ties else wishes
    decodings = _Decodings(
        now=empty_record(shop, not_before, counts_open_time),
        tried=empty_record(shop, not_before, counts_open_time),
        wishes=wishes,
        measures=np.zeros(GUIDED_COUNT),
        waits=np.zeros(len(genes), WAIT),
        mean_duration=max(float(model.rows["duration"].mean()), 1.0),
        has_loads=bool((model.rules["load_kind"] != NOBODY).any()) and not whole_jobs,
        has_wishes=has_wishes,
    )
    mover = mover_of(shop, genes, decodings.wishes, whole_jobs, rng)
    found = room_for(model, shortlist)
    state = copy_of(shop.start)
    uphill, moves = _run(
        model, state, decodings, mover, goal, genes, shortlist, found, cooling, effort
    )
    chromosome = chromosome_of(model, genes, decodings.now.not_before)
    return Outcome(chromosome, chromosomes_in(model, found, shortlist), uphill, moves)


@entry_point
def _run(
    model: Model,
    state: State,
    decodings: _Decodings,
    mover: Mover,
    goal: Goal,
    genes: np.ndarray,
    shortlist: Shortlist,
    found: Found,
    cooling: Cooling,
    effort: Effort,
) -> tuple[float, int]:
    """Returns the typical step uphill, and the number of moves."""
    stream = mover.stream
    measures = decodings.measures
    uphill = cooling.uphill
    cost = np.inf
    violation = np.inf
    penalty = _FIRST_PENALTY
    span = Span(0, len(genes))  # the first turn scores the chromosome as it stands
    work = 0
    moves = 0
    waits = 0
    while True:
        is_valid = len(model.awaited) == 0 or respects_assemblies(model, mover, span)
        is_taken = False
        if span.first < span.stop and is_valid:
            first_state = _prepare(model, decodings, mover, genes, span, moves == 0)
            patience = usual_patience(decodings.now) if moves == 0 else _PATIENCE * len(genes)
            placed = replay(model, state, mover.genes, decodings.tried, first_state, patience)
            work += _PER_TASK * placed
            m.measure(model, state, decodings.now.counts_open_time, measures)
            new_cost = cost_of(goal, measures)
            slot = slot_for(shortlist, goal, measures, new_cost)
            keep(found, slot, mover.genes, decodings.tried.not_before)

            change = new_cost - cost
            excess = measures[m.VIOLATION] - violation
            if excess == 0:
                uphill = updated_uphill(uphill, change, new_cost)
            elif uphill > 0 and moves > 0:
                change += penalty * uphill * excess / decodings.mean_duration
            else:
                change = excess * np.inf
            share = share_at(cooling, max(work / effort.work, moves / effort.moves))
            is_taken = change <= allowed_rise(share * uphill, stream)
            if is_taken:
                cost = new_cost
                violation = measures[m.VIOLATION]
                _copy_record(decodings.tried, decodings.now, 0 if model.timed else first_state)
        source = mover.genes if is_taken else genes
        target = genes if is_taken else mover.genes
        copy(source[span.first :], target[span.first :], span.stop - span.first)
        if decodings.has_wishes:
            kept = mover.wishes if is_taken else decodings.wishes
            copy(kept, decodings.wishes if is_taken else mover.wishes, len(genes))
        if work >= effort.work or moves >= effort.moves:
            return uphill, moves

        penalty *= _PENALTY_GROWTH if violation > 0 else 1 / _PENALTY_GROWTH
        penalty = min(max(penalty, _LEAST_PENALTY), _MOST_PENALTY)
        if is_taken or moves % _MOVES_PER_CHAIN == 0:
            waits = -1
        moves += 1
        work += _PER_MOVE
        if decodings.has_wishes and unit(stream) < _NEW_WISHES:
            copy(decodings.now.states[-1], state.memory, len(state.memory))
            span = change_wishes(model, mover, decodings.now, state.parts)
            continue
        may_join = has_rules(model) and decodings.has_loads and mover.fixed < len(genes)
        if may_join and unit(stream) < _OF_LOADS:
            if below(stream, 2):
                span = join_load(model, mover)
            else:
                span = move_load(model, mover, decodings.now.notes)
            continue
        is_critical = not mover.whole_jobs and unit(stream) < _CRITICAL
        if is_critical and waits < 0:
            copy(decodings.now.states[-1], state.memory, len(state.memory))
            job = _costly_job(model, state, goal, stream)
            waits = find_waits(model, genes, decodings.now.notes, job, decodings.waits)
        if is_critical and waits > 0:
            span = break_wait(model, mover, decodings.waits[below(stream, waits)])
        else:
            span = random_move(model, mover)


@native
def _prepare(
    model: Model,
    decodings: _Decodings,
    mover: Mover,
    genes: np.ndarray,
    span: Span,
    is_first: bool,
) -> int:
    """Readies `decodings.tried` for the move. Returns the saved state to decode from."""
    now = decodings.now
    tried = decodings.tried
    first = span.first
    if has_rules(model):  # a load may have waited for the span's first gene, or may do so now
        first = min(first_of_load(model, genes, first), first_of_load(model, mover.genes, first))
    first_state = first // now.interval
    if not model.timed:
        copy(now.states[first_state], tried.states[first_state], now.states.shape[1])
    elif not is_first:
        if has_ties(model) and unit(mover.stream) < _SETTLES_ANEW:
            first_state = below(mover.stream, first_state + 1)
        first_state = _outside_loads(model, mover.genes, first_state, now.interval)
        _copy_record(now, tried, 0)
        for position in range(first_state * now.interval, len(genes)):
            task = model.rows[row_in(mover.genes[position])].task
            tried.not_before[task] = mover.wishes[task]
    return first_state


@native
def _outside_loads(model: Model, genes: np.ndarray, saved: int, interval: int) -> int:
    """The last saved state, up to `saved`, at which no load waits for a later gene."""
    while first_of_load(model, genes, saved * interval) < saved * interval:
        saved -= 1
    return saved


@native
def _copy_record(source: Record, target: Record, first_state: int) -> None:
    for saved in range(first_state + 1, len(source.states)):
        copy(source.states[saved], target.states[saved], source.states.shape[1])
    for position in range(first_state * source.interval, len(source.notes)):
        target.notes[position] = source.notes[position]
    if first_state == 0:
        copy(source.not_before, target.not_before, len(source.notes))
        copy(source.timings, target.timings, len(source.timings))


@native
def _costly_job(model: Model, state: State, goal: Goal, stream: np.ndarray) -> int:
    """A job, drawn by what the goal gains if it ends a tick sooner."""
    linear = goal.linear
    makespan = 0
    most_tardy = 0.0
    for job in range(len(model.jobs)):
        makespan = max(makespan, state.parts[job].ready)
        most_tardy = max(most_tardy, state.parts[job].ready - model.jobs[job].due)
    chosen = below(stream, len(model.jobs))
    total = 0.0
    for job in range(len(model.jobs)):
        terms = model.jobs[job]
        tardiness = state.parts[job].ready - terms.due
        gain = linear[m.FLOW_TIME] + linear[m.MAKESPAN] * (state.parts[job].ready == makespan)
        if tardiness > 0:
            gain += linear[m.TARDINESS] + linear[m.MAX_TARDINESS] * (tardiness == most_tardy)
            gain += (linear[m.WEIGHTED_TARDINESS] + linear[m.EARLINESS_TARDINESS]) * terms.weight
            gain += linear[m.PENALTY_COST] * terms.penalty
        total += gain
        if unit(stream) * total < gain:
            chosen = job
    return chosen
