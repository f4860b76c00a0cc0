"""An array as one thread sees it: a way to compute any one entry.

So operations fuse, and only what a loop carries, or what is costly, ever lies in memory.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.gpu.pallas import WARP, Buffer, Memory
from fmsjax.kernels.types import Array, Int

FEW = 4  # entries that are kept in registers


class Value(NamedTuple):
    shape: tuple[int, ...]
    dtype: Any
    at: Callable[[Int], Array]  # from a flat index, which must be in range, to a register
    reads: frozenset[Buffer] = frozenset()
    cost: int = 0  # operations per entry
    home: Buffer | None = None  # holds exactly these entries, and may be written to

    @property
    def size(self) -> int:
        return prod(self.shape)

    def entries(self) -> list[Array]:
        return [self.at(index) for index in range(self.size)]


def register(number: Any, dtype: Any = np.int32) -> Array:
    """A constant as a value for each thread of the warp. Anything else stays as it is."""
    if not isinstance(number, int | float | np.generic | np.ndarray):
        return number
    if (constant := np.asarray(number, dtype)).dtype == np.uint64:  # Triton's are all signed
        return lax.bitcast_convert_type(register(constant.view(np.int64), np.int64), np.uint64)
    return lax.broadcast(constant, (WARP,))


def in_registers(shape: tuple[int, ...], dtype: Any, entries: Sequence[Array]) -> Value:
    """A small array whose `entries` each lie in a register."""

    def at(index: Int) -> Array:
        if isinstance(index, int):
            return entries[index]
        found = entries[0]
        for number, entry in enumerate(entries[1:], 1):
            found = lax.select(index == number, entry, found)
        return found

    return Value(shape, dtype, at)


def in_buffer(memory: Memory, buffer: Buffer, shape: tuple[int, ...], dtype: Any) -> Value:
    home = None if buffer.is_input else buffer
    reads = frozenset([home] if home else [])
    return Value(shape, dtype, lambda index: memory.load(buffer, index), reads, 1, home)


def over(
    size: int,
    body: Callable[[Int, Any], Any],
    carry: Any = None,
    first: int = 0,
    unrolls: bool = True,
) -> Any:
    """A loop that all threads take alike."""
    if unrolls and size - first <= FEW:
        for index in range(first, size):
            carry = body(index, carry)
        return carry

    def turn(index: Array, carry: Any) -> Any:
        return body(lax.broadcast(jnp.int32(index), (WARP,)), carry)

    return lax.fori_loop(np.int32(first), np.int32(size), turn, carry)


def unravel(index: Int, shape: Sequence[int]) -> list[Int]:
    """The place along each axis of a flat index."""
    places: list[Int] = []
    for axis in reversed(range(len(shape))):
        if shape[axis] == 1:
            places.append(0)
        elif prod(shape[:axis]) == 1:
            places.append(index)
        elif isinstance(index, int):
            index, place = divmod(index, shape[axis])
            places.append(place)
        else:
            places.append(lax.rem(index, np.int32(shape[axis])))
            index = lax.div(index, np.int32(shape[axis]))
    return places[::-1]


def ravel(places: Sequence[Int], shape: Sequence[int]) -> Int:
    """The flat index of a place along each axis."""
    index: Int = 0
    for axis, place in enumerate(places):
        if shape[axis] > 1:
            stride = prod(shape[axis + 1 :])
            index = plus(index, place if stride == 1 else place * stride)
    return index


def plus(one: Int, other: Int) -> Int:
    """Leaves no `+ 0` in the kernel, which is traced the faster."""
    if isinstance(one, int) and not one:
        return other
    return one if isinstance(other, int) and not other else one + other


def clamped(index: Int, last: int) -> Int:
    """The index, moved into the range from 0 to `last`."""
    if isinstance(index, int):
        return min(max(index, 0), last)
    if not last:
        return 0
    if jnp.issubdtype(index.dtype, jnp.signedinteger):
        index = lax.max(index, index.dtype.type(0))
    return lax.convert_element_type(lax.min(index, index.dtype.type(last)), np.int32)
