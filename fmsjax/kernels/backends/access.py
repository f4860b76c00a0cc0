"""Loads and stores. Indices are known to be in range, and these make the checks cheap."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.backends.native import computed_once
from fmsjax.kernels.types import Array, Int

Write = tuple[Array, Array]  # a (lanes,) row of the memory, and a (lanes,) value
_MANY_LANES = 32
_MANY_WRITES = 4  # per lane, from which on a turn of the loop is long enough
_UNROLLED_LANES = 8


def take(table: Array, index: Int) -> jax.Array:
    """`table[index]`: entries of a vector, or with a scalar index a row of any array."""
    position = _position(table, index)
    if not position.ndim:
        return lax.dynamic_index_in_dim(table, position, keepdims=False)
    along = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(table, position[..., None], along, (1,), mode="promise_in_bounds")


def put(table: Array, index: Int, value: Int) -> jax.Array:
    """`table` with one entry or row replaced."""
    value = lax.convert_element_type(value, table.dtype)
    return lax.dynamic_update_index_in_dim(table, value, _position(table, index), 0)


def load(memory: Array, row: Array) -> jax.Array:
    """Reads one row per lane from a (rows, lanes) memory. Lanes are `row`'s last axis.

    The memory may be flat. If it is not, a scalar `row` serves all lanes, without a gather.
    """
    if memory.ndim == 2:
        if not row.ndim:
            return take(memory, row)
        return load(memory.ravel(), jnp.broadcast_to(row, (*row.shape[:-1], memory.shape[1])))
    lane = lax.broadcasted_iota(row.dtype, row.shape, row.ndim - 1)
    return take(memory, row * row.shape[-1] + lane)


def store(backend: Backend, memory: Array, writes: Sequence[Write]) -> Array:
    """Applies `writes` in order to a memory like that of `load`."""
    if memory.ndim == 2:
        return _store_in_rows(backend, memory, writes)
    lanes = writes[0][0].shape[0]
    flat = [((row * lanes).astype(np.int32) + iota(lanes), value) for row, value in writes]
    if backend.is_plain:
        for index, value in flat:
            cells = jnp.asarray(memory).at[index]
            memory = cells.set(
                value.astype(memory.dtype), mode="promise_in_bounds", unique_indices=True
            )
        return memory

    # XLA's CPU scatter cannot be compiled into a loop, and plain stores are faster.
    def store_lane(lane: Array, memory: Array) -> Array:
        for index, value in flat:
            memory = put(memory, take(index, lane), take(value, lane))
        return memory

    is_worth_unrolling = lanes >= _MANY_LANES and len(flat) < _MANY_WRITES
    return repeat(0, lanes, store_lane, memory, unroll=_UNROLLED_LANES if is_worth_unrolling else 1)


def _store_in_rows(backend: Backend, memory: Array, writes: Sequence[Write]) -> Array:
    def in_lanes(value: Array) -> Array:
        return jnp.broadcast_to(value, memory.shape[1:]).astype(memory.dtype)

    # A value that still read the old memory would make XLA copy all of it.
    values = [computed_once(backend, in_lanes)(value) for _, value in writes]
    for (row, _), value in zip(writes, values, strict=True):
        if row.ndim:
            memory = store(backend, memory.ravel(), [(row, value)]).reshape(memory.shape)
        else:
            memory = put(memory, row, value)
    return memory


def _position(table: Array, index: Int) -> jax.Array:
    """XLA clamps every index, which costs more than the load itself. An unsigned index halves
    that cost, and a mask on a table of 2**n entries lets LLVM drop the clamp."""
    position = lax.convert_element_type(index, np.uint32)
    last = len(table) - 1
    is_power_of_two = len(table).bit_count() <= 1
    return lax.bitwise_and(position, np.uint32(last)) if is_power_of_two else position
