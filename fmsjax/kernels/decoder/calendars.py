"""The decoder's stage for open and closed time. `kernels.floor.Calendars` describes the tables."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.floor import Calendars
from fmsjax.kernels.types import Array


def in_open_time(
    decoder: Decoder, hours: Array, ready: Array, length: Array
) -> tuple[Array, Array]:
    """The start and the end of work that is `ready`. Work of no length ignores the calendar."""
    tables = _tables(decoder)
    skipped = _once(decoder, lambda ready: _periods(tables, ready) * tables.period, ready)
    time = ready - skipped
    stretch = _find(decoder, tables.by_time, tables.end, hours, time)
    if (limit := tables.limit) is not None:

        def is_short(stretch: Array) -> Array:
            return jnp.maximum(time, take(tables.begin, stretch)) > take(limit, stretch) - length

        stretch = lax.while_loop(lambda s: is_short(s).any(), lambda s: s + is_short(s), stretch)
    start = jnp.maximum(time, _once(decoder, take, tables.begin, stretch))
    worked = start + length - _once(decoder, take, tables.closed, stretch)
    last = _find(decoder, tables.by_work, tables.worked, hours, jnp.maximum(worked - 1, 0))
    end = worked + _once(decoder, take, tables.closed, last)
    return jnp.where(length > 0, start + skipped, ready), jnp.where(
        length > 0, end + skipped, ready
    )


def latest_start(decoder: Decoder, hours: Array, end: Array, length: Array) -> Array:
    """The last start from which work that may pause is done by `end`, or else 0."""
    tables = _tables(decoder)
    skipped = _periods(tables, end - tables.reach) * tables.period
    time = end - skipped
    stretch = _find(decoder, tables.by_time, tables.end, hours, time)
    worked = jnp.maximum(time, take(tables.begin, stretch)) - take(tables.closed, stretch) - length
    first = _find(decoder, tables.by_work, tables.worked, hours, jnp.maximum(worked, 0))
    start = jnp.where(worked < 0, 0, worked + take(tables.closed, first) + skipped)
    return jnp.where(length > 0, start, end)


def open_until(decoder: Decoder, machine: Array, time: Array) -> Array:
    """How long `machine` has been open by `time`."""
    if (tables := decoder.shop.floor.calendars) is None:
        return time
    periods = _periods(tables, time)
    hours = take(tables.machine_hours, machine)
    time -= periods * tables.period
    stretch = _find(decoder, tables.by_time, tables.end, hours, time)
    within = jnp.maximum(time, take(tables.begin, stretch)) - take(tables.closed, stretch)
    return within + periods * take(tables.machine_share, machine)


def _tables(decoder: Decoder) -> Calendars:
    assert decoder.shop.floor.calendars is not None
    return decoder.shop.floor.calendars


def _periods(tables: Calendars, time: Array) -> Array:
    """The whole periods since the calendars settled, or one less. Division would not vectorise."""
    rate = (1 - 2.0**-50) / tables.period.astype(np.float64)
    return (jnp.maximum(time - tables.settled, 0) * rate).astype(time.dtype)


def _find(decoder: Decoder, buckets: Array, bounds: Array, hours: Array, value: Array) -> Array:
    """The first stretch of `hours` whose bound is above `value`."""
    shift = _tables(decoder).shift
    bucket = _once(decoder, lambda h, v: h + (v >> shift).astype(np.int32), hours, value)
    stretch = _once(decoder, take, buckets, bucket)
    for step in reversed(range(decoder.shop.shape.calendar_steps)):
        bound = _once(decoder, take, bounds, stretch + (2**step - 1))
        stretch = _once(
            decoder, lambda s, b, v, n=step: s + (b <= v) * np.int32(2**n), stretch, bound, value
        )
    return stretch


def _once(decoder: Decoder, function: Callable[..., Array], *arguments: Array) -> Array:
    return computed_once(decoder.backend, function)(*arguments)
