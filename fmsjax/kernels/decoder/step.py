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
from fmsjax.kernels.decoder import blocking, buffers, loads, overlap, timing
from fmsjax.kernels.decoder.assemblies import awaited_until, in_linked_order
from fmsjax.kernels.decoder.calendars import in_open_time
from fmsjax.kernels.decoder.checks import note_task
from fmsjax.kernels.decoder.overtaking import events_of, is_trip_only
from fmsjax.kernels.decoder.placement import Placement, Request, request_of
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
from fmsjax.kernels.decoder.totals import amount, note_open_time
from fmsjax.kernels.decoder.vehicles import drive, plan_trip, travel_time
from fmsjax.kernels.features import Demand
from fmsjax.kernels.genes import (
    route_of,
    row_of,
    tasks_ahead,
    vehicle_of,
)
from fmsjax.kernels.types import Array, Int

Notes = TypeVar("Notes")


def preview(
    decoder: Decoder,
    state: DecoderState,
    gene: Array,
    request: Request | None = None,
    clear: Array | None = None,
) -> Placement:
    """Where a (lanes,) gene would go, if its machine is `clear` then (default: at its last end).

    `gene` may have axes before the lanes, for weighing several genes at once.
    """
    shop = decoder.shop
    memory = state.memory
    shape = shop.shape
    features = shop.features
    row = row_of(shop, gene)
    job, machine = route_of(shop, gene)
    request = request or request_of(decoder, gene)
    setup = setup_time(decoder, memory, gene, machine, request.lot_setup)
    duration = request.duration
    # A load that is fused with the features' choices would keep a CPU from vectorising them.
    read = computed_once(decoder.backend, load) if shape.has_features else load
    if clear is None:
        clear = read(memory, decoder.blocks.machine_end + machine)
    if features.start:
        clear = jnp.maximum(clear, features.start.now)
    if features.rules.blocks is not None or features.rules.load_kind is not None:
        clear = jnp.maximum(clear, read(memory, decoder.blocks.machine_clear + machine))
    if features.rules.blocks is not None and request.not_before is not None:
        clear = blocking.earliest_setup(decoder, memory, machine, clear, request.not_before - setup)
    setup_start, set_up = _fit(decoder, state, features.setup, request.needs_row, clear, setup)
    if shape.returns or features.start:
        set_up = jnp.where(machine == shop.count.machines, 0, set_up)
    if decoder.leads:
        setup, set_up, duration = (
            jnp.where(is_trip_only(gene), 0, time) for time in (setup, set_up, duration)
        )

    part = read(memory, job)
    trip = None
    arrival = awaited_until(decoder, memory, gene, job, time_of(shape, part))
    if shape.vehicles:
        origin = station_of(shape, part)
        if shape.input_places:
            room = buffers.earliest_drop(decoder, memory, machine, set_up)
            delayed = jnp.maximum(arrival, room - travel_time(decoder, origin, machine))
            arrival = jnp.where(origin == machine, arrival, delayed)
        trip = plan_trip(decoder, state.fleet, vehicle_of(gene), job, origin, machine, arrival)
        arrival = trip.drop
    ready = arrival
    if features.release is not None:
        ready = jnp.maximum(ready, take(features.release, row))
    if request.not_before is not None:
        ready = jnp.maximum(ready, request.not_before)
    if features.rules.last_lot is not None:
        ready = jnp.maximum(ready, overlap.steady_start(decoder, memory, gene, job))
    both_ready = jnp.maximum(ready, set_up)
    start, end = _fit(decoder, state, features.work, request.needs_row, both_ready, duration)
    if trip and shape.input_places and (shape.has_features or shape.timed):
        trip = buffers.just_in_time(decoder, trip, start)

    # A setup that needs only its machine is shown right before its operation.
    shown_start = start - setup
    shown_end = start
    if features.setup.hours is not None or features.setup.units is not None:
        shown_start = jnp.where(setup > 0, setup_start, start)
        shown_end = jnp.where(setup > 0, set_up, start)
    placed = Placement(
        gene=gene,
        job=job,
        machine=machine,
        setup=setup,
        duration=duration,
        setup_start=shown_start,
        setup_end=shown_end,
        arrival=arrival,
        start=start,
        end=end,
        trip=trip,
    )
    if features.rules.blocks is not None:
        placed = placed._replace(taken_at=jnp.where(setup > 0, setup_start, start))
    if features.rules.load_kind is not None:
        placed = loads.joined(decoder, memory, request, placed, ready)
    return placed


def place(
    decoder: Decoder, state: DecoderState, gene: Array, request: Request | None = None
) -> tuple[DecoderState, Placement]:
    """The state after a (lanes,) gene, and what became of the gene."""
    shop = decoder.shop
    shape = decoder.shop.shape
    request = request or request_of(decoder, gene)
    clear = None
    eviction = None
    if shape.output_places:
        job, machine = route_of(shop, gene)
        setup = setup_time(decoder, state.memory, gene, machine, request.lot_setup)
        state, clear, eviction = buffers.clear_machine(decoder, state, job, machine, setup)
    placed = preview(decoder, state, gene, request, clear)._replace(eviction=eviction)
    totals = {
        name: total + amount(decoder, state.memory, name, placed)
        for name, total in state.totals.items()
    }
    fleet = drive(decoder, state.fleet, placed.trip) if placed.trip else state.fleet
    if (units := state.units) is not None:
        row = request.needs_row
        end = placed.end
        if placed.is_member is not None:  # its load holds them already
            end = jnp.where(placed.is_member, placed.start, end)
        units = hold(decoder, units, shop.features.setup, row, placed.setup_start, placed.setup_end)
        units = hold(decoder, units, shop.features.work, row, placed.start, end)
    writes = _writes(decoder, state.memory, placed)
    if shop.features.rules.load_kind is not None:
        writes += loads.note_load(decoder, state.memory, request, placed)
        if clear is not None:  # the load's earlier parts may be slow to find a place
            row = decoder.blocks.machine_clear + placed.machine
            writes.insert(0, (row, jnp.maximum(load(state.memory, row), clear)))
    memory = store(decoder.backend, state.memory, writes)
    return DecoderState(memory, fleet, totals, units), placed


def place_all(
    decoder: Decoder,
    state: DecoderState,
    chromosomes: Array,
    genes: Array,
    span: tuple[Int, Int],
    note: Callable[[Placement], Notes],
    notes: Notes,
) -> tuple[DecoderState, Notes]:
    """Places the `span` of positions of (lanes, positions) `genes`, as they stand.

    The (lanes, width) `chromosomes` that they came from hold the earliest starts. Both lack their
    first axis if the lanes share their genes.
    What `note` picks from each placement is written to the (positions, lanes) arrays of `notes`.
    """

    def column(genes: Array, position: Array) -> Array:
        index = position.astype(np.uint32)
        return jax.lax.dynamic_index_in_dim(genes, index, genes.ndim - 1, keepdims=False)

    def step(position: Array, carry: tuple[DecoderState, Notes]) -> tuple[DecoderState, Notes]:
        state, notes = carry
        gene = computed_once(decoder.backend, column)(genes, position)
        request = request_of(decoder, gene)
        request = request._replace(not_before=timing.not_before(decoder, chromosomes, gene))
        if decoder.shop.features.rules.load_kind is not None:
            request = loads.gathered(decoder, state, chromosomes, genes, position, request)
        state, placed = place(decoder, state, gene, request)
        return state, jax.tree.map(lambda log, new: put(log, position, new), notes, note(placed))

    return repeat(*span, step, (state, notes), decoder.backend.unroll)


def decode(decoder: Decoder, genes: Array) -> DecoderState:
    """The state after all of the (lanes, width) chromosomes."""
    events, count = _events(decoder, genes)
    state = initial_state(decoder, len(genes))
    return place_all(decoder, state, genes, events, (0, count), lambda _: None, None)[0]


def decode_alike(decoder: Decoder, chromosome: Array, lanes: int) -> DecoderState:
    """The state after one (width,) chromosome, in `lanes` that differ only in their scenarios.

    A gene's job and machine are then scalars, so its loads and stores take whole rows.
    """
    if decoder.shop.features.rules.load_kind is not None:  # each lane's load has members of its own
        return decode(decoder, jnp.broadcast_to(chromosome, (lanes, len(chromosome))))
    events, count = _events(decoder, chromosome[None])
    state = initial_state(decoder, lanes)
    state = state._replace(memory=state.memory.reshape(-1, lanes))
    return place_all(decoder, state, chromosome, events[0], (0, count), lambda _: None, None)[0]


def decode_in_full(decoder: Decoder, genes: Array) -> tuple[DecoderState, Placement]:
    """Also returns every placement, as (events, lanes) arrays. Unused entries hold NOBODY."""
    events, count = _events(decoder, genes)
    state = initial_state(decoder, len(genes))
    one = jax.eval_shape(lambda: place(decoder, state, genes[:, 0])[1])
    notes = jax.tree.map(lambda field: jnp.full(events.shape[::-1], NOBODY, field.dtype), one)
    return place_all(decoder, state, genes, events, (0, count), lambda placed: placed, notes)


def _events(decoder: Decoder, genes: Array) -> tuple[Array, Int]:
    if decoder.shop.shape.timed:
        genes = genes[:, : decoder.shop.shape.tasks]
    if decoder.shop.features.links:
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
    shop = decoder.shop
    blocks = decoder.blocks
    shape = shop.shape
    features = shop.features
    gene = placed.gene
    job = placed.job
    machine = placed.machine
    start = placed.start
    end = placed.end
    trip = placed.trip
    row = row_of(shop, gene)
    writes = [(blocks.machine_end + machine, end)]
    if decoder.loads:
        load_row = blocks.machine_load + machine
        writes.append((load_row, load(memory, load_row) + placed.duration))
    if "energy" in decoder.totals:
        writes.append(note_open_time(decoder, placed))
    if shape.setups:
        writes.append(note_setup(decoder, gene, machine))
    if decoder.tracks_tasks:
        writes.append(note_task(decoder, memory, gene, job))
    if decoder.leads:
        writes = [(jnp.where(is_trip_only(gene), blocks.spare, row), new) for row, new in writes]
    if trip and shape.input_places:
        arrived = (trip.vehicle != NOBODY) | (
            take(features.start.waits, row) if features.start else False
        )
        writes += buffers.note_arrival(decoder, memory, machine, arrived, start)
    if trip and shape.output_places:
        departure = jnp.where(trip.vehicle != NOBODY, trip.pickup, start)
        ahead = tasks_ahead(shop, gene)
        stays = features.rules.blocks is not None and take(features.rules.blocks, row) > 0
        writes += buffers.hand_over(decoder, memory, job, machine, ahead, stays, departure, end)

    def after_lag(time: Array) -> Array:
        return time if features.lag is None else time + take(features.lag, row)

    if features.rules.max_wait is not None:
        writes.append(timing.note_wait(decoder, placed, after_lag(end)))
    if features.rules.last_lot is not None:
        writes.append((blocks.batch_ready + job, after_lag(end)))
    if features.rules.blocks is not None:
        writes += blocking.note_blocking(decoder, memory, placed)
    ready = after_lag(overlap.first_lot_end(decoder, placed))
    return [(job, cell(shape, ready, machine)), *writes]
