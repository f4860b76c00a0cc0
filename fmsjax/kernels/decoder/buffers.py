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

_OWNED = 2**49  # added to a place's time, which puts it behind every free place
_ABSENT = 2**50  # the key of a place that this machine's buffer lacks
_PLACE_BITS = 9  # below a place's key, so that one minimum finds both


def owner_of(job: Array, only_goes_home: Array) -> Array:
    """A place's owner: the job, and whether its part is finished. One word saves a load."""
    return job * 2 + only_goes_home


def job_of_owner(owner: Array) -> Array:
    return owner >> 1


def is_finished(owner: Array) -> Array:
    return owner & 1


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
    on_machine = _machine_place(shop, machine)
    holder = load(memory, blocks.output_owner + on_machine)
    collected_at = load(memory, blocks.output_time + on_machine)
    end = load(memory, blocks.machine_end + machine)

    # A part that is worked on again at once never leaves the machine.
    must_leave = (holder != NOBODY) & ~((job_of_owner(holder) == job) & (setup == 0))
    place = _best_place(decoder, memory, machine, capacity)
    owner = load(memory, blocks.output_owner + place)
    free_at = jnp.maximum(load(memory, blocks.output_time + place), end)

    evicts = must_leave & (owner != NOBODY)
    evicted = jnp.where(evicts, job_of_owner(owner), job).astype(np.int32)
    # A finished part goes home, which completes it, in place of the central buffer.
    way_out = jnp.where(is_finished(owner), shop.count.machines, shop.count.stations - 1)
    destination = jnp.where(evicts, way_out, machine).astype(np.int32)
    ready = time_of(shape, load(memory, evicted))
    by_rule = jnp.full_like(job, EARLIEST_PICKUP)
    trip = plan_trip(decoder, state.fleet, by_rule, evicted, machine, destination, ready)
    free_at = jnp.where(evicts, jnp.maximum(free_at, trip.pickup), free_at)

    has_buffer = capacity > 0
    parks = must_leave & has_buffer
    passes = (holder == NOBODY) & has_buffer & (owner == NOBODY) & (free_at < collected_at)
    clear = jnp.where(must_leave | passes, free_at, collected_at)

    def only(condition: Array, row: Array) -> Array:
        return jnp.where(condition, row, blocks.spare)

    writes = [
        (only(evicts, evicted), cell(shape, trip.drop, destination)),
        (only(evicts, blocks.job_place + evicted), jnp.full_like(job, NOBODY)),
        (only(parks | passes, blocks.output_time + place), jnp.where(parks, free_at, collected_at)),
        (only(parks, blocks.output_owner + place), holder),
        (only(parks, blocks.job_place + job_of_owner(holder)), place),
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
    on_machine = _machine_place(shop, machine)
    needs_a_place = (ahead > 0) & (take(shop.output_capacity, machine) != UNLIMITED)
    needs_a_place &= jnp.logical_not(blocks_machine)
    owner = owner_of(job, (ahead == 1) & shop.shape.returns)
    return [
        (time_row, jnp.maximum(load(memory, time_row), departure)),
        (
            jnp.where(had_place, blocks.output_owner + place, blocks.spare),
            jnp.full_like(job, NOBODY),
        ),
        (blocks.output_time + on_machine, end),
        (blocks.output_owner + on_machine, jnp.where(needs_a_place, owner, NOBODY)),
        (blocks.job_place + job, jnp.where(needs_a_place, on_machine, NOBODY)),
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
    on_machine = _machine_place(shop, machine)
    number = iota(places)[:, None]
    place = on_machine - places + number  # (places, lanes)
    owned = load(memory, blocks.output_owner + place) != NOBODY
    key = load(memory, blocks.output_time + place) + jnp.where(owned, _OWNED, 0)
    key = jnp.where(number < capacity, key, _ABSENT)
    best = (key << _PLACE_BITS | number).min(axis=0) & (2**_PLACE_BITS - 1)
    return jnp.where(capacity > 0, on_machine - places + best.astype(np.int32), on_machine)
