"""Annealing whose move takes a few jobs out of a timetable, and puts them back into its gaps.

Nothing else moves, so a move costs only what it touches, whatever the calendars. After a *round* of
moves the step decodes the timetable. That closes the gaps that were left, and counts what a
timetable does not, such as buffer places. A round that turns out worse than it promised is taken
back, and the next ones are shorter.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.codes import EARLIEST_PICKUP, FIRST_VEHICLE, VEHICLE_BITS
from fmsjax.kernels.scalar.compiling import entry_point, native
from fmsjax.kernels.scalar.decoding import (
    Decoded,
    ScalarShop,
    completions_of,
    decode,
    decode_into,
    room_to_decode,
    without_leads,
)
from fmsjax.kernels.scalar.model import NOBODY, Model
from fmsjax.kernels.scalar.random import new_stream
from fmsjax.kernels.scalar.state import State, copy, copy_of
from fmsjax.search.local.cooling import Cooling, Effort, allowed_rise, share_at
from fmsjax.search.local.goal import GUIDED_COUNT, Goal, Shortlist, cost_of, filled_slots, slot_for
from fmsjax.search.local.reinsertion.insertion import Inserter, inserter_of
from fmsjax.search.local.reinsertion.loading import book_all
from fmsjax.search.local.reinsertion.move import try_move
from fmsjax.search.local.reinsertion.prices import job_price, prices_of
from fmsjax.search.local.reinsertion.removal import Removal, empty_removal
from fmsjax.search.local.reinsertion.timetable import Timetable, completion_of, empty_timetable
from fmsjax.search.local.sorting import sort_by

_PER_MOVE = 400  # work, in about a nanosecond each
_PER_TASK = 250  # of decoding and booking
_TOLERANCE = 5  # temperatures that a round may miss its promise by, times the root of its moves
_SHORTEST_ROUND = 2.0  # times the work of decoding and booking
_LONGEST_ROUND = 30.0
_GROWTH = 1.25  # of the round's length, after one that holds
_SHRINKAGE = 0.6


class Outcome(NamedTuple):
    genes: np.ndarray  # where the search stands
    found: np.ndarray  # (some, tasks) those of the shortlist
    round_length: float
    moves: int


class _Decoder(NamedTuple):
    start: np.ndarray  # the memory of the first state
    state: State
    decoded: Decoded
    order: np.ndarray  # (tasks,) by their keys
    keys: np.ndarray  # (tasks,)
    leading: int


def reinsert(
    shop: ScalarShop,
    goal: Goal,
    genes: np.ndarray,
    round_length: float,
    cooling: Cooling,
    effort: Effort,
    shortlist: Shortlist,
    rng: np.random.Generator,
) -> Outcome:
    """The prices set the cooling's `uphill`."""
    model = shop.model
    first = decode(shop, without_leads(model, genes))
    order = model.rows["task"][first.placements["row"]]
    completions = completions_of(model, first)
    prices = prices_of(model, goal.linear, completions)
    table = empty_timetable(shop, int(completions.max()))
    inserter = inserter_of(shop, table, prices, new_stream(rng))
    decoder = _Decoder(
        start=shop.start.memory,
        state=copy_of(shop.start),
        decoded=room_to_decode(model, first.genes.copy(), GUIDED_COUNT),
        order=order,
        keys=np.empty(len(order)),
        leading=shop.links.leading,
    )
    found = np.empty((len(shortlist.costs), len(order)), np.int32)
    round_length = max(float(round_length), _SHORTEST_ROUND)
    search = (model, table, inserter, empty_removal(shop), decoder, goal, first.genes)
    round_length, moves = _run(*search, shortlist, found, round_length, cooling, effort)
    return Outcome(first.genes, found[filled_slots(shortlist)], round_length, moves)


@entry_point
def _run(
    model: Model,
    table: Timetable,
    inserter: Inserter,
    removal: Removal,
    decoder: _Decoder,
    goal: Goal,
    genes: np.ndarray,
    shortlist: Shortlist,
    found: np.ndarray,
    round_length: float,
    cooling: Cooling,
    effort: Effort,
) -> tuple[float, int]:
    """Moves `genes` on. Returns the round's length, and the number of moves that were tried."""
    tried = decoder.decoded.genes
    work = inserter.trial.work
    moves = 0
    made = 0
    bearable = np.inf  # the price up to which the round holds
    while True:
        price = _decode_and_book(model, table, inserter, decoder)
        measures = decoder.decoded.measures
        slot = slot_for(shortlist, goal, measures, cost_of(goal, measures))
        if slot >= 0:
            copy(tried, found[slot], len(tried))
        if price > bearable:
            round_length = max(round_length * _SHRINKAGE, _SHORTEST_ROUND)
            copy(genes, tried, len(genes))
            bearable = np.inf
            made = 0
            continue
        copy(tried, genes, len(genes))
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
        _write_genes(model, table, decoder)


@native
def _decode_and_book(
    model: Model, table: Timetable, inserter: Inserter, decoder: _Decoder
) -> float:
    """Returns the price of the schedule."""
    copy(decoder.start, decoder.state.memory, len(decoder.start))
    decode_into(model, decoder.state, decoder.decoded)
    book_all(model, table, inserter, decoder.decoded)
    inserter.trial.work[0] += _PER_TASK * len(model.tasks)
    price = 0.0
    for task in range(len(model.tasks)):
        price += table.entries[task].price
    for job in range(len(model.jobs)):
        price += job_price(inserter.prices, job, completion_of(model, table, job))
    return price


@native
def _write_genes(model: Model, table: Timetable, decoder: _Decoder) -> None:
    for task in range(len(model.tasks)):
        decoder.keys[task] = table.entries[task].key
    sort_by(decoder.keys, decoder.order[decoder.leading :])
    for position, task in enumerate(decoder.order):
        entry = table.entries[task]
        # Trips that make room in a buffer would upset the routes of named vehicles.
        is_named = entry.vehicle != NOBODY and model.output_places == 0
        code = FIRST_VEHICLE + entry.vehicle if is_named else EARLIEST_PICKUP
        decoder.decoded.genes[position] = entry.row << VEHICLE_BITS | code
