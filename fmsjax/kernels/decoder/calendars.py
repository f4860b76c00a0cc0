"""The decoder's stage for open and closed time. `features.Calendars` describes the tables."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.codes import JUST_BELOW_ONE
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.features import Calendars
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
    has_length = length > 0
    return jnp.where(has_length, start + skipped, ready), jnp.where(
        has_length, end + skipped, ready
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
    if (tables := decoder.shop.features.calendars) is None:
        return time
    periods = _periods(tables, time)
    hours = take(tables.machine_hours, machine)
    time -= periods * tables.period
    stretch = _find(decoder, tables.by_time, tables.end, hours, time)
    within = jnp.maximum(time, take(tables.begin, stretch)) - take(tables.closed, stretch)
    return within + periods * take(tables.open_per_period, machine)


def _tables(decoder: Decoder) -> Calendars:
    assert decoder.shop.features.calendars is not None
    return decoder.shop.features.calendars


def _periods(tables: Calendars, time: Array) -> Array:
    """The whole periods since the calendars settled, or one less. Division would not vectorise."""
    rate = JUST_BELOW_ONE / tables.period.astype(np.float64)
    return (jnp.maximum(time - tables.settled, 0) * rate).astype(time.dtype)


def _find(decoder: Decoder, buckets: Array, bounds: Array, hours: Array, value: Array) -> Array:
    """The first stretch of `hours` whose bound is above `value`."""
    shift = _tables(decoder).shift

    def bucket_of(hours: Array, value: Array) -> Array:
        return hours + (value >> shift).astype(np.int32)

    def skip_if_passed(count: int, stretch: Array, bound: Array, value: Array) -> Array:
        return stretch + (bound <= value) * np.int32(count)

    stretch = _once(decoder, take, buckets, _once(decoder, bucket_of, hours, value))
    for step in reversed(range(decoder.shop.shape.calendar_steps)):  # a binary search
        count = 2**step
        bound = _once(decoder, take, bounds, stretch + (count - 1))
        stretch = _once(decoder, partial(skip_if_passed, count), stretch, bound, value)
    return stretch


def _once(decoder: Decoder, function: Callable[..., Array], *arguments: Array) -> Array:
    return computed_once(decoder.backend, function)(*arguments)
