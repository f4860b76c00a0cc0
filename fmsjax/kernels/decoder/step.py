"""The decoder's step: it places one gene, as early as it can, in every lane of a tile.

This is a serial schedule generation scheme without insertion into gaps, so schedules are
semi-active. Features are stages of the step, switched on at trace time by the shop's `Shape`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import Write, load, put, store, take
from fmsjax.kernels.backends.loops import repeat
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.decoder import buffers
from fmsjax.kernels.decoder.checks import note_task
from fmsjax.kernels.decoder.overtaking import events_of, is_trip_only
from fmsjax.kernels.decoder.setups import note_setup, setup_time
from fmsjax.kernels.decoder.state import (
    NOBODY,
    Decoder,
    DecoderState,
    cell,
    initial_state,
    station_of,
    time_of,
)
from fmsjax.kernels.decoder.vehicles import Trip, drive, driving_time, plan_trip, travel_time
from fmsjax.kernels.genes import (
    duration_of,
    route_of,
    row_of,
    tasks_ahead,
    vehicle_of,
)
from fmsjax.kernels.types import Array, Int

Notes = TypeVar("Notes")


class Placement(NamedTuple):
    """What became of one gene. Each field has one value per lane; times are ticks."""

    gene: Array
    job: Array
    machine: Array
    setup: Array
    arrival: Array
    start: Array
    end: Array
    trip: Trip | None  # brings the part
    eviction: Trip | None = None  # takes another part away first, to make room


def preview(
    decoder: Decoder, state: DecoderState, gene: Array, clear: Array | None = None
) -> Placement:
    """Where a (lanes,) gene would go, if its machine is `clear` then (default: at its last end).

    `gene` may have axes before the lanes, for weighing several genes at once.
    """
    shop, memory = decoder.shop, state.memory
    shape = shop.shape
    job, machine = route_of(shop, gene)
    setup, duration = setup_time(decoder, memory, gene, machine), duration_of(shop, gene)
    if clear is None:
        clear = load(memory, decoder.blocks.machine_end + machine)
    set_up = clear + setup
    if shape.returns:
        set_up = jnp.where(machine == shop.count.machines, 0, set_up)
    if decoder.leads:
        setup, set_up, duration = (
            jnp.where(is_trip_only(gene), 0, time) for time in (setup, set_up, duration)
        )

    part = load(memory, job)
    arrival, trip = time_of(shape, part), None
    if shape.vehicles:
        origin = station_of(shape, part)
        if shape.input_places:
            room = buffers.earliest_drop(decoder, memory, machine, set_up)
            delayed = jnp.maximum(arrival, room - travel_time(decoder, origin, machine))
            arrival = jnp.where(origin == machine, arrival, delayed)
        trip = plan_trip(decoder, state.fleet, vehicle_of(gene), job, origin, machine, arrival)
        arrival = trip.drop
    start = jnp.maximum(arrival, set_up)
    return Placement(gene, job, machine, setup, arrival, start, start + duration, trip)


def place(decoder: Decoder, state: DecoderState, gene: Array) -> tuple[DecoderState, Placement]:
    """The state after a (lanes,) gene, and what became of the gene."""
    shop, shape = decoder.shop, decoder.shop.shape
    clear = eviction = None
    if shape.output_places:
        job, machine = route_of(shop, gene)
        setup = setup_time(decoder, state.memory, gene, machine)
        state, clear, eviction = buffers.clear_machine(decoder, state, job, machine, setup)
    placed = preview(decoder, state, gene, clear)._replace(eviction=eviction)
    totals = {name: total + _amount(shop, name, placed) for name, total in state.totals.items()}
    fleet = drive(decoder, state.fleet, placed.trip) if placed.trip else state.fleet
    memory = store(decoder.backend, state.memory, _writes(decoder, state.memory, placed))
    return DecoderState(memory, fleet, totals), placed


def place_all(
    decoder: Decoder,
    state: DecoderState,
    genes: Array,
    span: tuple[Int, Int],
    note: Callable[[Placement], Notes],
    notes: Notes,
) -> tuple[DecoderState, Notes]:
    """Places the `span` of positions of (lanes, positions) `genes`, which have no leads.

    What `note` picks from each placement is written to the (positions, lanes) arrays of `notes`.
    """

    def column(genes: Array, position: Array) -> Array:
        return jax.lax.dynamic_index_in_dim(genes, position.astype(np.uint32), 1, keepdims=False)

    def step(position: Array, carry: tuple[DecoderState, Notes]) -> tuple[DecoderState, Notes]:
        state, placed = place(
            decoder, carry[0], computed_once(decoder.backend, column)(genes, position)
        )
        return state, jax.tree.map(lambda log, new: put(log, position, new), carry[1], note(placed))

    return repeat(*span, step, (state, notes), decoder.backend.unroll)


def decode(decoder: Decoder, genes: Array) -> DecoderState:
    """The state after all of (lanes, tasks) `genes`."""
    events, count = events_of(decoder, genes)
    state = initial_state(decoder, len(genes))
    return place_all(decoder, state, events, (0, count), lambda _: None, None)[0]


def decode_in_full(decoder: Decoder, genes: Array) -> tuple[DecoderState, Placement]:
    """Also returns every placement, as (events, lanes) arrays. Unused entries hold NOBODY."""
    events, count = events_of(decoder, genes)
    state = initial_state(decoder, len(genes))
    one = jax.eval_shape(lambda: place(decoder, state, genes[:, 0])[1])
    notes = jax.tree.map(lambda field: jnp.full(events.shape[::-1], NOBODY, field.dtype), one)
    return place_all(decoder, state, events, (0, count), lambda placed: placed, notes)


def _writes(decoder: Decoder, memory: Array, placed: Placement) -> list[Write]:
    shop, blocks = decoder.shop, decoder.blocks
    shape, (gene, job, machine, _, _, start, end, trip, _) = shop.shape, placed
    writes = [(blocks.machine_end + machine, end)]
    if decoder.loads:
        row = blocks.machine_load + machine
        writes.append((row, load(memory, row) + end - start))
    if shape.setups:
        writes.append(note_setup(decoder, gene, machine))
    if decoder.checks:
        writes.append(note_task(decoder, memory, gene, job))
    if decoder.leads:
        writes = [(jnp.where(is_trip_only(gene), blocks.spare, row), new) for row, new in writes]
    if trip and shape.input_places:
        writes += buffers.note_arrival(decoder, memory, machine, trip.vehicle != NOBODY, start)
    if trip and shape.output_places:
        departure = jnp.where(trip.vehicle != NOBODY, trip.pickup, start)
        ahead = tasks_ahead(shop, gene)
        writes += buffers.hand_over(decoder, memory, job, machine, ahead, departure, end)
    return [(job, cell(shape, end, machine)), *writes]


def _amount(shop: ShopArrays, total: str, placed: Placement) -> Array:
    gene = placed.gene
    match total:
        case "work":
            return placed.end - placed.start
        case "cost":
            return jnp.where(is_trip_only(gene), 0, take(shop.rows.cost, row_of(shop, gene)))
        case "setup":
            return placed.setup
        case "loaded":
            assert placed.trip
            return placed.trip.drop - placed.trip.pickup
        case _:
            trips = [driving_time(trip) for trip in (placed.trip, placed.eviction) if trip]
            return sum(trips[1:], trips[0])
