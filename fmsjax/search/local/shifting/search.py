"""Annealing on the chromosome itself. The step decodes each move from the last saved state before
it, so every rule and every built-in objective counts exactly."""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import VEHICLE_BITS, VEHICLE_MASK
from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.compiling import entry_point, native, signed
from fmsjax.kernels.scalar.decoding import ScalarShop, in_linked_order, without_leads
from fmsjax.kernels.scalar.model import Model
from fmsjax.kernels.scalar.random import below, unit
from fmsjax.kernels.scalar.state import State, copy, copy_of
from fmsjax.kernels.scalar.step import count_open_time, place
from fmsjax.search.local.cooling import Cooling, Effort, allowed_rise, share_at, updated_uphill
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, Shortlist, cost_of, filled_slots, slot_for
from fmsjax.search.local.shifting.critical import NOTE, WAIT, break_wait, find_waits
from fmsjax.search.local.shifting.moves import (
    Mover,
    Span,
    mover_of,
    random_move,
    respects_assemblies,
)

_CRITICAL = 0.5  # how often a move breaks a wait
_MOVES_PER_CHAIN = 8  # after which the waits behind another job are found
_SAVED_STATES = 32  # at most
_PER_TASK = 30  # work, in about a nanosecond each
_PER_MOVE = 200
_NOW = 0
_TRIED = 1


class Outcome(NamedTuple):
    genes: np.ndarray  # where the search stands
    found: np.ndarray  # (some, tasks) those of the shortlist
    uphill: float
    moves: int


class _Decodings(NamedTuple):
    """The first axis has the chromosome as it is now, and the move that is tried."""

    states: np.ndarray  # (2, saved states + 1, words) every `interval` genes; the last at the end
    notes: np.ndarray  # (2, tasks)
    measures: np.ndarray  # (GUIDED_COUNT,) of the move
    waits: np.ndarray
    interval: int
    counts_open_time: bool


def shift_genes(
    shop: ScalarShop,
    goal: Goal,
    genes: np.ndarray,
    whole_jobs: bool,
    cooling: Cooling,
    effort: Effort,
    shortlist: Shortlist,
    rng: np.random.Generator,
) -> Outcome:
    model = shop.model
    genes = in_linked_order(shop, without_leads(model, genes))
    words = len(shop.start.memory)
    interval = max(-(-len(genes) // _SAVED_STATES), words // 8, 4)
    decodings = _Decodings(
        states=np.tile(shop.start.memory, (2, -(-len(genes) // interval) + 1, 1)),
        notes=np.zeros((2, len(genes)), NOTE),
        measures=np.zeros(GUIDED_COUNT),
        waits=np.zeros(len(genes), WAIT),
        interval=interval,
        counts_open_time=bool(np.isin(goal.columns, m.OF_OPEN_TIME).any()),
    )
    mover = mover_of(shop, genes, whole_jobs, rng)
    found = np.empty((len(shortlist.costs), len(genes)), np.int32)
    state = copy_of(shop.start)
    uphill, moves = _run(
        model, state, decodings, mover, goal, genes, shortlist, found, cooling, effort
    )
    return Outcome(genes, found[filled_slots(shortlist)], uphill, moves)


@entry_point
def _run(
    model: Model,
    state: State,
    decodings: _Decodings,
    mover: Mover,
    goal: Goal,
    genes: np.ndarray,
    shortlist: Shortlist,
    found: np.ndarray,
    cooling: Cooling,
    effort: Effort,
) -> tuple[float, int]:
    """Returns the typical step uphill, and the number of moves."""
    stream = mover.stream
    uphill = cooling.uphill
    cost = np.inf
    span = Span(0, len(genes))  # the first turn scores the chromosome as it stands
    work = 0
    moves = 0
    waits = 0
    while True:
        is_valid = len(model.awaited) == 0 or respects_assemblies(model, mover, span)
        is_taken = False
        if span.first < span.stop and is_valid:
            first_state = span.first // decodings.interval
            work += _decode_from(model, state, decodings, mover.genes, first_state)
            new_cost = cost_of(goal, decodings.measures)
            slot = slot_for(shortlist, goal, decodings.measures, new_cost)
            if slot >= 0:
                copy(mover.genes, found[slot], len(genes))
            uphill = updated_uphill(uphill, new_cost - cost, new_cost)
            share = share_at(cooling, max(work / effort.work, moves / effort.moves))
            is_taken = new_cost - cost <= allowed_rise(share * uphill, stream)
            if is_taken:
                cost = new_cost
                _keep(decodings, first_state)
        source = mover.genes if is_taken else genes
        target = genes if is_taken else mover.genes
        copy(source[span.first :], target[span.first :], span.stop - span.first)
        if work >= effort.work or moves >= effort.moves:
            return uphill, moves

        if is_taken or moves % _MOVES_PER_CHAIN == 0:
            waits = -1
        moves += 1
        work += _PER_MOVE
        is_critical = not mover.whole_jobs and unit(stream) < _CRITICAL
        if is_critical and waits < 0:
            copy(decodings.states[_NOW, -1], state.memory, len(state.memory))
            job = _costly_job(model, state, goal, stream)
            waits = find_waits(model, genes, decodings.notes[_NOW], job, decodings.waits)
        if is_critical and waits > 0:
            span = break_wait(model, mover, decodings.waits[below(stream, waits)])
        else:
            span = random_move(model, mover)


@native
def _decode_from(
    model: Model, state: State, decodings: _Decodings, genes: np.ndarray, first_state: int
) -> int:
    """Decodes the tried move from a saved state on. Returns the work."""
    words = len(state.memory)
    interval = decodings.interval
    notes = decodings.notes[_TRIED]
    copy(decodings.states[_NOW, first_state], state.memory, words)
    for saved in range(first_state + 1, decodings.states.shape[1]):
        for position in range((saved - 1) * interval, min(saved * interval, len(genes))):
            gene = signed(genes[position])
            placed, _ = place(model, state, gene >> VEHICLE_BITS, gene & VEHICLE_MASK)
            if decodings.counts_open_time:
                count_open_time(model, state, placed)
            notes[position].waited_for = placed.waited_for
            notes[position].culprit = placed.culprit
            notes[position].vehicle = placed.trip.vehicle
            notes[position].start = placed.start
        copy(state.memory, decodings.states[_TRIED, saved], words)
    m.measure(model, state, decodings.counts_open_time, decodings.measures)
    return _PER_TASK * (len(genes) - first_state * interval)


@native
def _keep(decodings: _Decodings, first_state: int) -> None:
    states = decodings.states
    for saved in range(first_state + 1, states.shape[1]):
        copy(states[_TRIED, saved], states[_NOW, saved], states.shape[2])
    for position in range(first_state * decodings.interval, decodings.notes.shape[1]):
        decodings.notes[_NOW, position] = decodings.notes[_TRIED, position]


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
            gain += linear[m.WEIGHTED_TARDINESS] * terms.weight
            gain += linear[m.PENALTY_COST] * terms.penalty
        total += gain
        if unit(stream) * total < gain:
            chosen = job
    return chosen
