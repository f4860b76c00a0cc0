"""A function over a batch as one kernel: it is traced for one row, and each thread takes one."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.gpu.pallas import Buffer, Memory, launch
from fmsjax.kernels.backends.gpu.thread import Thread
from fmsjax.kernels.backends.gpu.values import in_buffer, in_registers
from fmsjax.kernels.types import Array

Result = TypeVar("Result")
_SHORT = 16  # a last axis up to this is not worth the launch that would interleave it


def by_rows(
    function: Callable[..., Result], batches: Any, name: str, emulated: bool, lanes_last: bool
) -> Result:
    """Runs `function` with a thread per row of `batches`; see `routines.in_threads`."""
    leaves = jax.tree.leaves(batches)
    count = len(jax.tree.leaves(batches)[0])
    rows = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct((1, *leaf.shape[1:]), leaf.dtype), batches
    )
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*rows)
    kinds, tree = jax.tree.flatten(shapes)
    inputs = [jnp.reshape(leaf, (count, -1)).T if _is_long(leaf) else leaf for leaf in leaves]

    def program(memory: Memory) -> list[Buffer]:
        thread = Thread(memory)
        arguments = []
        for array, row in zip(inputs, jax.tree.leaves(rows), strict=True):
            if isinstance(array, np.ndarray) and np.array_equal(array, np.arange(count)):
                arguments.append(in_registers(row.shape, row.dtype, [memory.number()]))
                continue
            if _is_long(row):
                buffer = memory.given(array, step=count, stride=1)
            else:
                buffer = memory.given(array, step=1, stride=prod(row.shape))
            arguments.append(thread.settled(in_buffer(memory, buffer, row.shape, row.dtype)))
        buffers = []
        for value in thread.run(traced, arguments):
            interleaved = lanes_last or _is_long(value)
            home = (interleaved and value.home) or thread.stored(value, interleaved).home
            assert home is not None
            buffers.append(home)
        return buffers

    flat = launch(program, count, name, emulated)
    return jax.tree.unflatten(tree, map(partial(_joined, count, lanes_last), kinds, flat))


def _is_long(array: Any) -> bool:
    return len(array.shape) > 1 and array.shape[-1] > _SHORT


def _joined(count: int, lanes_last: bool, kind: Any, flat: Array) -> Array:
    if lanes_last:
        return flat.reshape(kind.size, -1)[:, :count].reshape(*kind.shape[:-1], -1)
    rows = flat.reshape(kind.size, -1).T if _is_long(kind) else flat.reshape(-1, kind.size)
    return rows[:count].reshape(count, *kind.shape[1:])
