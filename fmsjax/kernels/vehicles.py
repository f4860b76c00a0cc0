"""The decoder's transport stage: which vehicle makes a trip, and when."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import LEG_BITS, Array, ShopArrays
from fmsjax.kernels.floor import NOBODY, cell, station_of, time_of
from fmsjax.kernels.genes import FIRST_TO_ARRIVE, FIRST_VEHICLE, SHORT_WAY
from fmsjax.kernels.layout import Layout, once, take


class Trip(NamedTuple):
    """Each field has one value per lane. Times are ticks."""

    vehicle: Array  # NOBODY where no trip is made
    job: Array
    origin: Array
    destination: Array
    empty: Array  # the length of the empty leg
    pickup: Array
    drop: Array
    late: Array  # the part waited for the vehicle


def travel_time(shop: ShopArrays, origin: Array, destination: Array) -> Array:
    return take(shop.travel, origin * shop.shape.stations + destination)


def plan_trip(
    shop: ShopArrays,
    layout: Layout,
    fleet: tuple[Array, ...],
    choice: Array,
    job: Array,
    origin: Array,
    destination: Array,
    ready: Array,
) -> Trip:
    """The trip that the gene's `choice` of vehicle or rule gives. Equal stations need none."""
    shape = shop.shape
    bits = (len(fleet) - 1).bit_length()
    free = [time_of(shape, state) for state in fleet]
    legs = _empty_legs(shop, [station_of(shape, state) for state in fleet], origin)

    def choose(free: list[Array], legs: list[Array], ready: Array, choice: Array) -> Array:
        arrivals = [time + leg for time, leg in zip(free, legs, strict=True)]
        offers = []
        for index, (time, arrival) in enumerate(zip(free, arrivals, strict=True)):
            # Vehicles that would wait score below zero, the one that was free last lowest.
            score = jnp.where((arrival > ready) | (choice == FIRST_TO_ARRIVE), arrival, ~time)
            detour = jnp.maximum(arrival, ready) + 3 * legs[index]
            score = jnp.where(choice == SHORT_WAY, detour, score)
            named = choice == FIRST_VEHICLE + index
            offers.append(jnp.where(named, np.iinfo(shape.clock).min, score << bits) | index)
        vehicle = reduce(jnp.minimum, offers) & (2**bits - 1)
        return jnp.maximum(_pick(vehicle, arrivals), ready) << bits | vehicle

    chosen = once(layout, choose)(free, legs, ready, choice)
    vehicle = (chosen & (2**bits - 1)).astype(np.int32)
    needed = origin != destination
    pickup = jnp.where(needed, chosen >> bits, ready)
    return Trip(
        vehicle=jnp.where(needed, vehicle, NOBODY),
        job=job,
        origin=origin,
        destination=destination,
        empty=jnp.where(needed, _pick(vehicle, legs), 0),
        pickup=pickup,
        drop=pickup + travel_time(shop, origin, destination),
        late=pickup > ready,
    )


def drive(shop: ShopArrays, fleet: tuple[Array, ...], trip: Trip) -> tuple[Array, ...]:
    parked = cell(shop.shape, trip.drop, trip.destination)
    return tuple(jnp.where(trip.vehicle == index, parked, old) for index, old in enumerate(fleet))


def driving_time(trip: Trip) -> Array:
    return trip.empty + trip.drop - trip.pickup


def _empty_legs(shop: ShopArrays, places: list[Array], origin: Array) -> list[Array]:
    size, legs = shop.shape.stations, []
    if shop.shape.packs_legs:
        for one, other in zip(places[::2], places[1::2], strict=False):
            pair = take(shop.leg_pairs, (origin * size + one) * size + other).astype(
                shop.shape.clock
            )
            legs += [pair >> LEG_BITS, pair & (2**LEG_BITS - 1)]
    return legs + [travel_time(shop, place, origin) for place in places[len(legs) :]]


def _pick(index: Array, options: list[Array]) -> Array:
    picked = options[0]
    for number, option in enumerate(options[1:], 1):
        picked = jnp.where(index == number, option, picked)
    return picked
