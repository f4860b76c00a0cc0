"""The decoder's stage for people and tools.

`units` is (units, lanes): when each is next free, rising within each resource. Work takes the units
that came free last before it starts, which leaves the early ones to genes that come later.
"""

from collections.abc import Iterator
from functools import partial

import jax.numpy as jnp

from fmsjax.kernels.backends.access import load, put, take
from fmsjax.kernels.backends.loops import repeat
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.features import Demand, units_in
from fmsjax.kernels.types import Array, Int


def free_from(decoder: Decoder, units: Array, demand: Demand, row: Array, ready: Array) -> Array:
    """When the row's needs can all be met, from `ready` on."""
    for first, _, amount in _needs(decoder, demand, row):
        free = computed_once(decoder.backend, load)(units, first + amount - 1)
        ready = jnp.maximum(ready, free)
    return ready


def hold(
    decoder: Decoder, units: Array, demand: Demand, row: Array, start: Array, end: Array
) -> Array:
    """`units` with the row's needs held from `start` to `end`, and in order again."""

    def after(units: Array, unit: Array, first: Int, stop: Int, amount: Int) -> Array:
        unit_free = take(units, unit)
        above = take(units, unit + 1)
        if demand.amounts is not None:
            above = load(units, jnp.minimum(unit + amount, stop))
        changes = (unit >= first) & (unit < stop) & (above > start)
        return jnp.where(changes, jnp.minimum(jnp.maximum(end, unit_free), above), unit_free)

    def shift(need: tuple[Int, ...], unit: Array, units: Array) -> Array:
        return put(units, unit, computed_once(decoder.backend, after)(units, unit, *need))

    assert decoder.shop.features.unit_count is not None
    for first, stop, amount in _needs(decoder, demand, row):
        need = (first, jnp.where(end > start, stop, first), amount)  # no length holds nothing
        units = repeat(1, decoder.shop.features.unit_count, partial(shift, need), units)
    return units


def _needs(decoder: Decoder, demand: Demand, row: Array) -> Iterator[tuple[Array, Array, Int]]:
    for slot in range(0 if demand.units is None else len(demand.units)):
        assert demand.units is not None
        span = computed_once(decoder.backend, take)(demand.units[slot], row)
        amount = 1 if demand.amounts is None else take(demand.amounts[slot], row)
        yield *units_in(span), amount
