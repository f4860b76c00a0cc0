"""Sorting and prefix sums in the form that each platform does fastest."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import repeat
from fmsjax.kernels.backends.native import as_native_routine
from fmsjax.kernels.types import Array

Key = tuple[Array, int]  # whole numbers from 0, and how many bits they need (31 at most)
_WORD_BITS = 64
_FLOAT_KEY_BITS = 22  # of each of the two keys of a float


def order_by(backend: Backend, keys: Sequence[Key]) -> Array:
    """The stable order along the last axis, by the first key, then the second, and so on.

    >>> import jax
    >>> from fmsjax.kernels.backends.backend import NO_DEVICE
    >>> with jax.enable_x64(True):
    ...     order_by(NO_DEVICE, [(jnp.array([1, 0, 1]), 1), (jnp.array([3, 2, 0]), 2)]).tolist()
    [1, 2, 0]
    """
    shape = jnp.broadcast_shapes(*(key.shape for key, _ in keys))
    index = lax.broadcasted_iota(np.int32, shape, len(shape) - 1)
    if backend.wide:
        operands = [jnp.broadcast_to(key, shape).astype(np.int32) for key, _ in keys]
        return lax.sort((*operands, index), num_keys=len(keys))[-1]

    # A CPU sorts one array of words several times as fast as a tuple of arrays.
    index_bits = (shape[-1] - 1).bit_length()
    order: Array | None = None
    word: Array
    waiting = list(keys)
    while waiting:
        word = jnp.zeros(shape, np.int64)
        used = index_bits
        while waiting and used + waiting[-1][1] < _WORD_BITS:
            key, bits = waiting.pop()
            word = word | key.astype(np.int64) << used
            used = used + bits
        if order is not None:
            word = along(word, order)
        moved = (lax.sort(index | word, is_stable=False) & (2**index_bits - 1)).astype(np.int32)
        order = moved if order is None else along(order, moved)
    assert order is not None
    return order


def float_keys(values: Array) -> list[Key]:
    """Two keys that order float64 values. Values within 2e-10 of each other may tie."""
    bits = lax.bitcast_convert_type(jnp.where(values == 0, 0.0, values), np.int64)
    # Negative floats fall as their bits rise, so theirs are turned round.
    in_order = jnp.where(bits < 0, ~bits ^ np.iinfo(np.int64).min, bits)
    kept_bits = 2 * _FLOAT_KEY_BITS
    rising = (in_order >> (_WORD_BITS - kept_bits)) + 2 ** (kept_bits - 1)
    high = (rising >> _FLOAT_KEY_BITS).astype(np.int32)
    low = (rising & (2**_FLOAT_KEY_BITS - 1)).astype(np.int32)
    return [(high, _FLOAT_KEY_BITS), (low, _FLOAT_KEY_BITS)]


def along(values: Array, order: Array) -> Array:
    """`values` taken in `order` along the last axis."""
    return take(values.ravel(), _flat(order, values.shape[-1]))


def restore(backend: Backend, values: Array, order: Array) -> Array:
    """Undoes `along`."""
    places = _flat(order, order.shape[-1]).ravel()
    if backend.wide:
        empty = jnp.zeros(values.size, values.dtype).at[places]
        placed = empty.set(values.ravel(), mode="promise_in_bounds", unique_indices=True)
        return placed.reshape(values.shape)

    # XLA's scatter takes a CPU longer to compile.
    def scatter(values: Array, places: Array) -> Array:
        def place(index: Array, placed: Array) -> Array:
            return put(placed, take(places, index), take(values, index))

        return repeat(0, len(values), place, jnp.zeros_like(values))

    return as_native_routine(backend, scatter)(values.ravel(), places).reshape(values.shape)


def count_up(backend: Backend, flags: Array) -> Array:
    """The running count of a vector's true entries."""
    if backend.wide:
        return jnp.cumsum(flags, dtype=np.int32)

    def add(index: Array, counts: Array) -> Array:
        return put(counts, index, take(counts, index - 1) + take(counts, index))

    return as_native_routine(backend, lambda counts: repeat(1, len(flags), add, counts))(
        flags.astype(np.int32)
    )


def added(terms: Iterable[Array]) -> Array:
    """The sum over the first axis, strictly in order, so that every device rounds it alike."""
    return reduce(operator.add, terms)


def changes(values: Array) -> Array:
    """Where an entry differs from the one before it on the last axis. The first does not."""
    return values != jnp.concatenate([values[..., :1], values[..., :-1]], axis=-1)


def _flat(order: Array, width: int) -> Array:
    return (
        order if order.ndim == 1 else order + lax.broadcasted_iota(np.int32, order.shape, 0) * width
    )
