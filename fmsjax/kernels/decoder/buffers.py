"""The decoder's stages for limited buffers.

A machine's output side is a list of places: those of its buffer, then the machine itself.
A place has an owner while the pickup of its part is still undecided. At most one place too
few can be free when the next operation comes, so one trip to the central buffer always helps.
"""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import UNLIMITED, ShopArrays
from fmsjax.kernels.backends.access import Write, load, store, take
from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.codes import EARLIEST_PICKUP
from fmsjax.kernels.decoder.state import NOBODY, Decoder, DecoderState, cell, time_of
from fmsjax.kernels.decoder.vehicles import Trip, drive, plan_trip
from fmsjax.kernels.types import Array

_OWNED = 2**49
_ABSENT = 2**50  # above every time


def clear_machine(
    decoder: Decoder,
    state: DecoderState,
    job: Array,
    machine: Array,
    setup: Array,
) -> tuple[DecoderState, Array, Trip]:
    """Gets the last part off `machine`. Returns when it is off, and the eviction, if any.

    All arrays are (lanes,), here and below.
    """
    shop = decoder.shop
    blocks = decoder.blocks
    memory = state.memory
    shape = shop.shape
    capacity = take(shop.output_capacity, machine)
    table = _machine_place(shop, machine)
    holder = load(memory, blocks.output_owner + table)
    collected_at = load(memory, blocks.output_time + table)
    end = load(memory, blocks.machine_end + machine)

    # A part that is worked on again at once never leaves the machine.
    must_leave = (holder != NOBODY) & ~((holder >> 1 == job) & (setup == 0))
    place = _best_place(decoder, memory, machine, capacity)
    owner = load(memory, blocks.output_owner + place)
    free_at = jnp.maximum(load(memory, blocks.output_time + place), end)

    evicts = must_leave & (owner != NOBODY)
    victim = jnp.where(evicts, owner >> 1, job).astype(np.int32)
    # A finished part goes home, which completes it, in place of the central buffer.
    refuge = jnp.where(owner & 1, shop.count.machines, shop.count.stations - 1)
    destination = jnp.where(evicts, refuge, machine).astype(np.int32)
    ready = time_of(shape, load(memory, victim))
    by_rule = jnp.full_like(job, EARLIEST_PICKUP)
    trip = plan_trip(decoder, state.fleet, by_rule, victim, machine, destination, ready)
    free_at = jnp.where(evicts, jnp.maximum(free_at, trip.pickup), free_at)

    has_buffer = capacity > 0
    parks = must_leave & has_buffer
    passes = (holder == NOBODY) & has_buffer & (owner == NOBODY) & (free_at < collected_at)
    clear = jnp.where(must_leave | passes, free_at, collected_at)

    def only(condition: Array, row: Array) -> Array:
        return jnp.where(condition, row, blocks.spare)

    writes = [
        (only(evicts, victim), cell(shape, trip.drop, destination)),
        (only(evicts, blocks.job_place + victim), jnp.full_like(job, NOBODY)),
        (only(parks | passes, blocks.output_time + place), jnp.where(parks, free_at, collected_at)),
        (only(parks, blocks.output_owner + place), holder),
        (only(parks, blocks.job_place + (holder >> 1)), place),
    ]
    state = state._replace(
        memory=store(decoder.backend, memory, writes), fleet=drive(decoder, state.fleet, trip)
    )
    return state, jnp.where(capacity == UNLIMITED, end, clear), trip


def hand_over(
    decoder: Decoder,
    memory: Array,
    job: Array,
    machine: Array,
    ahead: Array,
    blocks_machine: Array | bool,
    departure: Array,
    end: Array,
) -> list[Write]:
    """Frees the place that the job's part leaves at `departure`, and puts it on `machine`.

    A part that blocks its machine takes no place.
    """
    shop = decoder.shop
    blocks = decoder.blocks
    place = load(memory, blocks.job_place + job)
    had_place = place != NOBODY
    time_row = jnp.where(had_place, blocks.output_time + place, blocks.spare)
    table = _machine_place(shop, machine)
    lingers = (ahead > 0) & (take(shop.output_capacity, machine) != UNLIMITED)
    lingers &= jnp.logical_not(blocks_machine)
    owner = job * 2 + ((ahead == 1) & shop.shape.returns)  # the low bit: it only has to go home
    return [
        (time_row, jnp.maximum(load(memory, time_row), departure)),
        (
            jnp.where(had_place, blocks.output_owner + place, blocks.spare),
            jnp.full_like(job, NOBODY),
        ),
        (blocks.output_time + table, end),
        (blocks.output_owner + table, jnp.where(lingers, owner, NOBODY)),
        (blocks.job_place + job, jnp.where(lingers, table, NOBODY)),
    ]


def earliest_drop(decoder: Decoder, memory: Array, machine: Array, set_up: Array) -> Array:
    """When the input buffer has room: once the part that is a bufferful ahead has started."""
    capacity = take(decoder.shop.input_capacity, machine)
    room = load(memory, _input_place(decoder, memory, machine))
    return jnp.where(capacity == UNLIMITED, 0, jnp.where(capacity == 0, set_up, room))


def just_in_time(decoder: Decoder, trip: Trip, start: Array) -> Trip:
    """Without an input place, a part is fetched so that it arrives as its operation starts."""
    has_none = take(decoder.shop.input_capacity, trip.destination) == 0
    delay = jnp.where(has_none, start - trip.drop, 0)
    return trip._replace(pickup=trip.pickup + delay, drop=trip.drop + delay)


def note_arrival(
    decoder: Decoder, memory: Array, machine: Array, arrived: Array, start: Array
) -> list[Write]:
    """Notes `start` in the input place of a part that `arrived`, and moves on to the next place."""
    shop = decoder.shop
    blocks = decoder.blocks
    turn = load(memory, blocks.arrivals + machine) + 1
    turn = jnp.where(turn < take(shop.input_capacity, machine), turn, 0)
    return [
        (jnp.where(arrived, _input_place(decoder, memory, machine), blocks.spare), start),
        (jnp.where(arrived, blocks.arrivals + machine, blocks.spare), turn),
    ]


def _input_place(decoder: Decoder, memory: Array, machine: Array) -> Array:
    blocks = decoder.blocks
    places = decoder.shop.shape.input_places or 0
    return blocks.input_free + machine * places + load(memory, blocks.arrivals + machine)


def _machine_place(shop: ShopArrays, machine: Array) -> Array:
    places = shop.shape.output_places or 0
    return machine * (places + 1) + places


def _best_place(decoder: Decoder, memory: Array, machine: Array, capacity: Array) -> Array:
    """The place that is free first, else the oldest part's, else the machine itself."""
    shop = decoder.shop
    blocks = decoder.blocks
    places = shop.shape.output_places or 0
    table = _machine_place(shop, machine)
    number = iota(places)[:, None]
    place = table - places + number  # (places, lanes)
    owned = load(memory, blocks.output_owner + place) != NOBODY
    key = load(memory, blocks.output_time + place) + jnp.where(owned, _OWNED, 0)
    best = (jnp.where(number < capacity, key, _ABSENT) << 9 | number).min(axis=0) & 511
    return jnp.where(capacity > 0, table - places + best.astype(np.int32), table)
