"""The decoder's step: it places one gene, as early as it can, in every lane of a tile.

This is a serial schedule generation scheme without insertion into gaps, so schedules are
semi-active. Features are stages of the step, switched on at trace time by what the shop uses.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.access import Write, load, put, store, take
from fmsjax.kernels.backends.loops import each, repeat
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.decoder import buffers
from fmsjax.kernels.decoder.assemblies import awaited_until, in_linked_order
from fmsjax.kernels.decoder.calendars import in_open_time
from fmsjax.kernels.decoder.checks import note_task
from fmsjax.kernels.decoder.overtaking import events_of, is_trip_only
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.resources import free_from, hold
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
from fmsjax.kernels.decoder.totals import amount, note_mark
from fmsjax.kernels.decoder.vehicles import drive, plan_trip, travel_time
from fmsjax.kernels.floor import Demand
from fmsjax.kernels.genes import (
    duration_of,
    route_of,
    row_of,
    tasks_ahead,
    vehicle_of,
)
from fmsjax.kernels.types import Array, Int

Notes = TypeVar("Notes")


def preview(
    decoder: Decoder, state: DecoderState, gene: Array, clear: Array | None = None
) -> Placement:
    """Where a (lanes,) gene would go, if its machine is `clear` then (default: at its last end).

    `gene` may have axes before the lanes, for weighing several genes at once.
    """
    shop, memory = decoder.shop, state.memory
    shape, floor, row = shop.shape, shop.floor, row_of(shop, gene)
    job, machine = route_of(shop, gene)
    setup, duration = setup_time(decoder, memory, gene, machine), duration_of(shop, gene)
    # A load that is fused with the floor's choices would keep a CPU from vectorising them.
    read = computed_once(decoder.backend, load) if shape.has_floor else load
    if clear is None:
        clear = read(memory, decoder.blocks.machine_end + machine)
    if floor.start:
        clear = jnp.maximum(clear, floor.start.now)
    setup_start, set_up = _fit(decoder, state, floor.setup, row, clear, setup)
    if shape.returns or floor.start:
        set_up = jnp.where(machine == shop.count.machines, 0, set_up)
    if decoder.leads:
        setup, set_up, duration = (
            jnp.where(is_trip_only(gene), 0, time) for time in (setup, set_up, duration)
        )

    part, trip = read(memory, job), None
    arrival = awaited_until(decoder, memory, gene, job, time_of(shape, part))
    if shape.vehicles:
        origin = station_of(shape, part)
        if shape.input_places:
            room = buffers.earliest_drop(decoder, memory, machine, set_up)
            delayed = jnp.maximum(arrival, room - travel_time(decoder, origin, machine))
            arrival = jnp.where(origin == machine, arrival, delayed)
        trip = plan_trip(decoder, state.fleet, vehicle_of(gene), job, origin, machine, arrival)
        arrival = trip.drop
    ready = jnp.maximum(arrival, set_up)
    if floor.release is not None:
        ready = jnp.maximum(ready, take(floor.release, row))
    start, end = _fit(decoder, state, floor.work, row, ready, duration)
    if trip and shape.input_places and shape.has_floor:
        trip = buffers.just_in_time(decoder, trip, start)

    # A setup that needs only its machine is shown right before its operation.
    setup_times = (start - setup, start)
    if floor.setup.hours is not None or floor.setup.units is not None:
        setup_times = (
            jnp.where(setup > 0, setup_start, start),
            jnp.where(setup > 0, set_up, start),
        )
    times = (setup, duration, *setup_times, arrival, start, end)
    return Placement(gene, job, machine, *times, trip)


def place(decoder: Decoder, state: DecoderState, gene: Array) -> tuple[DecoderState, Placement]:
    """The state after a (lanes,) gene, and what became of the gene."""
    shop, shape = decoder.shop, decoder.shop.shape
    clear = eviction = None
    if shape.output_places:
        job, machine = route_of(shop, gene)
        setup = setup_time(decoder, state.memory, gene, machine)
        state, clear, eviction = buffers.clear_machine(decoder, state, job, machine, setup)
    placed = preview(decoder, state, gene, clear)._replace(eviction=eviction)
    totals = {
        name: total + amount(decoder, state.memory, name, placed)
        for name, total in state.totals.items()
    }
    fleet = drive(decoder, state.fleet, placed.trip) if placed.trip else state.fleet
    if (units := state.units) is not None:
        row = row_of(shop, gene)
        units = hold(decoder, units, shop.floor.setup, row, placed.setup_start, placed.setup_end)
        units = hold(decoder, units, shop.floor.work, row, placed.start, placed.end)
    memory = store(decoder.backend, state.memory, _writes(decoder, state.memory, placed))
    return DecoderState(memory, fleet, totals, units), placed


def place_all(
    decoder: Decoder,
    state: DecoderState,
    genes: Array,
    span: tuple[Int, Int],
    note: Callable[[Placement], Notes],
    notes: Notes,
) -> tuple[DecoderState, Notes]:
    """Places the `span` of positions of (lanes, positions) `genes`, as they stand.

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
    events, count = _events(decoder, genes)
    state = initial_state(decoder, len(genes))
    return place_all(decoder, state, events, (0, count), lambda _: None, None)[0]


def decode_in_full(decoder: Decoder, genes: Array) -> tuple[DecoderState, Placement]:
    """Also returns every placement, as (events, lanes) arrays. Unused entries hold NOBODY."""
    events, count = _events(decoder, genes)
    state = initial_state(decoder, len(genes))
    one = jax.eval_shape(lambda: place(decoder, state, genes[:, 0])[1])
    notes = jax.tree.map(lambda field: jnp.full(events.shape[::-1], NOBODY, field.dtype), one)
    return place_all(decoder, state, events, (0, count), lambda placed: placed, notes)


def _events(decoder: Decoder, genes: Array) -> tuple[Array, Int]:
    if decoder.shop.floor.links:
        genes = each(decoder.backend, partial(in_linked_order, decoder.shop), genes)
    return events_of(decoder, genes)


def _fit(
    decoder: Decoder, state: DecoderState, demand: Demand, row: Array, ready: Array, length: Array
) -> tuple[Array, Array]:
    """The start and the end of a setup or of processing, given its resources and open time."""
    if demand.units is not None and state.units is not None:
        ready = jnp.where(length > 0, free_from(decoder, state.units, demand, row, ready), ready)
    if demand.hours is None:
        return ready, ready + length
    return in_open_time(decoder, take(demand.hours, row), ready, length)


def _writes(decoder: Decoder, memory: Array, placed: Placement) -> list[Write]:
    shop, blocks = decoder.shop, decoder.blocks
    shape, floor, (gene, job, machine) = shop.shape, shop.floor, placed[:3]
    start, end, trip, row = placed.start, placed.end, placed.trip, row_of(shop, gene)
    writes = [(blocks.machine_end + machine, end)]
    if decoder.loads:
        own = blocks.machine_load + machine
        writes.append((own, load(memory, own) + placed.duration))
    if "energy" in decoder.totals:
        writes.append(note_mark(decoder, placed))
    if shape.setups:
        writes.append(note_setup(decoder, gene, machine))
    if decoder.checks:
        writes.append(note_task(decoder, memory, gene, job))
    if decoder.leads:
        writes = [(jnp.where(is_trip_only(gene), blocks.spare, own), new) for own, new in writes]
    if trip and shape.input_places:
        arrived = (trip.vehicle != NOBODY) | (
            take(floor.start.waits, row) if floor.start else False
        )
        writes += buffers.note_arrival(decoder, memory, machine, arrived, start)
    if trip and shape.output_places:
        departure = jnp.where(trip.vehicle != NOBODY, trip.pickup, start)
        ahead = tasks_ahead(shop, gene)
        writes += buffers.hand_over(decoder, memory, job, machine, ahead, departure, end)
    ready = end if floor.lag is None else end + take(floor.lag, row)
    return [(job, cell(shape, ready, machine)), *writes]
