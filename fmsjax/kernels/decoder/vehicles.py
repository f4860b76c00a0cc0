"""The decoder's transport stage: which vehicle makes a trip, and when."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.access import load, store, take
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.codes import FIRST_TO_ARRIVE, FIRST_VEHICLE, SHORT_WAY, SHORT_WAY_WEIGHT
from fmsjax.kernels.decoder.state import NOBODY, Decoder, cell, station_of, time_of
from fmsjax.kernels.types import Array, Int

_FEW = 2  # vehicles, for which straight code beats a loop


class Trip(NamedTuple):
    """Each field has one value per lane. Times are ticks."""

    vehicle: Array  # NOBODY where no trip is made
    job: Array
    origin: Array
    destination: Array
    empty: Array  # the length of the empty leg
    pickup: Array
    drop: Array


def travel_time(decoder: Decoder, origin: Array, destination: Array) -> Array:
    """The ticks between two stations, per lane."""
    bits = decoder.shop.shape.station_bits
    # A CPU loads lane by lane, and would work out each index so too.
    index = computed_once(decoder.backend, lambda row, column: row << bits | column)(
        origin, destination
    )
    return take(decoder.shop.travel, index)


def plan_trip(
    decoder: Decoder,
    fleet: Array,
    choice: Array,
    job: Array,
    origin: Array,
    destination: Array,
    ready: Array,
) -> Trip:
    """The trip that the gene's `choice` of vehicle or rule gives. Equal stations need none.

    `fleet` is (vehicles, lanes). The others are (lanes,), or have axes before the lanes.
    """
    vehicle, arrival, empty = _choose(decoder, fleet, choice, origin, ready)
    needed = origin != destination
    pickup = jnp.where(needed, jnp.maximum(arrival, ready), ready)
    return Trip(
        vehicle=jnp.where(needed, vehicle, NOBODY),
        job=job,
        origin=origin,
        destination=destination,
        empty=jnp.where(needed, empty, 0),
        pickup=pickup,
        drop=pickup + travel_time(decoder, origin, destination),
    )


def drive(decoder: Decoder, fleet: Array, trip: Trip) -> Array:
    """The fleet after `trip`."""
    parked = cell(decoder.shop.shape, trip.drop, trip.destination)
    if len(fleet) <= _FEW:
        return jnp.where(iota(len(fleet))[:, None] == trip.vehicle, parked, fleet)
    vehicle = jnp.maximum(trip.vehicle, 0)
    parked = jnp.where(trip.vehicle == NOBODY, fleet[0], parked)
    return store(decoder.backend, fleet.ravel(), [(vehicle, parked)]).reshape(fleet.shape)


def driving_time(trip: Trip) -> Array:
    return trip.empty + trip.drop - trip.pickup


def _choose(
    decoder: Decoder, fleet: Array, choice: Array, origin: Array, ready: Array
) -> tuple[Array, Array, Array]:
    """The vehicle with the least offer, when it arrives, and its empty leg.

    An offer has the vehicle's number in its low bits, so that one minimum finds both.
    """
    shop = decoder.shop
    shape = decoder.shop.shape
    vehicle_mask = len(fleet) - 1  # the fleet is padded to a power of two
    bits = vehicle_mask.bit_length()

    def empty_leg(parked: Array) -> Array:
        return travel_time(decoder, station_of(shape, parked), origin)

    def offer(vehicle: Int, parked: Array, leg: Array, ready: Array, choice: Array) -> Array:
        free = time_of(shape, parked)
        arrival = free + leg
        # Vehicles that would wait score below zero, the one that was free last lowest.
        score = jnp.where((arrival > ready) | (choice == FIRST_TO_ARRIVE), arrival, ~free)
        short_way = jnp.maximum(arrival, ready) + SHORT_WAY_WEIGHT * leg
        score = jnp.where(choice == SHORT_WAY, short_way, score)
        is_named = choice == FIRST_VEHICLE + vehicle
        return jnp.where(is_named, np.iinfo(shape.clock).min, score << bits) | vehicle

    if len(fleet) <= _FEW:
        legs = [empty_leg(parked) for parked in fleet]

        def choose(fleet: Array, legs: list[Array], ready: Array, choice: Array) -> Array:
            offers = (offer(n, fleet[n], leg, ready, choice) for n, leg in enumerate(legs))
            vehicle = reduce(jnp.minimum, offers) & vehicle_mask
            first, last = (time_of(shape, fleet[n]) + legs[n] for n in (0, -1))
            return jnp.where(vehicle > 0, last, first) << bits | vehicle

        chosen = computed_once(decoder.backend, choose)(fleet, legs, ready, choice)
        vehicle = (chosen & vehicle_mask).astype(np.int32)
        return vehicle, chosen >> bits, jnp.where(vehicle > 0, legs[-1], legs[0])

    def compare(vehicle: Array, best: Array) -> Array:
        parked = take(fleet, vehicle)
        return jnp.minimum(best, offer(vehicle, parked, empty_leg(parked), ready, choice))

    worst = jnp.full(ready.shape, np.iinfo(shape.clock).max, shape.clock)
    vehicle = (repeat(0, shop.count.vehicles, compare, worst) & vehicle_mask).astype(np.int32)
    parked = load(fleet.ravel(), vehicle)
    empty = empty_leg(parked)
    return vehicle, time_of(shape, parked) + empty, empty
