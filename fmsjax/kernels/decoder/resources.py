"""The decoder's stage for people and tools.

`units` is (units, lanes): when each is next free, rising within each resource. Work takes the units
that came free last before it starts, which leaves the early ones to genes that come later.
"""

from collections.abc import Iterator

import jax.numpy as jnp

from fmsjax.kernels.backends.access import load, take
from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.floor import UNIT_BITS, Demand
from fmsjax.kernels.types import Array, Int


def free_from(decoder: Decoder, units: Array, demand: Demand, row: Array, ready: Array) -> Array:
    """When the row's needs can all be met, from `ready` on."""
    for first, _, amount in _needs(decoder, demand, row):
        free = computed_once(decoder.backend, load)(units.ravel(), first + amount - 1)
        ready = jnp.maximum(ready, free)
    return ready


def hold(
    decoder: Decoder, units: Array, demand: Demand, row: Array, start: Array, end: Array
) -> Array:
    """`units` with the row's needs held from `start` to `end`, and in order again."""
    unit = iota(len(units))[:, None]
    for first, stop, amount in _needs(decoder, demand, row):
        if demand.amounts is None:
            above = jnp.concatenate([units[1:], units[-1:]])
        else:
            above = load(units.ravel(), jnp.minimum(unit + amount, stop))
        changes = (unit >= first) & (unit < stop) & (above > start) & (end > start)
        units = jnp.where(changes, jnp.minimum(jnp.maximum(end, units), above), units)
    return units


def _needs(decoder: Decoder, demand: Demand, row: Array) -> Iterator[tuple[Array, Array, Int]]:
    for slot in range(0 if demand.units is None else len(demand.units)):
        assert demand.units is not None
        span = computed_once(decoder.backend, take)(demand.units[slot], row)
        amount = 1 if demand.amounts is None else take(demand.amounts[slot], row)
        yield span >> UNIT_BITS, span & 2**UNIT_BITS - 1, amount
