"""Annealing whose move takes a few jobs out of a timetable, and puts them back into its gaps.

Nothing else moves, so a move costs only what it touches, whatever the calendars. After a *round* of
moves the step decodes the timetable. That closes the gaps that were left, and counts what a
timetable does not, such as buffer places. A round that turns out worse than it promised is taken
back, and the next ones are shorter.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import EARLIEST_PICKUP, FIRST_VEHICLE, VEHICLE_BITS
from fmsjax.kernels.scalar import measures as m
from fmsjax.kernels.scalar.compiling import apart, entry_point, for_rules, inlined
from fmsjax.kernels.scalar.decoding import (
    Decoded,
    ScalarShop,
    chromosome_of,
    completions_of,
    decode,
    decode_into,
    room_to_decode,
)
from fmsjax.kernels.scalar.model import NOBODY, Model, has_rules, has_ties
from fmsjax.kernels.scalar.random import new_stream
from fmsjax.kernels.scalar.settling import Record, empty_record, replay, usual_patience
from fmsjax.kernels.scalar.state import State, copy, copy_of
from fmsjax.search.local.cooling import Cooling, Effort, allowed_rise, share_at
from fmsjax.search.local.found import Found, Outcome, chromosomes_in, keep, parts_of, room_for
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, Shortlist, cost_of, slot_for
from fmsjax.search.local.reinsertion.insertion import Inserter, inserter_of
from fmsjax.search.local.reinsertion.loading import book_all
from fmsjax.search.local.reinsertion.loads import gather_loads, is_same_load
from fmsjax.search.local.reinsertion.move import try_move
from fmsjax.search.local.reinsertion.prices import Prices, job_price, prices_of
from fmsjax.search.local.reinsertion.removal import Removal, empty_removal
from fmsjax.search.local.reinsertion.timetable import Timetable, completion_of, empty_timetable
from fmsjax.search.local.sorting import sort_by

_PER_MOVE = 400  # work, in about a nanosecond each
_PER_TASK = 250  # of decoding and booking
_PER_PLACEMENT = 40
_TOLERANCE = 5  # temperatures that a round may miss its promise by, times the root of its moves
_SHORTEST_ROUND = 2.0  # times the work of decoding and booking
_LONGEST_ROUND = 30.0
_GROWTH = 1.25  # of the round's length, after one that holds
_SHRINKAGE = 0.6


class _Decoder(NamedTuple):
    record: Record  # shares its earliest starts with `decoded`
    state: State
    decoded: Decoded
    order: np.ndarray  # (tasks,) by their keys
    keys: np.ndarray  # (tasks,)
    leading: int


def reinsert(
    shop: ScalarShop,
    goal: Goal,
    chromosome: np.ndarray,
    round_length: float,
    cooling: Cooling,
    effort: Effort,
    shortlist: Shortlist,
    rng: np.random.Generator,
    prices: Prices | None = None,
    first_movable: np.ndarray | None = None,
) -> Outcome:
    """The prices, by default the goal's, set the cooling's `uphill`. It learns the length of a
    round. Only each job's tasks from its `first_movable` on are taken out."""
    model = shop.model
    genes, not_before = parts_of(shop, chromosome)
    first = decode(shop, chromosome_of(model, genes, not_before))
    record = empty_record(shop, not_before)
    order = model.rows["task"][first.placements["row"]]
    completions = completions_of(model, first)
    prices = prices or prices_of(model, goal.linear, completions)
    table = empty_timetable(shop, int(completions.max()))
    inserter = inserter_of(shop, table, prices, new_stream(rng))
    decoder = _Decoder(
        record=record,
        state=copy_of(shop.start),
        decoded=room_to_decode(model, genes.copy(), record.not_before, GUIDED_COUNT),
        order=order,
        keys=np.empty(len(order)),
        leading=shop.links.leading,
    )
    found = room_for(model, shortlist)
    round_length = max(float(round_length), _SHORTEST_ROUND)
    removal = empty_removal(shop, first_movable)
    search = (model, table, inserter, removal, decoder, goal, genes, not_before)
    round_length, moves = _run(*search, shortlist, found, round_length, cooling, effort)
    chromosome = chromosome_of(model, genes, not_before)
    return Outcome(chromosome, chromosomes_in(model, found, shortlist), round_length, moves)


@entry_point
def _run(
    model: Model,
    table: Timetable,
    inserter: Inserter,
    removal: Removal,
    decoder: _Decoder,
    goal: Goal,
    genes: np.ndarray,
    not_before: np.ndarray,
    shortlist: Shortlist,
    found: Found,
    round_length: float,
    cooling: Cooling,
    effort: Effort,
) -> tuple[float, int]:
    """Moves `genes` and `not_before` on. Returns the round's length, and the moves tried."""
    tried = decoder.decoded.genes
    work = inserter.trial.work
    moves = 0
    made = 0
    bearable = np.inf  # the price up to which the round holds
    while True:
        price = _decode_and_book(model, table, inserter, decoder)
        measures = decoder.decoded.measures
        slot = slot_for(shortlist, goal, measures, cost_of(goal, measures))
        keep(found, slot, tried, decoder.record.not_before)
        if price > bearable:
            round_length = max(round_length * _SHRINKAGE, _SHORTEST_ROUND)
            copy(genes, tried, len(genes))
            copy(not_before, decoder.record.not_before, len(genes))
            bearable = np.inf
            made = 0
            continue
        copy(tried, genes, len(genes))
        copy(decoder.record.not_before, not_before, len(genes))
        if made:
            round_length = min(round_length * _GROWTH, _LONGEST_ROUND)

        promised = 0.0
        temperature = 0.0
        made = 0
        round_end = work[0] + round_length * _PER_TASK * len(genes)
        while made == 0 or work[0] < round_end:
            progress = max(work[0] / effort.work, moves / effort.moves)
            if progress >= 1:
                break
            temperature = inserter.prices.uphill * share_at(cooling, progress)
            allowed = allowed_rise(temperature, inserter.stream)
            change = try_move(model, table, inserter, removal, allowed)
            moves += 1
            work[0] += _PER_MOVE
            if change < np.inf:
                promised += change
                made += change != 0
        if made == 0:
            return round_length, moves
        bearable = price + max(promised, 0.0) + _TOLERANCE * np.sqrt(made) * temperature
        _write_genes(model, table, inserter, decoder)


@inlined
def _decode_and_book(
    model: Model, table: Timetable, inserter: Inserter, decoder: _Decoder
) -> float:
    """Returns the price of the schedule."""
    record = decoder.record
    inserter.trial.work[0] += _PER_PLACEMENT * _settle(model, decoder)
    copy(record.states[0], decoder.state.memory, len(decoder.state.memory))
    decode_into(model, decoder.state, decoder.decoded)
    book_all(model, table, inserter, decoder.decoded)
    inserter.trial.work[0] += _PER_TASK * len(model.tasks)
    price = inserter.prices.per_violation * decoder.decoded.measures[m.VIOLATION]
    for task in range(len(model.tasks)):
        price += table.entries[task].price
    for job in range(len(model.jobs)):
        price += job_price(inserter.prices, job, completion_of(model, table, job))
    return price


@for_rules(otherwise=0)
def _settle(model: Model, decoder: _Decoder) -> int:
    """Raises the earliest starts that ties need. Returns the number of placements."""
    if not has_ties(model):
        return 0
    record = decoder.record
    return replay(model, decoder.state, decoder.decoded.genes, record, 0, usual_patience(record))


@apart
def _write_genes(model: Model, table: Timetable, inserter: Inserter, decoder: _Decoder) -> None:
    for task in range(len(model.tasks)):
        decoder.keys[task] = table.entries[task].key
    sort_by(decoder.keys, decoder.order[decoder.leading :])
    gather_loads(model, table, decoder.order[decoder.leading :])
    for position, task in enumerate(decoder.order):
        entry = table.entries[task]
        row = entry.row
        joins = position > 0 and is_same_load(model, table, decoder.order[position - 1], task)
        if has_rules(model) and joins != (model.rules[row].joins > 0):
            row = model.rules[row].twin
        decoder.record.not_before[task] = min(entry.start, inserter.prices.punctual[task])
        # Trips that make room in a buffer would upset the routes of named vehicles.
        is_named = entry.vehicle != NOBODY and model.output_places == 0
        code = FIRST_VEHICLE + entry.vehicle if is_named else EARLIEST_PICKUP
        decoder.decoded.genes[position] = row << VEHICLE_BITS | code
