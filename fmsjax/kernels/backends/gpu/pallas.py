"""All that depends on Pallas and on its Triton lowering: launches, loads and stores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import pallas
from jax.experimental.pallas import triton

from fmsjax.kernels.types import Array, Int

WARP = 32  # threads. A block is one warp, and a *register* has a value for each of them
_MOST_WARPS = 32  # of a block that holds whole vectors
_ENTRIES_PER_THREAD = 4  # of each vector there, while warps are left


class Buffer(NamedTuple):
    """A thread's entry `index` lies at `index * step + thread * stride`."""

    number: int
    step: int
    stride: int
    is_input: bool


@dataclass
class Memory:
    """A program is traced twice: without `refs`, to learn its buffers, and then in the kernel."""

    threads: int
    is_emulated: bool
    refs: Sequence[Sequence[Any]] | None = None  # for the outputs, and for the inputs
    outputs: list[jax.ShapeDtypeStruct] = field(default_factory=list)
    inputs: list[Array] = field(default_factory=list)
    thread: Any = None  # a register

    @property
    def padded(self) -> int:
        return -(-self.threads // WARP) * WARP

    def given(self, array: Array, step: int = 1, stride: int = 0) -> Buffer:
        self.inputs.append(array)
        return Buffer(len(self.inputs) - 1, step, stride, is_input=True)

    def new(self, size: int, dtype: Any, interleaved: bool = True) -> Buffer:
        """`size` entries for each thread. Interleaved, a warp's accesses are neighbours."""
        self.outputs.append(jax.ShapeDtypeStruct((size * self.padded,), dtype))
        step, stride = (self.padded, 1) if interleaved else (1, size)
        return Buffer(len(self.outputs) - 1, step, stride, is_input=False)

    def load(self, buffer: Buffer, index: Int) -> Array:
        if self.refs is None:
            arrays = self.inputs if buffer.is_input else self.outputs
            return jnp.zeros(WARP, arrays[buffer.number].dtype)
        return triton.load(self._at(buffer, index))

    def store(self, buffer: Buffer, index: Int, value: Any, mask: Any) -> None:
        if self.refs is not None:
            triton.store(self._at(buffer, index), value, mask=mask)

    def number(self) -> Array:
        """Each thread's own. Those that only fill the last warp repeat the last one's work."""
        thread = jnp.zeros(WARP, np.int32) if self.refs is None else self.thread
        return jnp.minimum(thread, self.threads - 1) if self.padded > self.threads else thread

    def opaque(self, register: Array) -> Array:
        """The interpreter runs under XLA, which must not see through a barrier there either."""
        return lax.optimization_barrier(register) if self.is_emulated else register

    def _at(self, buffer: Buffer, index: Int) -> Any:
        assert self.refs is not None
        output_refs, input_refs = self.refs
        ref = (input_refs if buffer.is_input else output_refs)[buffer.number]
        thread = self.number() if buffer.is_input else self.thread
        if ref.shape[0] >= 2**31:
            thread = thread.astype(np.int64)
            index = jnp.int64(index)
        offset = index if buffer.step == 1 else index * buffer.step
        if buffer.stride:
            offset = offset + (thread if buffer.stride == 1 else thread * buffer.stride)
        return ref.at[jnp.broadcast_to(jnp.asarray(offset, thread.dtype), (WARP,))]


def launch(
    program: Callable[[Memory], Sequence[Buffer]], threads: int, name: str, emulated: bool
) -> list[Array]:
    """The flat contents of the buffers that `program` returns, after it ran in `threads`."""
    plan = Memory(threads, emulated)
    results = list[Buffer]()
    jax.eval_shape(lambda: results.extend(program(plan)))

    def kernel(*refs: Any) -> None:
        thread = pallas.program_id(0) * WARP + lax.iota(np.int32, WARP)
        count = len(plan.inputs)
        program(Memory(threads, emulated, (refs[count:], refs[:count]), thread=thread))

    call = _call(kernel, plan.outputs, plan.padded // WARP, 1, name, emulated)
    outputs = call(*map(jnp.ravel, plan.inputs))
    return [outputs[buffer.number] for buffer in results]


def in_one_block(
    function: Callable[..., Array], vectors: Any, name: str, emulated: bool
) -> jax.Array:
    """`function(*vectors)` in one launch. All have one length, a power of two, and stay in the
    registers of one block, so only loops, reductions and elementwise operations may touch them."""
    leaves, tree = jax.tree.flatten(vectors)

    def kernel(*refs: Any) -> None:
        refs[-1][...] = function(*jax.tree.unflatten(tree, [ref[...] for ref in refs[:-1]]))

    warps = min(max(len(leaves[0]) // (_ENTRIES_PER_THREAD * WARP), 1), _MOST_WARPS)
    return _call(kernel, jax.eval_shape(function, *vectors), 1, warps, name, emulated)(*leaves)


def _call(kernel: Any, outputs: Any, blocks: int, warps: int, name: str, emulated: bool) -> Any:
    options = triton.CompilerParams(num_warps=warps, num_stages=1)
    return pallas.pallas_call(
        kernel, outputs, grid=(blocks,), compiler_params=options, interpret=emulated, name=name
    )
