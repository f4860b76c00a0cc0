"""The sums that the decoder keeps for the objectives, and what each gene adds to them."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.access import Write, load, take
from fmsjax.kernels.decoder.blocking import overstay
from fmsjax.kernels.decoder.calendars import open_until
from fmsjax.kernels.decoder.overtaking import is_trip_only
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import NOBODY, Decoder
from fmsjax.kernels.decoder.timing import lateness
from fmsjax.kernels.decoder.vehicles import driving_time
from fmsjax.kernels.genes import row_of
from fmsjax.kernels.types import Array


def amount(decoder: Decoder, memory: Array, total: str, placed: Placement) -> Array:
    """What a placement adds to the `total` of that name, per lane. The default case is travel."""
    shop = decoder.shop
    trip = placed.trip
    row = row_of(shop, placed.gene)
    is_trip = is_trip_only(placed.gene)
    match total:
        case "work":
            return placed.duration
        case "busy":  # processing while the machine is open; only `run_on` makes that less
            if shop.features.calendars is None or shop.features.calendars.limit is None:
                return placed.duration
            start, end = (
                open_until(decoder, placed.machine, t) for t in (placed.start, placed.end)
            )
            return jnp.minimum(placed.duration, end - start)
        case "cost":
            return jnp.where(is_trip, 0, take(shop.rows.cost, row))
        case "setup":
            return placed.setup
        case "loaded":
            assert trip
            return trip.drop - trip.pickup
        case "energy":
            return _energy(decoder, memory, placed)
        case "violation":
            excess = lateness(decoder, memory, placed)
            if shop.features.rules.blocks is not None:
                excess += overstay(decoder, memory, placed)
            return excess.astype(np.float64)
        case "shift" | "moves":
            assert shop.previous
            moves = take(shop.previous.moves, row)
            start = take(shop.previous.start, row)
            change = moves if total == "moves" else jnp.abs(placed.start - start)
            return jnp.where(is_trip | (moves < 0), 0, change).astype(np.float64)
        case _:
            legs = [driving_time(journey) for journey in (trip, placed.eviction) if journey]
            return sum(legs[1:], legs[0]) if legs else jnp.zeros_like(placed.duration)


def note_open_time(decoder: Decoder, placed: Placement) -> Write:
    open_by_end = open_until(decoder, placed.machine, placed.end)
    return decoder.blocks.open_by_last_end + placed.machine, open_by_end


def _energy(decoder: Decoder, memory: Array, placed: Placement) -> Array:
    power = decoder.shop.power
    machine = placed.machine
    assert power is not None
    row, open_by_end = note_open_time(decoder, placed)
    since = load(memory, row)
    since = jnp.where(since == NOBODY, open_until(decoder, machine, placed.start), since)
    idle = open_by_end - since - amount(decoder, memory, "busy", placed)
    return (
        take(power.processing, machine) * placed.duration
        + take(power.idle, machine) * jnp.where(is_trip_only(placed.gene), 0, idle)
        + power.driving * amount(decoder, memory, "travel", placed)
    )
