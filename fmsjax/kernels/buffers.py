"""The decoder's stages for limited buffers.

A machine's output side is a list of places: those of its buffer, then the machine itself.
A place has an owner while the pickup of its part is still undecided. At most one place too
few can be free when the next operation comes, so one trip to the central buffer always helps.
"""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import UNLIMITED, Array, ShopArrays
from fmsjax.kernels.floor import NOBODY, Floor, Rows, cell, time_of
from fmsjax.kernels.genes import EARLIEST_PICKUP
from fmsjax.kernels.layout import Layout, iota, load, store, take
from fmsjax.kernels.vehicles import Trip, drive, plan_trip

Writes = list[tuple[Array, Array]]
_OWNED, _ABSENT = 2**49, 2**50  # above every time


def clear_machine(
    shop: ShopArrays,
    layout: Layout,
    rows: Rows,
    floor: Floor,
    job: Array,
    machine: Array,
    setup: Array,
) -> tuple[Floor, Array, Trip]:
    """Gets the last part off `machine`. Returns when it is off, and the eviction, if any."""
    shape, memory = shop.shape, floor.memory
    capacity = take(shop.output_capacity, machine)
    table = _machine_place(shop, machine)
    holder = load(memory, rows.output_owner + table)
    collected_at = load(memory, rows.output_time + table)
    end = load(memory, rows.machine_end + machine)

    # A part that is worked on again at once never leaves the machine.
    must_leave = (holder != NOBODY) & ~((holder >> 1 == job) & (setup == 0))
    place = _best_place(shop, rows, memory, machine, capacity)
    owner = load(memory, rows.output_owner + place)
    free_at = jnp.maximum(load(memory, rows.output_time + place), end)

    evicts = must_leave & (owner != NOBODY)
    victim = jnp.where(evicts, owner >> 1, job).astype(np.int32)
    # A finished part goes home, which completes it, in place of the central buffer.
    refuge = jnp.where(owner & 1, shape.machines, shape.stations - 1)
    destination = jnp.where(evicts, refuge, machine).astype(np.int32)
    ready = time_of(shape, load(memory, victim))
    by_rule = jnp.full_like(job, EARLIEST_PICKUP)
    trip = plan_trip(shop, layout, floor.fleet, by_rule, victim, machine, destination, ready)
    free_at = jnp.where(evicts, jnp.maximum(free_at, trip.pickup), free_at)

    has_buffer = capacity > 0
    parks = must_leave & has_buffer
    passes = (holder == NOBODY) & has_buffer & (owner == NOBODY) & (free_at < collected_at)
    clear = jnp.where(must_leave | passes, free_at, collected_at)

    def only(condition: Array, row: Array) -> Array:
        return jnp.where(condition, row, rows.spare)

    writes = [
        (only(evicts, victim), cell(shape, trip.drop, destination)),
        (only(evicts, rows.job_place + victim), jnp.full_like(job, NOBODY)),
        (only(parks | passes, rows.output_time + place), jnp.where(parks, free_at, collected_at)),
        (only(parks, rows.output_owner + place), holder),
        (only(parks, rows.job_place + (holder >> 1)), place),
    ]
    floor = floor._replace(
        memory=store(layout, memory, writes), fleet=drive(shop, floor.fleet, trip)
    )
    return floor, jnp.where(capacity == UNLIMITED, end, clear), trip


def hand_over(
    shop: ShopArrays,
    rows: Rows,
    memory: Array,
    job: Array,
    machine: Array,
    ahead: Array,
    departure: Array,
    end: Array,
) -> Writes:
    """Frees the place that the job's part leaves at `departure`, and puts it on `machine`."""
    place = load(memory, rows.job_place + job)
    had_place = place != NOBODY
    time_row = jnp.where(had_place, rows.output_time + place, rows.spare)
    table = _machine_place(shop, machine)
    lingers = (ahead > 0) & (take(shop.output_capacity, machine) != UNLIMITED)
    owner = job * 2 + ((ahead == 1) & shop.shape.returns)  # the low bit: it only has to go home
    return [
        (time_row, jnp.maximum(load(memory, time_row), departure)),
        (jnp.where(had_place, rows.output_owner + place, rows.spare), jnp.full_like(job, NOBODY)),
        (rows.output_time + table, end),
        (rows.output_owner + table, jnp.where(lingers, owner, NOBODY)),
        (rows.job_place + job, jnp.where(lingers, table, NOBODY)),
    ]


def earliest_drop(
    shop: ShopArrays, rows: Rows, memory: Array, machine: Array, set_up: Array
) -> Array:
    """When the input buffer has room: once the part that is a bufferful ahead has started."""
    capacity = take(shop.input_capacity, machine)
    room = load(memory, _input_place(shop, rows, memory, machine))
    return jnp.where(capacity == UNLIMITED, 0, jnp.where(capacity == 0, set_up, room))


def note_arrival(
    shop: ShopArrays, rows: Rows, memory: Array, machine: Array, arrived: Array, start: Array
) -> Writes:
    turn = load(memory, rows.arrivals + machine) + 1
    turn = jnp.where(turn < take(shop.input_capacity, machine), turn, 0)
    return [
        (jnp.where(arrived, _input_place(shop, rows, memory, machine), rows.spare), start),
        (jnp.where(arrived, rows.arrivals + machine, rows.spare), turn),
    ]


def _input_place(shop: ShopArrays, rows: Rows, memory: Array, machine: Array) -> Array:
    places = max(shop.shape.input_places or 0, 1)
    return rows.input_free + machine * places + load(memory, rows.arrivals + machine)


def _machine_place(shop: ShopArrays, machine: Array) -> Array:
    places = shop.shape.output_places or 0
    return machine * (places + 1) + places


def _best_place(
    shop: ShopArrays, rows: Rows, memory: Array, machine: Array, capacity: Array
) -> Array:
    """The place that is free first, else the oldest part's, else the machine itself."""
    places = shop.shape.output_places or 0
    table = _machine_place(shop, machine)
    if not places:
        return table
    number = iota(places)[:, None]
    place = table - places + number  # (places, lanes)
    owned = load(memory, rows.output_owner + place) != NOBODY
    key = load(memory, rows.output_time + place) + jnp.where(owned, _OWNED, 0)
    best = (jnp.where(number < capacity, key, _ABSENT) << 9 | number).min(axis=0) & 511
    return jnp.where(capacity > 0, table - places + best.astype(np.int32), table)
