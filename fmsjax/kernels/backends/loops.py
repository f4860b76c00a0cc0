"""Loops over steps, individuals and tiles, in the form that suits the backend."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.types import Array, Int

Carry = TypeVar("Carry")
Value = TypeVar("Value")
_LEAST_TILE = 32
_TILE_ENTRIES = 2**26  # at most, which bounds a tile's memory
_ROWS_PER_REPEATED = 8  # at least, for each row that the last tile does again
_LANE_MULTIPLE = 4  # a vector's width


def iota(size: int) -> jax.Array:
    return lax.iota(np.int32, size)


def row_numbers(size: int) -> np.ndarray:
    """As a routine's batch. A GPU's thread knows its own, which saves a launch."""
    return np.arange(size, dtype=np.int32)


def repeat(
    first: Int, last: Int, body: Callable[[Array, Any], object], carry: Carry, unroll: int = 1
) -> Carry:
    """`fori_loop` with a 32-bit counter, unrolled where the bounds are static."""
    if isinstance(first, int) and isinstance(last, int):
        return lax.fori_loop(np.int32(first), np.int32(last), body, carry, unroll=unroll)
    return lax.fori_loop(jnp.int32(first), jnp.int32(last), body, carry)


def each(backend: Backend, function: Callable[..., Value], *batches: Any) -> Value:
    """Maps `function` over the first axis, within a routine: in turn, but for plain XLA."""
    if backend.is_plain:
        return jax.vmap(function)(*batches)
    return lax.map(lambda items: function(*items), batches)


def side_by_side(backend: Backend, function: Callable[..., Value], *batches: Any) -> Value:
    """`each` outside a routine, for a function of wide operations."""
    return jax.vmap(function)(*batches) if backend.wide else each(backend, function, *batches)


def in_tiles(backend: Backend, function: Callable[[Array], Value], rows: Array) -> Value:
    """Applies `function`, which keeps the first axis, to one tile of `rows` at a time."""
    count = len(rows)
    tile = max(_LEAST_TILE, min(backend.tile, _TILE_ENTRIES // rows[0].size))
    if count < 2 * tile:
        return function(rows)
    done_twice = -count % tile
    if done_twice > count // _ROWS_PER_REPEATED:  # then the rows are shared out evenly
        tiles = count // tile
        tile = -(-count // (tiles * _LANE_MULTIPLE)) * _LANE_MULTIPLE
    function = jax.jit(function)  # traced once, for its shapes and for the loop
    shapes = jax.eval_shape(function, jax.ShapeDtypeStruct((tile, *rows.shape[1:]), rows.dtype))

    def fill(index: Array, results: Value) -> Value:
        first = jnp.minimum(index * tile, count - tile)  # the last tile overlaps, so none is padded
        part = function(lax.dynamic_slice_in_dim(rows, first, tile))
        return jax.tree.map(
            lambda full, new: lax.dynamic_update_slice_in_dim(full, new, first, 0), results, part
        )

    empty = jax.tree.map(lambda part: jnp.zeros((count, *part.shape[1:]), part.dtype), shapes)
    return repeat(0, -(-count // tile), fill, empty)
