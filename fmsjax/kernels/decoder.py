"""The one decoder. It places a gene per step, as early as it can, in every lane of a tile.

Features are stages of the step, switched on at trace time by the shop's `Shape`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from fmsjax.kernels import buffers
from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.floor import (
    NOBODY,
    Floor,
    Rows,
    cell,
    empty_floor,
    rows_of,
    station_of,
    time_of,
)
from fmsjax.kernels.genes import duration_of, route_of, row_of, vehicle_of
from fmsjax.kernels.layout import Layout, iota, load, put, repeat, store, take
from fmsjax.kernels.vehicles import Trip, drive, driving_time, plan_trip, travel_time


@dataclass(frozen=True)
class Decoder:
    shop: ShopArrays
    layout: Layout
    totals: frozenset[str] = frozenset()  # of work, cost, setup, travel and loaded travel
    loads: bool = False  # whether to add up each machine's work

    @property
    def rows(self) -> Rows:
        return rows_of(self.shop.shape, self.loads)


class Placement(NamedTuple):
    """What became of one gene. Each field has one value per lane; times are ticks."""

    job: Array
    machine: Array
    setup: Array
    arrival: Array
    start: Array
    end: Array
    trip: Trip | None  # brings the part
    eviction: Trip | None = None  # takes another part away first, to make room


def begin(decoder: Decoder, lanes: int) -> Floor:
    return empty_floor(decoder.shop, decoder.rows, decoder.totals, lanes)


def preview(decoder: Decoder, floor: Floor, gene: Array, clear: Array | None = None) -> Placement:
    """Where a gene would go, if its machine is `clear` then (default: at its last end).

    `gene` may have axes before the lanes, for weighing several genes at once.
    """
    shop, rows, memory = decoder.shop, decoder.rows, floor.memory
    shape = shop.shape
    job, machine = route_of(shop, gene)
    setup = _setup_time(decoder, floor, gene, machine)
    if clear is None:
        clear = load(memory, rows.machine_end + machine)
    set_up = clear + setup
    if shape.returns:
        set_up = jnp.where(machine == shape.machines, 0, set_up)

    part = load(memory, job)
    arrival, trip = time_of(shape, part), None
    if shape.vehicles:
        origin = station_of(shape, part)
        if shape.input_places is not None:
            room = buffers.earliest_drop(shop, rows, memory, machine, set_up)
            delayed = jnp.maximum(arrival, room - travel_time(shop, origin, machine))
            arrival = jnp.where(origin == machine, arrival, delayed)
        choice = vehicle_of(gene)
        trip = plan_trip(shop, decoder.layout, floor.fleet, choice, job, origin, machine, arrival)
        arrival = trip.drop
    start = jnp.maximum(arrival, set_up)
    end = start + duration_of(shop, gene)
    return Placement(job, machine, setup, arrival, start, end, trip)


def place(decoder: Decoder, floor: Floor, gene: Array) -> tuple[Floor, Placement]:
    shop, rows, layout = decoder.shop, decoder.rows, decoder.layout
    shape, row = shop.shape, row_of(gene)
    clear = eviction = None
    if shape.output_places is not None:
        job, machine = route_of(shop, gene)
        setup = _setup_time(decoder, floor, gene, machine)
        floor, clear, eviction = buffers.clear_machine(
            shop, layout, rows, floor, job, machine, setup
        )
    placed = preview(decoder, floor, gene, clear)._replace(eviction=eviction)
    job, machine, _, _, start, end, trip, _ = placed

    memory, fleet = floor.memory, floor.fleet
    writes = [(job, cell(shape, end, machine)), (rows.machine_end + machine, end)]
    if decoder.loads:
        load_row = rows.machine_load + machine
        writes.append((load_row, load(memory, load_row) + end - start))
    if shape.setups:
        writes.append((rows.setup_row + machine, take(shop.setup_row, row)))
    if trip is not None:
        fleet = drive(shop, fleet, trip)
        moved = trip.vehicle != NOBODY
        if shape.input_places is not None:
            writes += buffers.note_arrival(shop, rows, memory, machine, moved, start)
        if shape.output_places is not None:
            departure, ahead = jnp.where(moved, trip.pickup, start), take(shop.ahead, row)
            writes += buffers.hand_over(shop, rows, memory, job, machine, ahead, departure, end)
    totals = {name: sum_ + _amount(shop, name, row, placed) for name, sum_ in floor.totals.items()}
    return Floor(store(layout, memory, writes), fleet, totals), placed


def decode(
    decoder: Decoder,
    floor: Floor,
    genes: Array,
    first: Array = 0,
    last: Array | None = None,
    note: Callable[[Placement], Any] = lambda _: None,
    notes: Any = None,
) -> tuple[Floor, Any]:
    """Places positions `first` to `last` of (lanes, tasks) `genes`.

    What `note` picks from each placement is written to the (tasks, lanes) arrays of `notes`.
    """
    lanes, tasks = genes.shape
    flat = genes.ravel()

    def step(position: Array, state: tuple[Floor, Any]) -> tuple[Floor, Any]:
        floor, placed = place(decoder, state[0], take(flat, iota(lanes) * tasks + position))
        return floor, jax.tree.map(lambda log, new: put(log, position, new), state[1], note(placed))

    return repeat(
        first, tasks if last is None else last, step, (floor, notes), decoder.layout.unroll
    )


def decode_in_full(decoder: Decoder, genes: Array) -> tuple[Floor, Placement]:
    """The final floor, and every placement as (tasks, lanes) arrays."""
    lanes, tasks = genes.shape
    floor = begin(decoder, lanes)
    one = jax.eval_shape(lambda: place(decoder, floor, genes[:, 0])[1])
    notes = jax.tree.map(lambda field: jnp.zeros((tasks, lanes), field.dtype), one)
    return decode(decoder, floor, genes, note=lambda placed: placed, notes=notes)


def _setup_time(decoder: Decoder, floor: Floor, gene: Array, machine: Array) -> Array:
    shop = decoder.shop
    if not shop.shape.setups:
        return jnp.zeros(gene.shape, shop.shape.clock)
    previous = load(floor.memory, decoder.rows.setup_row + machine)
    return take(shop.setup, previous + take(shop.setup_column, row_of(gene)))


def _amount(shop: ShopArrays, total: str, row: Array, placed: Placement) -> Array:
    match total:
        case "work":
            return placed.end - placed.start
        case "cost":
            return take(shop.cost, row)
        case "setup":
            return placed.setup
        case "loaded":
            assert placed.trip
            return placed.trip.drop - placed.trip.pickup
        case _:
            return sum(driving_time(trip) for trip in (placed.trip, placed.eviction) if trip)
