"""Sequential work in one piece: a native routine on a CPU, and one kernel on a GPU."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.backends.native import as_native_routine
from fmsjax.kernels.types import Array

Value = TypeVar("Value")
_BLOCK = 16_384  # entries per vector that one block of a GPU takes


def in_threads(
    backend: Backend, name: str, function: Callable[..., Value], *, lanes_last: bool = False
) -> Callable[..., Value]:
    """On a GPU, `function` as the kernel `name`, with a thread per row of its arguments.

    It must treat the rows alike and apart, for any number of them, and hold no sort or scatter.
    They are the first axis of its results too, or with `lanes_last` the fastest-running one.
    """
    if not backend.kernels:
        return function
    from fmsjax.kernels.backends.gpu.rows import by_rows

    return lambda *batches: by_rows(function, batches, name, backend.is_emulated, lanes_last)


def as_routine(
    backend: Backend, name: str, function: Callable[..., Value], *, lanes_last: bool = False
) -> Callable[..., Value]:
    """`in_threads` on a GPU, and `as_native_routine` on a CPU."""
    return as_native_routine(backend, in_threads(backend, name, function, lanes_last=lanes_last))


def fits_a_block(backend: Backend, length: int) -> bool:
    return bool(backend.kernels) and length <= _BLOCK


def over_vectors(
    backend: Backend, name: str, function: Callable[..., Array], *vectors: Any
) -> Array:
    """A loop of elementwise operations and reductions over vectors of one length, in one piece.

    On a GPU they are padded with zeros, which must not change the result.
    """
    length = len(jax.tree.leaves(vectors)[0])
    if not fits_a_block(backend, length):
        return as_native_routine(backend, function)(*vectors)
    from fmsjax.kernels.backends.gpu.pallas import in_one_block

    padding = (0, max(2 ** (length - 1).bit_length(), 32) - length)
    padded = jax.tree.map(lambda vector: jnp.pad(vector, padding), vectors)
    return in_one_block(function, padded, name, backend.is_emulated)[:length]


def entry(vector: Array, is_it: Array) -> Array:
    """The one entry that `is_it` marks. A block cannot index its registers."""
    return jnp.where(is_it, vector, 0).sum(dtype=vector.dtype)


def entry_at(backend: Backend, vector: Array, position: Array) -> Array:
    """`vector[position]`, within `over_vectors`."""
    if fits_a_block(backend, len(vector)):
        return entry(vector, iota(len(vector)) == position)
    return take(vector, position)


def with_entry(backend: Backend, vector: Array, position: Array, value: Array) -> Array:
    """`vector` with one entry replaced, or none if `position` is past its end. Within
    `over_vectors`."""
    if fits_a_block(backend, len(vector)):
        return jnp.where(iota(len(vector)) == position, value, vector)
    return put(vector, position, jnp.where(position < len(vector), value, take(vector, position)))
